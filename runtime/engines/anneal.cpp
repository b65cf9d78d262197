// The joint mode of any program's draws, by simulated annealing with single-site moves.
#include <algorithm>
#include <cmath>

#include "engines/methods.h"
#include "engines/optimisation/mode.h"
#include "engines/traces/proposer.h"
#include "engines/unconstrained_space.h"

namespace ppc {
namespace {

constexpr int kStartAttempts = 100000;
constexpr int64_t kStepsPerSample = 25;
constexpr int64_t kStages = 100;
constexpr int64_t kExploringStages = 60;

// Most of the time goes where modes are chosen, and the rest polishes the one that was.
double temperature(int64_t stage) {
  const auto exploring = static_cast<double>(std::min(stage, kExploringStages)) / kExploringStages;
  const auto polishing =
      static_cast<double>(std::max<int64_t>(stage - kExploringStages, 0)) / (kStages - kExploringStages);
  return 10 * std::pow(0.005, exploring) * std::pow(1e-9, polishing);
}

Trace first_trace(const Job& job, Execution& execution, Proposer& proposer) {
  for (int attempt = 0; attempt < kStartAttempts; ++attempt) {
    if (job.stopping()) throw Interrupted();
    if (proposer.propose_whole() == Proposer::Outcome::kProposed) return proposer.proposal();
  }
  throw NoAnswer("anneal found no execution whose weight is not zero: " +
                 explain_zero_weights(job.description(), execution.incidents()));
}

Summit climb(const Job& job, Execution& execution) {
  constexpr uint64_t kWholeTraceEvery = 32;
  Proposer proposer(execution);
  StepSizes steps(job.description());
  Rng& rng = execution.rng;
  Trace current = first_trace(job, execution, proposer);
  Trace best = current;
  double density = current.log_density();
  double best_density = density;
  double density_before_the_end = density;
  const int64_t moves = std::max(kStepsPerSample * job.settings().samples / kStages,
                                 std::ssize(current.choices) * job.settings().samples / 200);
  for (int64_t stage = 1; stage <= kStages && current.size() > 0; ++stage) {
    if (stage == kExploringStages) std::tie(current, density) = std::pair(best, best_density);
    if (stage == kStages - 10) density_before_the_end = best_density;
    const double heat = temperature(stage);
    steps.loosen();
    for (int64_t move = 0; move < moves; ++move) {
      if (job.stopping()) throw Interrupted();
      const bool whole = rng() % kWholeTraceEvery == 0;
      const size_t index = rng.below(current.size());
      const double step = whole ? 0 : steps.pick(current, index, rng);
      const Proposer::Outcome outcome =
          whole ? proposer.propose_whole() : proposer.propose_at(current, index, step);
      const Trace& proposal = proposer.proposal();
      const bool accepted = outcome == Proposer::Outcome::kProposed &&
                            (proposal.score.order != current.score.order
                                 ? proposal.score.order < current.score.order
                                 : passes((proposal.log_density() - density) / heat, rng));
      if (step != 0) steps.learn(current, index, accepted);
      if (!accepted) continue;
      current = proposal;
      density = current.log_density();
      if (current.score.order < best.score.order || density > best_density)
        std::tie(best, best_density) = std::pair(current, density);
    }
  }
  const auto is_extreme = [&](const PpcChoice& choice) {
    if (choice.site < 0 || !job.description().sites[choice.site].is_real()) return false;
    return std::abs(choice.value.real) > 1e15 || choice.log_density > 25;
  };
  const bool still_rising = best.size() > 0 && best_density - density_before_the_end > 1e-3;
  Summit summit{best_density,
                best.score.order,
                0,
                std::ranges::any_of(best.choices, is_extreme) ? Verdict::kUnbounded
                : still_rising                                ? Verdict::kUnfinished
                                                              : Verdict::kConverged,
                {}};
  best.pack(summit.point);
  return summit;
}

void run(Job& job) {
  const std::vector<Summit> summits =
      climb_from_starts(job, [&](Execution& execution) { return climb(job, execution); });
  if (summits.empty()) return;
  judge_summits(job, summits, 0.01);
  job.findings.figures.emplace_back("log_density", summits[0].log_density);
  Execution execution(job.model(), job.environment());
  Trace best = Trace::unpack(summits[0].point);
  if (!replay_trace(execution, best)) throw Error("the model gave another weight for the same draws");
  report_mode(job, execution.result);
}

std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role != Site::Role::kOrdinary) {
      return Obstacle{site.place,
                      "a nuisance or nondet draw must be averaged, and annealing would maximise it"};
    }
    if (site.black_box) return Obstacle{site.place, "the density of this draw is unknown"};
    if (site.coordinates != Site::Coordinates::kOwn) {
      return Obstacle{site.place, "a trace holds this draw in other coordinates, which would move the mode"};
    }
  }
  return std::nullopt;
}

}  // namespace

Method anneal_method() {
  return {.name = "anneal",
          .summary = "simulated annealing, for discrete draws and hard constraints",
          .command = Command::kOptimize,
          .draws = DrawKind::kIndependent,
          .obstacle = obstacle,
          .run = run};
}

}  // namespace ppc
