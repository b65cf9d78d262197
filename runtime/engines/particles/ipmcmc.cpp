// Interacting particle MCMC (Rainforth et al. 2016). Conditional and free sweeps run side by side, and
// each chain then takes over one of them in proportion to their evidence estimates. A free sweep can so
// replace early draws that a conditional one would keep for ever.
#include <algorithm>
#include <memory>
#include <numeric>

#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"

namespace ppc {
namespace {

struct Node {
  double log_evidence = kLogZero;
  Trace chosen;
};

struct Worker {
  Worker(Job& job, size_t particles)
      : execution(job.model(), job.environment()), sweep(execution, particles) {}

  Execution execution;
  Sweep sweep;
};

class Pool {
 public:
  Pool(Job& job, std::vector<Trace> retained)
      : job_(job),
        particles_(sweep_particles(job.settings())),
        retained_(std::move(retained)),
        nodes_(job.options().integer("nodes", 2 * std::ssize(retained_), std::ssize(retained_), 100000)),
        workers_(job.settings().threads),
        rng_(job.settings().seed, 0, 0, 1) {}

  std::vector<Trace>& retained() { return retained_; }

  // The first nodes are the conditional ones. False if the job was stopped.
  bool sweep_all() {
    ++iteration_;
    const std::vector<Totals> outcomes = job_.run_tasks(std::ssize(nodes_), [&](Work& work) {
      std::unique_ptr<Worker>& worker = workers_[work.worker];
      if (!worker) worker = std::make_unique<Worker>(job_, particles_);
      worker->execution.rng = Rng(job_.settings().seed, work.index, iteration_);
      Sweep& sweep = worker->sweep;
      const bool alive =
          work.index < std::ssize(retained_) ? sweep.run_with(retained_[work.index], false) : sweep.run();
      work.faults = count_of(worker->execution.take_incidents());
      work.totals = {sweep.evidence().log_mean()};
      if (alive) sweep.chosen_trace().pack(work.totals);
    });
    for (size_t i = 0; i < nodes_.size(); ++i) {
      if (outcomes[i].empty()) return false;
      nodes_[i].log_evidence = outcomes[i][0];
      if (outcomes[i].size() > 1) nodes_[i].chosen = Trace::unpack(std::span(outcomes[i]).subspan(1));
    }
    return true;
  }

  // Gives all chains a trace of lower order, if a node has found one.
  bool falls() {
    const int64_t order = retained_[0].score.order;
    for (const Node& node : nodes_) {
      if (node.log_evidence > kLogZero && node.chosen.score.order < retained_[0].score.order) {
        std::ranges::fill(retained_, node.chosen);
      }
    }
    return retained_[0].score.order < order;
  }

  // A Gibbs step for each chain, among its own node and those that no chain holds. How many changed node.
  int64_t interact() {
    const int64_t order = retained_[0].score.order;
    int64_t switches = 0;
    for (size_t chain = 0; chain < retained_.size(); ++chain) {
      // The first of competing exponential clocks is a draw in proportion to their rates.
      const auto clock = [&](const Node& node) {
        return node.chosen.score.order == order ? std::log(rng_.exponential()) - node.log_evidence : INFINITY;
      };
      size_t winner = chain;
      double earliest = clock(nodes_[chain]);
      for (size_t i = retained_.size(); i < nodes_.size(); ++i) {
        const double time = clock(nodes_[i]);
        if (time < earliest) std::tie(earliest, winner) = std::pair(time, i);
      }
      if (winner != chain) std::swap(nodes_[chain], nodes_[winner]);
      switches += winner != chain ? 1 : 0;
      retained_[chain] = nodes_[chain].chosen;
    }
    return switches;
  }

 private:
  Job& job_;
  size_t particles_;
  std::vector<Trace> retained_;
  std::vector<Node> nodes_;
  std::vector<std::unique_ptr<Worker>> workers_;
  Rng rng_;
  uint64_t iteration_ = 0;
};

void run(Job& job) {
  const Settings& settings = job.settings();
  const int64_t warmup = warmup_sweeps(settings);
  const int64_t count = (settings.samples + settings.chains - 1) / settings.chains;
  std::vector<Trace> starts = find_starts(job);
  if (starts.empty()) return;
  Pool pool(job, std::move(starts));
  Environment silent = job.environment();
  silent.print = {};
  Execution reporter(job.model(), silent);
  for (int64_t round = 1;; ++round) {
    job.findings.order = pool.retained()[0].score.order;
    job.begin_phase("sampling", warmup + count);
    std::vector<DrawWriter> writers;
    for (int64_t chain = 0; chain < settings.chains; ++chain) writers.push_back(job.writer(chain));
    int64_t switches = 0;
    bool fell = false;
    for (int64_t draw = -warmup; draw < count && pool.sweep_all(); ++draw) {
      fell = pool.falls();
      if (fell) break;
      if (draw == 0) job.end_warmup();
      switches += pool.interact();
      for (size_t chain = 0; chain < writers.size() && draw >= 0; ++chain) {
        Trace& trace = pool.retained()[chain];
        replay_or_fail(reporter, trace);
        hold_draw(job, writers[chain], reporter, trace, reporter.result);
        keep_draw(job, writers[chain], reporter, trace);
      }
      job.advance(1);
    }
    if (fell) {
      start_over(job, round);
      continue;
    }
    for (DrawWriter& writer : writers) writer.flush();
    job.findings.figures.emplace_back(
        "switch_rate",
        static_cast<double>(switches) / static_cast<double>((warmup + count) * settings.chains));
    return;
  }
}

}  // namespace

Method ipmcmc_method() {
  return {.name = "ipmcmc",
          .summary = "interacting particle MCMC, whose chains trade places with free sweeps",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .options = {{"nodes",
                       "sweeps in each iteration, one for each chain and the rest free (twice the chains)"}},
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
