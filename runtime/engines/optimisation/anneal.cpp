// The joint mode of any program's draws, by simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983): a
// single-site chain on density^(1 / temperature), which remembers its best trace while the temperature falls.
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
class TraceObjective {
 public:
  explicit TraceObjective(Job& job) {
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
  constexpr double kFirstTemperature = 10;
  constexpr double kFallWhileExploring = 0.005;
  constexpr double kFallWhilePolishing = 1e-9;
  return kFirstTemperature * std::pow(kFallWhileExploring, exploring) *
         std::pow(kFallWhilePolishing, polishing);
}

Trace first_trace(const Job& job, Execution& execution, Proposer& proposer) {
  for (int attempt = 0; attempt < kStartAttempts; ++attempt) {
    if (job.stopping()) throw Interrupted();
    if (proposer.propose_whole() == Proposer::Outcome::kProposed) return proposer.proposal();
  }
  throw NoAnswer("anneal found no execution whose weight is not zero: " +
                 explain_zero_weights(job.description(), execution.incidents()));
}

// One start.
class Annealer {
 public:
  // Sets `dimension_varies` on meeting a proposal with another number of real draws.
  Annealer(Job& job, Execution& execution, std::atomic<bool>& dimension_varies)
      : job_(job),
        execution_(execution),
        proposer_(execution),
        step_sizes_(job.description()),
        objective_(job),
        dimension_may_vary_(
            std::ranges::any_of(job.description().sites,
                                [](const Site& site) { return site.is_coordinate() && site.conditional; })),
        dimension_varies_(dimension_varies) {}

  Optimum run(int64_t chain) {
    constexpr int64_t kFinalStages = 10;
    current_.trace = job_.settings().initial_values ? given_start(job_, execution_, chain)
                                                    : first_trace(job_, execution_, proposer_);
    current_.log_density = objective_(current_.trace);
    best_ = current_;
    double best_before_final_stages = best_.log_density;
    const int64_t moves = moves_per_stage();
    for (int64_t stage = 1; stage <= kStages && current_.trace.size() > 0; ++stage) {
      if (stage == kExploringStages) current_ = best_;
      if (stage == kStages - kFinalStages) best_before_final_stages = best_.log_density;
      const double stage_temperature = temperature(stage);
      step_sizes_.loosen();
      for (int64_t i = 0; i < moves; ++i) move(stage_temperature);
    }
    return {.log_density = best_.log_density,
            .order = best_.trace.order(),
            .evaluations = 0,
            .verdict = judge(best_.log_density - best_before_final_stages),
            .trace = best_.trace};
  }

 private:
  struct State {
    Trace trace;
    double log_density = 0;
  };

  [[nodiscard]] int64_t moves_per_stage() const {
    constexpr int64_t kSamplesPerSweep = 200;
    const int64_t samples = job_.settings().samples;
    const int64_t moves = std::max(kStepsPerSample * samples / kStages,
                                   std::ssize(current_.trace.choices) * samples / kSamplesPerSweep);
    return moves / (objective_.is_averaged() ? kFewerSteps : 1) + 1;
  }

  void move(double at_temperature) {
    if (job_.stopping()) throw Interrupted();
    Rng& rng = execution_.rng;
    const Trace& trace = current_.trace;
    const bool is_whole = rng() % kWholeTraceEvery == 0;
    const size_t index = rng.below(trace.size());
    const double step = is_whole ? kFromPrior : step_sizes_.pick(trace, index, rng);
    const Proposer::Outcome outcome =
        is_whole ? proposer_.propose_whole() : proposer_.propose_at(trace, index, step);

    const Trace& proposal = proposer_.proposal();
    bool accepted = false;
    double log_density = 0;
    if (outcome == Proposer::Outcome::kProposed) {
      log_density = objective_(proposal);
      accepted = proposal.order() < trace.order();
      if (proposal.order() == trace.order()) {
        note_dimension(proposal);
        accepted = metropolis_accepts((log_density - current_.log_density) / at_temperature, rng);
      }
    }
    if (step != kFromPrior) step_sizes_.learn(trace, index, accepted);
    if (!accepted) return;
    current_.trace = proposal;
    current_.log_density = log_density;
    if (proposal.order() < best_.trace.order() || log_density > best_.log_density) best_ = current_;
  }

  void note_dimension(const Trace& proposal) {
    const Description& description = job_.description();
    if (dimension_may_vary_ &&
        count_reals(description, proposal) != count_reals(description, current_.trace)) {
      dimension_varies_ = true;
    }
  }

  [[nodiscard]] Verdict judge(double final_gain) const {
    constexpr double kRunawayValue = 1e15;
    constexpr double kLogDensityOfPole = 25;
    constexpr double kNegligibleGain = 1e-3;
    for (const PpcChoice& choice : best_.trace.draws()) {
      if (!job_.description().sites[choice.site].is_coordinate()) continue;
      if (std::abs(choice.value.real) > kRunawayValue || choice.log_density > kLogDensityOfPole) {
        return Verdict::kUnbounded;
      }
    }
    return best_.trace.size() > 0 && final_gain > kNegligibleGain ? Verdict::kUnfinished
                                                                  : Verdict::kConverged;
  }

  Job& job_;
  Execution& execution_;
  Proposer proposer_;
  StepSizes step_sizes_;
  TraceObjective objective_;
  const bool dimension_may_vary_;
  std::atomic<bool>& dimension_varies_;
  State current_;
  State best_;
};

void run(Job& job) {
  std::atomic<bool> dimension_varies = false;
  const std::vector<Optimum> optima =
      climb_from_starts(job, job.settings().chains, [&](Execution& execution, int64_t chain) {
        return Annealer(job, execution, dimension_varies).run(chain);
      });
  if (optima.empty()) return;
  constexpr double kSameLogDensity = 0.01;
  const auto lower = std::ranges::count_if(optima, [&](const Optimum& other) {
    return other.log_density < optima[0].log_density - kSameLogDensity;
  });
  if (judge_optimum(job, optima[0]) && lower > 0) {
    job.warn(
        fmt::format("{} of {} starts ended at a lower local mode, so a higher one may have been missed too. "
                    "Try more --chains.",
                    lower, optima.size()));
  }
  for (const Optimum& optimum : optima) {
    const bool differs =
        count_reals(job.description(), optimum.trace) != count_reals(job.description(), optima[0].trace);
    if (optimum.order == optima[0].order && differs) dimension_varies = true;
  }
  if (dimension_varies) {
    job.warn(
        "Executions differ in their number of real draws, and densities over different numbers of draws "
        "cannot be compared without a unit: in other units, the mode may be another one. Use `sample` for "
        "the probability of each case.");
  }
  job.findings.figures.emplace_back("log_density", optima[0].log_density);
  Execution execution(job.model(), job.environment());
  Trace best = optima[0].trace;
  if (!replay_trace(execution, best)) throw Error("the model gave another weight for the same draws");
  report_mode(job, execution.result);
}

std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role == Site::Role::kNondet) continue;
    if (site.role == Site::Role::kNuisance) {
      return Obstacle{site.place, "a nuisance draw must be averaged, and annealing would maximise it"};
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
