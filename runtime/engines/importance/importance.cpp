// Importance sampling with the prior or the wide prior as the proposal, and simulation, which has no weights.
//
// A draw from the prior is weighed by its likelihood, and the mean weight estimates the evidence. A draw from
// another proposal q is weighed by prior / q as well.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include <optional>
#include <utility>

#include "engines/common/advice.h"
#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/common/weight_tally.h"
#include "engines/importance/peaks.h"
#include "engines/methods.h"
#include "model/result_layout.h"

namespace ppc {
namespace {

enum class Sampling : uint8_t { kUnweighted, kFromPrior, kFromWidePrior };

constexpr uint64_t kPeakStream = 11;

// The greatest weight of the lowest order.
struct Heaviest {
  void add(double other_log_weight, int64_t other_order) {
    if (other_log_weight == kLogZero) return;
    if (other_order < order || log_weight == kLogZero ||
        (other_order == order && other_log_weight > log_weight)) {
      *this = {other_log_weight, other_order};
    }
  }

  void fields(auto& field) {
    field("log_weight", log_weight);
    field("order", order);
  }

  double log_weight = kLogZero;
  int64_t order = 0;
};

// Of a block of executions, or of all.
struct Outcome {
  void add(const Outcome& block) {
    weights.add(block.weights);
    heaviest.add(block.heaviest.log_weight, block.heaviest.order);
    executions += block.executions;
    incidents.add(block.incidents);
  }

  void fields(auto& field) {
    field("weights", weights);
    field("heaviest", heaviest);
    field("executions", executions);
    field("incidents", incidents);
  }

  WeightTally weights;
  Heaviest heaviest;
  double executions = 0;
  Incidents incidents;
};

// A worker's execution, and the log likelihoods of its latest run.
struct Runner {
  Runner(const Job& job, Environment environment, Sampling sampling, const std::vector<Peak>& peaks)
      : execution(job.model(), std::move(environment)) {
    execution.ignore_observations = sampling == Sampling::kUnweighted ? 1 : 0;
    if (sampling == Sampling::kFromWidePrior) {
      wide_prior.emplace(execution, peaks, WidePrior::Excused::kFaultsAfterWideDraws);
      execution.take_incidents();
    }
    if (!job.settings().log_likelihoods) return;
    execution.engine = &log_likelihoods;
    execution.observed = [](PpcContext* context, int64_t /*place*/, double log_probability) {
      static_cast<std::vector<double>*>(Execution::of(context).engine)->push_back(log_probability);
    };
  }

  bool run() {
    log_likelihoods.clear();
    if (!wide_prior) return execution.run();
    if (!wide_prior->run()) return false;
    execution.log_weight += wide_prior->log_ratio();
    return true;
  }

