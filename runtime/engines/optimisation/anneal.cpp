// The joint mode of any program's draws, by simulated annealing with single-site moves.
#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"
#include "engines/optimisation/mode.h"
#include "engines/stochastic/scenarios.h"
#include "engines/traces/given_start.h"
#include "engines/traces/proposer.h"

namespace ppc {
namespace {

constexpr int kStartAttempts = 100000;
constexpr int64_t kStepsPerSample = 25;
constexpr int64_t kStages = 100;
constexpr int64_t kExploringStages = 60;

// With nondet draws each step costs this many executions, so there are fewer steps.
constexpr size_t kScenarios = 1000;
constexpr int64_t kFewerSteps = 50;

// The log density of a trace. With nondet draws, its mean over scenarios that are the same for every start.
class Objective {
 public:
  explicit Objective(Job& job) {
    if (!has_nondet(job.description())) return;
    Rng rng(job.settings().seed, job.settings().chains);
    scenarios_.emplace(job).renew(rng);
  }

  [[nodiscard]] bool is_averaged() const { return scenarios_.has_value(); }

  double operator()(const Trace& trace) {
    if (!scenarios_) return trace.log_density();
    double total = 0;
    for (size_t k = 0; k < kScenarios && total > -INFINITY; ++k) total += scenarios_->log_density(trace, k);
    return total / kScenarios;
  }

 private:
  std::optional<Scenarios> scenarios_;
};

int64_t count_reals(const Description& description, const Trace& trace) {
  return std::ranges::count_if(trace.choices, [&](const PpcChoice& choice) {
    return choice.site != Trace::kEnd.site && description.sites[choice.site].is_coordinate();
  });
}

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

// Sets `dimension_varies` on meeting a rival with another number of real draws.
Summit climb(Job& job, Execution& execution, int64_t chain, std::atomic<bool>& dimension_varies) {
  constexpr uint64_t kWholeTraceEvery = 32;
  Proposer proposer(execution);
  StepSizes steps(job.description());
  Rng& rng = execution.rng;
  Trace current = job.settings().initial_values ? given_start(job, execution, chain)
                                                : first_trace(job, execution, proposer);
  Trace best = current;
  Objective objective(job);
  const bool may_vary = std::ranges::any_of(
      job.description().sites, [](const Site& site) { return site.is_coordinate() && site.conditional; });
  double density = objective(current);
  double best_density = density;
  double density_before_the_end = density;
  const int64_t moves = std::max(kStepsPerSample * job.settings().samples / kStages,
                                 std::ssize(current.choices) * job.settings().samples / 200) /
                            (objective.is_averaged() ? kFewerSteps : 1) +
                        1;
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
      const bool is_possible = outcome == Proposer::Outcome::kProposed;
      const bool is_rival = is_possible && proposal.order() == current.order();
      if (may_vary && is_rival &&
          count_reals(job.description(), proposal) != count_reals(job.description(), current))
        dimension_varies = true;
      const double proposed = is_possible ? objective(proposal) : 0;
      const bool accepted = is_rival ? passes((proposed - density) / heat, rng)
                                     : is_possible && proposal.order() < current.order();
      if (step != 0) steps.learn(current, index, accepted);
      if (!accepted) continue;
      current = proposal;
      density = proposed;
      if (current.score.order < best.score.order || density > best_density)
        std::tie(best, best_density) = std::pair(current, density);
    }
  }
  const auto is_extreme = [&](const PpcChoice& choice) {
    if (choice.site < 0 || !job.description().sites[choice.site].is_coordinate()) return false;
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
  std::atomic<bool> dimension_varies = false;
  const std::vector<Summit> summits = climb_from_starts(
      job, job.settings().chains,
      [&](Execution& execution, int64_t chain) { return climb(job, execution, chain, dimension_varies); });
  if (summits.empty()) return;
  const auto lower = std::ranges::count_if(
      summits, [&](const Summit& other) { return other.log_density < summits[0].log_density - 0.01; });
  if (judge_summit(job, summits[0]) && lower > 0) {
    job.warn(
        fmt::format("{} of {} starts ended at a lower local mode, so a higher one may have been missed too. "
                    "Try more --chains.",
                    lower, summits.size()));
  }
  for (const Summit& summit : summits) {
    const auto reals = [&](const Summit& end) {
      return count_reals(job.description(), Trace::unpack(end.point));
    };
    if (summit.order == summits[0].order && reals(summit) != reals(summits[0])) dimension_varies = true;
  }
  if (dimension_varies) {
    job.warn(
        "Executions differ in their number of real draws, and densities over different numbers of draws "
        "cannot be compared without a unit: in other units, the mode may be another one. Use `sample` for "
        "the "
        "probability of each case.");
  }
  job.findings.figures.emplace_back("log_density", summits[0].log_density);
  Execution execution(job.model(), job.environment());
  Trace best = Trace::unpack(summits[0].point);
  if (!replay_trace(execution, best)) throw Error("the model gave another weight for the same draws");
  report_mode(job, execution.result);
}

std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role == Site::Role::kNondet) continue;
    if (site.role == Site::Role::kNuisance)
      return Obstacle{site.place, "a nuisance draw must be averaged, and annealing would maximise it"};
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
