#include "engines/traces/chains.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "engines/obstacles.h"
#include "engines/particles/sweep.h"
#include "engines/traces/proposer.h"
#include "engines/unconstrained_space.h"

namespace ppc {
namespace {

constexpr int64_t kMostTries = 1000000;
constexpr auto kMostTime = std::chrono::seconds(5);
constexpr int64_t kTriesForLowerOrder = 2000;
constexpr int64_t kTriesBetweenSweeps = 50000;
constexpr size_t kSweepParticles = 1000;
constexpr int64_t kMostRounds = 100;

// A row of hard constraints defeats draws from the prior, but a particle filter passes them one by one.
std::optional<Trace> search(Job& job, Execution& execution) {
  const bool can_sweep = job.model().code->resume != nullptr && !improper_draw(job.model());
  const auto deadline = std::chrono::steady_clock::now() + kMostTime;
  Proposer proposer(execution);
  std::optional<Trace> best;
  for (int64_t tries = 1; tries <= kMostTries && !job.stopping(); ++tries) {
    if (proposer.propose_whole() == Proposer::Outcome::kProposed &&
        (!best || proposer.proposal().score.order < best->score.order)) {
      best = proposer.proposal();
    }
    if (!best && can_sweep && tries % kTriesBetweenSweeps == kTriesForLowerOrder) {
      Sweep sweep(execution, kSweepParticles);
      if (sweep.run()) best = sweep.chosen_trace();
    }
    if (best && (!job.description().order_may_vary || tries >= kTriesForLowerOrder)) break;
    if (!best && std::chrono::steady_clock::now() > deadline) break;
  }
  return best;
}

int64_t order_of(const Trace& trace) { return trace.score.order; }

}  // namespace

std::vector<Trace> find_starts(Job& job) {
  // Totals: whether a trace was found, then that trace or the rejections by place.
  const std::vector<Totals> searches = job.run_tasks(job.settings().chains, [&](Work& work) {
    Execution execution(job.model(), job.environment());
    execution.rng = Rng(job.settings().seed, work.index);
    const std::optional<Trace> found = search(job, execution);
    work.faults = count_of(execution.incidents());
    if (job.stopping()) return;
    work.totals = {found ? 1.0 : 0.0};
    const std::vector<int64_t>& rejections = execution.incidents().rejections;
    if (found) {
      found->pack(work.totals);
    } else {
      work.totals.insert(work.totals.end(), rejections.begin(), rejections.end());
    }
  });
  job.end_preparation();
  std::vector<Trace> starts;
  Incidents incidents{job.faults().count, job.faults().first, {}};
  for (const Totals& totals : searches) {
    if (totals.empty()) return {};
    if (totals[0] != 0) {
      starts.push_back(Trace::unpack(std::span(totals).subspan(1)));
    } else {
      incidents.add({0, "", {totals.begin() + 1, totals.end()}});
    }
  }
  if (starts.empty()) {
    throw Error(fmt::format("found no start: every execution tried had weight zero; most often because of {}",
                            explain_zero_weights(job.description(), incidents)));
  }
  const Trace lowest = *std::ranges::min_element(starts, {}, order_of);
  std::erase_if(starts, [&](const Trace& start) { return start.score.order > lowest.score.order; });
  starts.resize(searches.size(), lowest);
  return starts;
}

void hold_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace, const PpcWord* result) {
  if (!job.settings().log_likelihoods) return draws.hold(result, {trace.log_density()});
  std::vector<double> terms;
  execution.engine = &terms;
  execution.observed = [](PpcContext* context, int64_t /*place*/, double log_probability) {
    static_cast<std::vector<double>*>(Execution::of(context).engine)->push_back(log_probability);
  };
  replay_or_fail(execution, trace);
  execution.observed = nullptr;
  draws.hold(execution.result, {.log_density = trace.log_density(), .log_likelihoods = terms});
}

void keep_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace) {
  if (!job.description().predictions.empty()) {
    replay_or_fail(execution, trace);
    hold_draw(job, draws, execution, trace, execution.result);
  }
  draws.repeat();
}

void replay_or_fail(Execution& execution, Trace& trace) {
  if (!replay_trace(execution, trace))
    throw Error("the same draws gave two different executions; is an extern fn impure?");
}

void start_over(Job& job, int64_t round) {
  job.restart();
  if (round < kMostRounds) return;
  throw Error("the order of the weight keeps falling, so the chains never settle; try --method smc");
}

std::vector<Totals> run_trace_chains(Job& job, int64_t warmup, const ChainBody& body) {
  std::vector<Trace> starts = find_starts(job);
  for (int64_t round = 1; !starts.empty(); ++round) {
    job.findings.order = starts[0].score.order;
    job.begin_phase("sampling", job.settings().chains * warmup + job.settings().samples);
    // Totals: whether the order fell, then that trace or the chain's own totals.
    std::vector<Totals> chains = job.run_chains([&](Work& work) {
      Execution execution(job.model(), job.environment());
      execution.rng = Rng(job.settings().seed, work.index, round);
      Trace start = starts[work.index];
      replay_or_fail(execution, start);
      const std::optional<Trace> lower = body(work, execution, std::move(start));
      work.faults = count_of(execution.incidents());
      if (lower) work.totals.clear();
      work.totals.insert(work.totals.begin(), lower ? 1 : 0);
      if (lower) lower->pack(work.totals);
    });
    starts.clear();
    for (Totals& totals : chains) {
      if (totals.empty()) continue;
      if (totals[0] != 0) starts.push_back(Trace::unpack(std::span(totals).subspan(1)));
      totals.erase(totals.begin());
    }
    if (starts.empty()) return chains;
    start_over(job, round);
    starts.assign(chains.size(), Trace(*std::ranges::min_element(starts, {}, order_of)));
  }
  return {};
}

}  // namespace ppc
