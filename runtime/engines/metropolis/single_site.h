// Single-site Metropolis-Hastings on traces (Wingate, Stuhlmüller and Goodman 2011):
//
//   pick one draw of the current trace, and propose a new value for it
//   run the program again, keeping the other draws where it can           (traces/proposer.h)
//   accept by the ratio of the weights, corrected for the proposal and for the chance of the pick
//
// lmh, rmh, almh and penalty share this chain. They differ in a policy, which is a template argument because
// a step of a small model takes only tens of nanoseconds.
#pragma once

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/metropolis/dispersal.h"
#include "engines/traces/chains.h"
#include "engines/traces/proposer.h"

namespace ppc {

enum class Move : uint8_t { kWholeTrace, kPickedDraw };

// Picks a draw uniformly and proposes from its prior. Other policies derive from it, and hide the functions
// in which they differ.
struct PriorPolicy {
  static constexpr bool kReadsResult = false;

  explicit PriorPolicy(Job& /*job*/) {}

  static size_t pick_draw(const Trace& trace, Rng& rng) { return rng.below(trace.size()); }
  static double pick_step(const Trace& /*trace*/, size_t /*index*/, Rng& /*rng*/) { return kFromPrior; }

  // The log of the chance of picking the draw on the way back, over that on the way there.
  static double log_pick_ratio(const Trace& from, const Trace& to, size_t /*index*/) {
    return log_uniform_pick_ratio(from, to);
  }

  // What the weights add to the log acceptance ratio, beside the `log_correction` for all else.
  static double log_weight_ratio(const Trace& from, const Trace& to, double /*log_correction*/,
                                 Rng& /*rng*/) {
    return to.score.log_weight - from.score.log_weight;
  }

  static void tune(const Trace& /*trace*/, size_t /*index*/, double /*step*/, bool /*accepted*/) {}
  static void moved(const Trace& /*trace*/, const PpcWord* /*result*/, Move /*move*/) {}
  // The proposal was the old value.
  static void stayed() {}
  static void end_warmup() {}
  // Whether the acceptance ratios after warm-up may have been biased.
  static bool may_be_biased() { return false; }

  static void fields(auto& /*field*/) {}
};

// Proposes by random walks, whose steps are tuned in warm-up and then fixed.
class RandomWalkPolicy : public PriorPolicy {
 public:
  explicit RandomWalkPolicy(Job& job) : PriorPolicy(job), step_sizes_(job.description()) {}

  double pick_step(const Trace& trace, size_t index, Rng& rng) const {
    return step_sizes_.pick(trace, index, rng);
  }
  void tune(const Trace& trace, size_t index, double step, bool accepted) {
    if (step != kFromPrior) step_sizes_.learn(trace, index, accepted);
  }

  void fields(auto& field) { field("step_sizes", step_sizes_); }

 private:
  StepSizes step_sizes_;
};

template <class Policy>
class SingleSiteChain final : public TraceChain {
 public:
  struct Report {
    void fields(auto& field) {
      field("end", end);
      field("moves", moves);
      field("may_be_biased", may_be_biased);
    }

    ChainEnd end;
    int64_t moves = 0;  // After warm-up.
    bool may_be_biased = false;
  };

  SingleSiteChain(const Setup& setup, int64_t proposals_per_draw)
      : TraceChain(setup),
        proposals_per_draw_(proposals_per_draw),
        can_draw_afresh_(!improper_draw(job_.model())),
        proposer_(execution_),
        policy_(job_) {}

  void start() override {
    TraceChain::start();
    hold_result(execution_.result);
    policy_.moved(current_, execution_.result, Move::kWholeTrace);
  }

  void step(Phase phase) override {
    for (int64_t i = 0; i < proposals_per_draw_ && !job_.stopping(); ++i) {
      if (!try_move(phase)) continue;
      if (has_ended()) return;
      hold_result(execution_.result);
      if (phase == Phase::kSampling) ++moves_;
    }
    if (phase == Phase::kSampling) yield_draw();
  }

  void end_warmup() override {
    TraceChain::end_warmup();
    policy_.end_warmup();
  }