  Execution execution;
  std::optional<PeakedPrior> wide_prior;
  std::vector<double> log_likelihoods;
};

Outcome run_block(const Job& job, Runner& runner, Work& work) {
  Execution& execution = runner.execution;
  const bool observing = execution.ignore_observations == 0;
  execution.rng = Rng(job.settings().seed, work.index);
  Outcome outcome;
  for (int64_t i = 0; i < work.count && !job.stopping(); ++i) {
    outcome.executions += 1;
    if (!runner.run()) continue;
    const double log_weight = observing ? execution.log_weight : 0;
    if (log_weight == INFINITY) {
      throw Error("an execution has infinite weight: check the arguments of factor");
    }
    if (observing) {
      work.draws.put_weighted(execution.result, log_weight, execution.order,
                              {.log_likelihoods = runner.log_likelihoods});
    } else {
      work.draws.put(execution.result);
    }
    outcome.weights.add(log_weight, execution.order);
    outcome.heaviest.add(log_weight, execution.order);
  }
  outcome.incidents = execution.take_incidents();
  work.faults = count_of(outcome.incidents);
  return outcome;
}

// A block's draws wait in memory, and a stop waits for them to be written, so wide results get short blocks.
int64_t block_size(Job& job, Sampling sampling) {
  constexpr int64_t kMostNumbers = 1 << 15;
  constexpr int64_t kFewestBlocks = 64;
  constexpr int64_t kLongestBlock = 2048;
  const int64_t longest = std::clamp<int64_t>(job.settings().samples / kFewestBlocks, 1, kLongestBlock);
  if (longest == 1 || !(job.description().result.has_arrays || job.settings().log_likelihoods)) {
    return longest;
  }
  Runner pilot(job, job.silent_environment(), sampling, {});
  pilot.execution.rng = Rng(job.settings().seed, 0);
  for (int64_t attempt = 0; attempt < longest; ++attempt) {
    if (!pilot.run()) continue;
    const int64_t width = std::ssize(result_numbers(job.description().result, pilot.execution.result)) +
                          std::ssize(pilot.log_likelihoods);
    return std::clamp<int64_t>(kMostNumbers / (width + 1), 1, longest);
  }
  return longest;
}

Outcome run_forward(Job& job, Sampling sampling, const std::vector<Peak>& peaks = {}) {
  const int64_t samples = job.settings().samples;
  PerWorker<Runner> runners(job);
  job.begin_phase("sampling", samples);
  const Outcome outcome = job.run_blocks(samples, block_size(job, sampling), [&](Work& work) {
    return run_block(job, runners.get(work, job, job.environment(), sampling, peaks), work);
  });
  if (outcome.weights.is_zero() && !job.stopping()) {
    const char* advice =
        ". If the observations are possible but rare, try more --samples, or --method smc or rmh";
    throw NoAnswer(fmt::format("all {} executions had weight zero; the usual cause: {}{}", samples,
                               explain_zero_weights(job.description(), outcome.incidents),
                               sampling == Sampling::kUnweighted ? "" : advice));
  }
  return outcome;
}

// One rank searches, so that all draw from the same proposal.
std::vector<Peak> find_narrow_peaks(Job& job) {
  const auto found = job.run_tasks(1, [&](Work& /*work*/) {
    TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                         Rng(job.settings().seed, 0, 0, kPeakStream));
    std::vector<Peak> peaks;
    trial.attempt([&](Execution& execution) {
      peaks = PeakSearch(trial, execution).narrow_peaks(job.settings().samples);
    });
    return peaks;
  });
  job.end_preparation();
  return found.front().value_or(std::vector<Peak>());
}

// The ESS knows only the weights that were drawn. A search of its own, which may find peaks that the proposal
// lacks, measures the mass in greater ones. In a sound run that is less than the mass of the heaviest draw.
void warn_of_missed_peaks(Job& job, Sampling sampling, const std::vector<Peak>& peaks,
                          const Outcome& outcome) {
  constexpr double kMostHeaviestDraws = 5;
  const Heaviest& heaviest = outcome.heaviest;
  const auto found = job.run_tasks(1, [&](Work& /*work*/) {
    double log_mass = kLogZero;
    TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                         Rng(job.settings().seed, 1, 0, kPeakStream));
    trial.attempt([&](Execution& execution) {
      const PeakSearch search(trial, execution);
      std::optional<PeakedPrior> proposal;
      if (sampling == Sampling::kFromWidePrior) {
        proposal.emplace(execution, peaks, WidePrior::Excused::kAllFaults);
      }
      log_mass = search.log_mass_above(heaviest.log_weight, heaviest.order, proposal ? &*proposal : nullptr);
    });
    return log_mass;
  });
  const double log_missed = found.front().value_or(kLogZero) + std::log(outcome.executions);
  if (log_missed < heaviest.log_weight + std::log(kMostHeaviestDraws)) return;
  const double share = 1 / (1 + std::exp(outcome.weights.log_total() - log_missed));
  job.warn_of_failure(fmt::format(
      "The draws have missed a narrow peak that holds about {:.3g}% of the posterior or more, so the "
      "estimates and their errors are unreliable, whatever the ESS. Try {}, or a prior that is less vague.",
      100 * share, sampling == Sampling::kFromPrior ? "--method defensive" : "more --samples"));
}

void run_importance(Job& job, Sampling sampling) {
  const std::vector<Peak> peaks =
      sampling == Sampling::kFromWidePrior ? find_narrow_peaks(job) : std::vector<Peak>();
  const Outcome outcome = run_forward(job, sampling, peaks);
  if (outcome.weights.is_zero()) return;
  job.findings.log_evidence = outcome.weights.log_total() - std::log(outcome.executions);
  const double effective = outcome.weights.effective_size();
  job.findings.figures.emplace_back("weight_ess", effective);
  // The bar rises with the samples, since weights with a heavy tail pass any fixed one in the end.
  const double wanted = std::max(kLeastEffectiveSize, std::sqrt(outcome.executions) / 2);
  if (effective < std::min(outcome.executions / 2, wanted)) {
    job.warn_of_failure(
        fmt::format("A few weights dominate: {} samples have an effective sample size (ESS) of only about "
                    "{:.0f}, so the estimates and their errors are unreliable. Try more --samples{}.",
                    outcome.executions, effective, suggest_methods(job.model(), {"nuts", "smc", "rmh"})));
  } else if (!job.stopping()) {
    warn_of_missed_peaks(job, sampling, peaks, outcome);
  }
}

}  // namespace

Method importance_method() {
  return {.name = "importance",
          .summary = "weighted draws from the prior, with the evidence; for few observations",
          .draws = DrawKind::kWeighted,
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_importance(job, Sampling::kFromPrior); }};
}

Method defensive_method() {
  return {.name = "defensive",
          .summary = "importance sampling that also tries the values which the prior seldom gives",
          .draws = DrawKind::kWeighted,
          .spreads_over_ranks = true,
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_importance(job, Sampling::kFromWidePrior); }};
}

Method simulate_method() {
  return {.name = "forward",
          .summary = "runs the model forward and ignores its observations",
          .command = Command::kSimulate,
          .draws = DrawKind::kIndependent,
          .spreads_over_ranks = true,
          .obstacle = improper_draw,
          .run = [](Job& job) { run_forward(job, Sampling::kUnweighted); }};
}

}  // namespace ppc
