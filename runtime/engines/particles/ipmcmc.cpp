// Interacting particle MCMC (Rainforth et al. 2016). Conditional and free sweeps run side by side, and
// each chain then takes over one of them in proportion to their evidence estimates. A free sweep can so
// replace early draws that a conditional one would keep for ever.
#include <algorithm>
#include <optional>

#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"

namespace ppc {
namespace {

// What one sweep gave.
struct Node {
  void fields(auto& field) {
    field("log_evidence", log_evidence);
    field("chosen", chosen);
  }

  [[nodiscard]] bool is_alive() const { return log_evidence > kLogZero; }

  double log_evidence = kLogZero;
  Trace chosen = {};
};

struct Worker {
  Worker(Job& job, size_t particles)
      : execution(job.model(), job.environment()), sweep(execution, particles) {}

  Execution execution;
  Sweep sweep;
};

// All the chains together, since they interact at every step.
class InteractingChains final : public Sampler {
 public:
  InteractingChains(Job& job, std::vector<Trace> starts)
      : job_(job),
        particles_(sweep_particles(job.settings())),
        nodes_(job.options().integer("nodes", 2 * std::ssize(starts), std::ssize(starts), kMostNodes)),
        workers_(job),
        reporter_(job.model(), job.silent_environment()),
        retained_(std::move(starts)),
        rng_(job.settings().seed, 0, 0, kInteractionStream) {}

  // Also begins a new round, after a lower order has turned up.
  void start() override {
    open_writers();
    has_met_lower_order_ = false;
    switches_ = 0;
  }

  void step(Phase phase) override {
    sweep_all_nodes();
    if (job_.was_stopped()) return;
    has_met_lower_order_ = adopt_lower_order();
    if (has_met_lower_order_) return;
    for (size_t chain = 0; chain < retained_.size(); ++chain) choose_node(chain);
    if (phase == Phase::kSampling) {
      for (size_t chain = 0; chain < retained_.size(); ++chain) {
        put_draw(job_, writers_[chain], reporter_, retained_[chain]);
      }
    }
    job_.advance(1);
  }

  void flush() override {
    for (DrawWriter& writer : writers_) writer.flush();
  }

  [[nodiscard]] bool has_ended() const override { return has_met_lower_order_; }
  [[nodiscard]] int64_t order() const { return retained_.front().order(); }
  // How often a chain has taken over a free node.
  [[nodiscard]] int64_t switches() const { return switches_; }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override {
    open_writers();
    archive.read_fields(*this);
  }
  void fields(auto& field) {
    field("reporter", reporter_);
    field("retained", retained_);
    field("nodes", nodes_);
    field("rng", rng_);
    field("iteration", iteration_);
    field("switches", switches_);
    field("has_met_lower_order", has_met_lower_order_);
  }

 private:
  static constexpr int64_t kMostNodes = 100'000;
  static constexpr uint64_t kInteractionStream = 1;

  void open_writers() {
    writers_.clear();
    for (int64_t chain = 0; chain < std::ssize(retained_); ++chain) writers_.push_back(job_.writer(chain));
  }

  // The first nodes are the conditional ones, one for each chain.
  Node sweep_node(Work& work) {
    auto& [execution, sweep] = workers_.get(work, job_, particles_);
    execution.rng = Rng(job_.settings().seed, work.index, iteration_);
    const bool is_conditional = work.index < std::ssize(retained_);
    const bool alive = is_conditional ? sweep.run_with(retained_[work.index], Ancestors::kKept) : sweep.run();
    work.faults = count_of(execution.take_incidents());
    if (!alive) return {};
    return {sweep.evidence().log_mean(), sweep.chosen_trace()};
  }

  void sweep_all_nodes() {
    ++iteration_;
    auto swept = job_.run_tasks(std::ssize(nodes_), [this](Work& work) { return sweep_node(work); });
    for (size_t i = 0; i < nodes_.size(); ++i) {
      nodes_[i].log_evidence = kLogZero;
      if (swept[i] && swept[i]->is_alive()) nodes_[i] = std::move(*swept[i]);
    }
  }

  // Gives all chains a trace of lower order, if a node has found one.
  bool adopt_lower_order() {
    const int64_t before = order();
    for (const Node& node : nodes_) {
      if (node.is_alive() && node.chosen.order() < order()) std::ranges::fill(retained_, node.chosen);
    }
    return order() < before;
  }

  // The first of competing exponential clocks is a draw in proportion to their rates.
  double log_waiting_time(const Node& node) {
    if (node.chosen.order() != order()) return INFINITY;
    return std::log(rng_.exponential()) - node.log_evidence;
  }

  // A Gibbs step for one chain, among its own node and those that no chain holds.
  void choose_node(size_t chain) {
    size_t winner = chain;
    double earliest = log_waiting_time(nodes_[chain]);
    for (size_t free = retained_.size(); free < nodes_.size(); ++free) {
      const double time = log_waiting_time(nodes_[free]);
      if (time < earliest) {
        earliest = time;
        winner = free;
      }
    }
    if (winner != chain) {
      std::swap(nodes_[chain], nodes_[winner]);
      ++switches_;
    }
    if (nodes_[chain].is_alive()) retained_[chain] = nodes_[chain].chosen;
  }

  Job& job_;
  size_t particles_;
  std::vector<Node> nodes_;
  PerWorker<Worker> workers_;
  std::vector<DrawWriter> writers_;

  Execution reporter_;  // Replays the retained traces for their results.
  std::vector<Trace> retained_;
  Rng rng_;
  uint64_t iteration_ = 0;
  int64_t switches_ = 0;
  bool has_met_lower_order_ = false;
};

void run(Job& job) {
  const Settings& settings = job.settings();
  const RunLength length{warmup_sweeps(settings), settings.draws_per_chain()};
  const int64_t iterations = length.warmup + length.sampling;
  std::vector<Trace> starts = find_starts(job);
  if (starts.empty()) return;
  InteractingChains chains(job, std::move(starts));
  for (int64_t round = 1;; ++round) {
    job.findings.order = chains.order();
    job.begin_phase("sampling", iterations);
    job.run_sampler(chains, length);
    if (!chains.has_ended()) break;
    start_over(job, round);
  }
  const auto choices = static_cast<double>(iterations * settings.chains);
  job.findings.figures.emplace_back("switch_rate", static_cast<double>(chains.switches()) / choices);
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
