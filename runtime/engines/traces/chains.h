// Markov chains whose state is a trace: single-site Metropolis-Hastings and particle MCMC.
//
// Only executions of the lowest order of weight count. So a chain that meets a lower order than it started
// with ends at once, and all chains start over from that trace.
#pragma once

#include <optional>
#include <vector>

#include "engines/job/job.h"
#include "engines/traces/starts.h"
#include "engines/traces/trace.h"

namespace ppc {

// Part of every trace chain's report.
struct ChainEnd {
  void fields(auto& field) {
    field("lower", lower);
    field("stuck_site", stuck_site);
  }

  std::optional<Trace> lower = {};         // A trace of lower order.
  std::optional<int64_t> stuck_site = {};  // Of a draw that should have changed after warm-up, and never did.
};

class TraceChain : public ChainSampler {
 public:
  struct Setup {
    Job& job;
    DrawWriter& draws;
    Rng rng;
    const Trace& start;
  };

  explicit TraceChain(const Setup& setup);

  // Replays the first trace, so that the execution holds its result.
  void start() override;
  void end_warmup() override { after_warmup_ = current_; }
  [[nodiscard]] bool has_ended() const final { return current_.order() < order_; }
  [[nodiscard]] const Incidents& incidents() const final { return execution_.incidents(); }

  void fields(auto& field) {
    field("execution", execution_);
    field("current", current_);
    field("after_warmup", after_warmup_);
  }

 protected:
  [[nodiscard]] ChainEnd end() const;

  // Notes the result of the current trace, for `yield_draw`.
  void hold_result(const PpcWord* result);
  void yield_draw();

  Job& job_;
  Execution execution_;
  const int64_t order_;
  Trace current_;
  Trace after_warmup_;

 private:
  DrawWriter& draws_;
};

// For a trace that has had weight before. Throws Error if it has none now.
void replay_or_fail(Execution& execution, Trace& trace);

// Replays a trace, and yields its draw.
void put_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace);

// Voids the draws so far. Throws NoAnswer when the order never stops falling.
void start_over(Job& job, int64_t round);

// The starts of the next round: none, unless a chain has met a lower order. Else warns of a stuck draw.
std::vector<Trace> conclude_round(Job& job, int64_t round, const std::vector<ChainEnd>& ends);

// Runs a `Chain(setup, arguments...)` from each start, and returns the reports of the last round.
template <class Chain, class... Arguments>
std::vector<typename Chain::Report> run_trace_chains(Job& job, std::vector<Trace> starts, int64_t warmup,
                                                     const Arguments&... arguments) {
  const Settings& settings = job.settings();
  std::vector<typename Chain::Report> reports;
  for (int64_t round = 1; !starts.empty(); ++round) {
    job.findings.order = starts.front().order();
    job.begin_phase("sampling", settings.chains * warmup + settings.samples);
    reports = job.run_chains(warmup, [&](Work& work) {
      return Chain({job, work.draws, Rng(settings.seed, work.index, round), starts[work.index]},
                   arguments...);
    });
    std::vector<ChainEnd> ends;
    for (const auto& report : reports) ends.push_back(report.end);
    starts = conclude_round(job, round, ends);
  }
  return reports;
}

}  // namespace ppc
