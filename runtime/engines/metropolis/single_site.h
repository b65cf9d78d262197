// The chain that lmh, rmh and almh share. They differ in a policy, which picks a draw and its proposal.
#pragma once

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/metropolis/dispersal.h"
#include "engines/traces/chains.h"
#include "engines/traces/proposer.h"

namespace ppc {

// Picks a draw uniformly and proposes from its prior. Other policies hide what they do differently.
struct PriorPolicy {
  static constexpr bool kReadsResult = false;

  explicit PriorPolicy(Job& /*job*/) {}

  static size_t pick_draw(const Trace& trace, Rng& rng) { return rng.below(trace.size()); }
  static double pick_step(const Trace& /*trace*/, size_t /*index*/, Rng& /*rng*/) { return 0; }
  // The log of the chance of picking the draw on the way back, over that on the way there.
  static double log_pick_ratio(const Trace& from, const Trace& to, size_t /*index*/) {
    return from.size() == to.size()
               ? 0
               : std::log(static_cast<double>(from.size()) / static_cast<double>(to.size()));
  }
  // What the weights add to the log acceptance ratio, beside the `log_correction` for all else.
  static double log_weight_ratio(const Trace& from, const Trace& to, double /*log_correction*/,
                                 Rng& /*rng*/) {
    return to.score.log_weight - from.score.log_weight;
  }
  static void tune(const Trace& /*trace*/, size_t /*index*/, double /*step*/, bool /*accepted*/) {}
  // The chain has moved. `by_pick` says that it was through the draw picked last.
  static void moved(const Trace& /*trace*/, const PpcWord* /*result*/, bool /*by_pick*/) {}
  static void stayed() {}
  static void end_warmup() {}
  // Whether the acceptance ratios after warm-up may have been biased.
  static bool is_doubtful() { return false; }
};

// Proposes by random walks, whose steps are tuned in warm-up and then fixed.
class RandomWalkPolicy : public PriorPolicy {
 public:
  explicit RandomWalkPolicy(Job& job) : PriorPolicy(job), steps_(job.description()) {}

  double pick_step(const Trace& trace, size_t index, Rng& rng) const {
    return steps_.pick(trace, index, rng);
  }
  void tune(const Trace& trace, size_t index, double step, bool accepted) {
    if (step != 0) steps_.learn(trace, index, accepted);
  }

 private:
  StepSizes steps_;
};

template <class Policy>
class SingleSiteChain {
 public:
  SingleSiteChain(Job& job, Execution& execution, Trace start)
      : execution_(execution),
        proposer_(execution),
        policy_(job),
        current_(std::move(start)),
        can_draw_afresh_(!improper_draw(execution.model())) {
    policy_.moved(current_, execution.result, false);
  }

  [[nodiscard]] Trace& trace() { return current_; }
  [[nodiscard]] Policy& policy() { return policy_; }

  // True if the chain moved; the execution then holds its result.
  bool step(bool tuning) {
    // States of the lowest order may differ in several draws, with nothing of that order between them.
    constexpr uint64_t kWholeTraceEvery = 32;
    if (current_.size() == 0) return false;
    Rng& rng = execution_.rng;
    if (can_draw_afresh_ && rng() % kWholeTraceEvery == 0) {
      return proposer_.propose_whole() == Proposer::Outcome::kProposed && accepts(0) && move(false);
    }
    const size_t index = policy_.pick_draw(current_, rng);
    const double step = policy_.pick_step(current_, index, rng);
    const Proposer::Outcome outcome = proposer_.propose_at(current_, index, step);
    const bool accepted =
        outcome == Proposer::Outcome::kProposed &&
        accepts(proposer_.log_correction() + policy_.log_pick_ratio(current_, proposer_.proposal(), index));
    if (tuning) policy_.tune(current_, index, step, accepted);
    if (outcome == Proposer::Outcome::kUnchanged) policy_.stayed();
    return accepted && move(true);
  }

 private:
  bool accepts(double log_correction) {
    const Score& proposed = proposer_.proposal().score;
    if (proposed.order != current_.score.order) return proposed.order < current_.score.order;
    Rng& rng = execution_.rng;
    return passes(
        policy_.log_weight_ratio(current_, proposer_.proposal(), log_correction, rng) + log_correction, rng);
  }

  bool move(bool by_pick) {
    current_.choices.swap(proposer_.proposal().choices);
    current_.score = proposer_.proposal().score;
    if (Policy::kReadsResult && !execution_.model().description.predictions.empty())
      replay_or_fail(execution_, current_);
    policy_.moved(current_, execution_.result, by_pick);
    return true;
  }

  Execution& execution_;
  Proposer proposer_;
  Policy policy_;
  Trace current_;
  bool can_draw_afresh_;
};

// True if the policy of some chain is doubtful.
template <class Policy>
bool run_single_site(Job& job, int64_t default_steps) {
  constexpr int64_t kDrawsBetweenReports = 4096;
  constexpr double kMostDispersalSteps = 1e9;
  const Settings& settings = job.settings();
  const int64_t steps = job.options().integer("steps", default_steps, 1, 1000000000);
  const int64_t warmup =
      settings.warmup.value_or(std::max<int64_t>(1000, settings.samples / settings.chains / 10));
  const auto body = [&](Work& work, Execution& execution, Trace start) -> ChainEnd {
    const int64_t order = start.score.order;
    hold_draw(job, work.draws, execution, start, execution.result);
    SingleSiteChain<Policy> chain(job, execution, std::move(start));
    int64_t moves = 0;
    Trace after_warmup;
    for (int64_t draw = -warmup; draw < work.count && !job.stopping(); ++draw) {
      if (draw == 0) {
        work.end_warmup();
        chain.policy().end_warmup();
        after_warmup = chain.trace();
      }
      for (int64_t i = 0; i < steps && !job.stopping(); ++i) {
        if (!chain.step(draw < 0)) continue;
        if (chain.trace().score.order < order) return {chain.trace()};
        hold_draw(job, work.draws, execution, chain.trace(), execution.result);
        moves += draw >= 0 ? 1 : 0;
      }
      if (draw >= 0) keep_draw(job, work.draws, execution, chain.trace());
      if ((draw + warmup + 1) % kDrawsBetweenReports == 0) job.advance(kDrawsBetweenReports);
    }
    work.totals = {static_cast<double>(moves), static_cast<double>(work.count) * static_cast<double>(steps),
                   chain.policy().is_doubtful() ? 1.0 : 0.0};
    // Several chains that all stand still either agree, and are right, or show it in R-hat.
    if (moves == 0 && settings.chains == 1) return {.stuck_site = after_warmup.choices[0].site};
    return {.stuck_site = unmoved_real(job.description(), after_warmup, chain.trace())};
  };
  std::vector<Trace> starts = find_starts(job);
  const double warmup_steps = static_cast<double>(settings.chains * warmup) * static_cast<double>(steps);
  disperse_starts(job, static_cast<int64_t>(std::min(warmup_steps / 4, kMostDispersalSteps)), starts);
  double moves = 0;
  double tries = 0;
  bool is_doubtful = false;
  for (const Totals& totals : run_trace_chains(job, std::move(starts), warmup, body)) {
    if (totals.empty()) continue;
    moves += totals[0];
    tries += totals[1];
    is_doubtful |= totals[2] != 0;
  }
  if (tries > 0) job.findings.figures.emplace_back("move_rate", moves / tries);
  return is_doubtful;
}

constexpr OptionHelp kStepsOption = {
    "steps", "Metropolis-Hastings steps for each draw kept (1; for rmh up to 100, for penalty up to 10)"};

}  // namespace ppc