  [[nodiscard]] Report report() const {
    Report report{end(), moves_, policy_.may_be_biased()};
    // Several chains that all stand still either agree, and are right, or show it in R-hat.
    if (moves_ == 0 && job_.settings().chains == 1 && after_warmup_.size() > 0) {
      report.end.stuck_site = after_warmup_.choices.front().site;
    }
    return report;
  }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override { archive.read_fields(*this); }
  void fields(auto& field) {
    TraceChain::fields(field);
    field("proposer", proposer_);
    field("policy", policy_);
    field("moves", moves_);
  }

 private:
  // True if the chain moved. The execution then holds its result.
  bool try_move(Phase phase) {
    if (current_.size() == 0) return false;
    const bool is_whole = can_draw_afresh_ && execution_.rng() % kWholeTraceEvery == 0;
    if (!(is_whole ? try_whole_trace() : try_one_draw(phase))) return false;

    current_.choices.swap(proposer_.proposal().choices);
    current_.score = proposer_.proposal().score;
    // A proposal skips the predictions, and so has no result.
    if (Policy::kReadsResult && !job_.description().predictions.empty()) replay_or_fail(execution_, current_);
    policy_.moved(current_, execution_.result, is_whole ? Move::kWholeTrace : Move::kPickedDraw);
    return true;
  }

  bool try_whole_trace() {
    return proposer_.propose_whole() == Proposer::Outcome::kProposed && accepts(/*log_correction=*/0);
  }

  bool try_one_draw(Phase phase) {
    const size_t index = policy_.pick_draw(current_, execution_.rng);
    const double step = policy_.pick_step(current_, index, execution_.rng);
    const Proposer::Outcome outcome = proposer_.propose_at(current_, index, step);
    const bool accepted =
        outcome == Proposer::Outcome::kProposed &&
        accepts(proposer_.log_correction() + policy_.log_pick_ratio(current_, proposer_.proposal(), index));
    if (phase == Phase::kWarmup) policy_.tune(current_, index, step, accepted);
    if (outcome == Proposer::Outcome::kUnchanged) policy_.stayed();
    return accepted;
  }

  bool accepts(double log_correction) {
    const Trace& proposal = proposer_.proposal();
    if (proposal.order() != current_.order()) return proposal.order() < current_.order();
    Rng& rng = execution_.rng;
    return metropolis_accepts(
        policy_.log_weight_ratio(current_, proposal, log_correction, rng) + log_correction, rng);
  }

  const int64_t proposals_per_draw_;
  const bool can_draw_afresh_;
  Proposer proposer_;
  Policy policy_;
  int64_t moves_ = 0;
};

constexpr OptionHelp kStepsOption = {
    "steps", "Metropolis-Hastings steps for each draw kept (1; for rmh up to 100, for penalty up to 10)"};

// Runs the chains of a single-site method. True if the policy of some chain may have been biased.
template <class Policy>
bool run_single_site(Job& job, int64_t default_steps) {
  constexpr int64_t kMostSteps = 1'000'000'000;
  constexpr int64_t kShortestWarmup = 1000;
  constexpr int64_t kDrawsPerWarmupDraw = 10;
  constexpr double kDispersalShareOfWarmup = 0.25;
  const Settings& settings = job.settings();
  const int64_t steps = job.options().integer(kStepsOption.name, default_steps, 1, kMostSteps);
  const int64_t warmup = settings.warmup.value_or(
      std::max(kShortestWarmup, settings.samples / settings.chains / kDrawsPerWarmupDraw));

  std::vector<Trace> starts = find_starts(job);
  const double warmup_steps = static_cast<double>(settings.chains * warmup) * static_cast<double>(steps);
  const double dispersal_steps = std::min<double>(kDispersalShareOfWarmup * warmup_steps, kMostSteps);
  disperse_starts(job, static_cast<int64_t>(dispersal_steps), starts);

  double moves = 0;
  double proposals = 0;
  bool may_be_biased = false;
  for (const auto& report :
       run_trace_chains<SingleSiteChain<Policy>>(job, std::move(starts), warmup, steps)) {
    moves += static_cast<double>(report.moves);
    proposals += static_cast<double>(settings.draws_per_chain()) * static_cast<double>(steps);
    may_be_biased |= report.may_be_biased;
  }
  if (proposals > 0) job.findings.figures.emplace_back("move_rate", moves / proposals);
  return may_be_biased;
}

}  // namespace ppc
