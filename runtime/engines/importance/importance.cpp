// Importance sampling with the prior or the wide prior as the proposal, and simulation, which has no weights.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <memory>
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
        (other_order == order && other_log_weight > log_weight))
      *this = {other_log_weight, other_order};
  }

  double log_weight = kLogZero;
  int64_t order = 0;
};

struct Outcome {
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

// Totals: the weights, the executions, the heaviest weight and its order, then the rejections by place.
void run_block(const Job& job, Runner& runner, Work& work) {
  Execution& execution = runner.execution;
  const bool observing = execution.ignore_observations == 0;
  execution.rng = Rng(job.settings().seed, work.index);
  WeightTally weights;
  Heaviest heaviest;
  int64_t done = 0;
  for (; done < work.count && !job.stopping(); ++done) {
    if (!runner.run()) continue;
    const double log_weight = observing ? execution.log_weight : 0;
    if (log_weight == INFINITY)
      throw Error("an execution has infinite weight: check the arguments of factor");
    if (observing) {
      work.draws.put_weighted(execution.result, log_weight, execution.order,
                              {.log_likelihoods = runner.log_likelihoods});
    } else {
      work.draws.put(execution.result);
    }
    weights.add(log_weight, execution.order);
    heaviest.add(log_weight, execution.order);
  }
  const Incidents incidents = execution.take_incidents();
  work.faults = count_of(incidents);
  work.totals = weights.pack();
  work.totals.push_back(static_cast<double>(done));
  work.totals.push_back(heaviest.log_weight);
  work.totals.push_back(static_cast<double>(heaviest.order));
  work.totals.insert(work.totals.end(), incidents.rejections.begin(), incidents.rejections.end());
}

// A block's draws wait in memory, and a stop waits for them to be written, so wide results get short blocks.
int64_t block_size(Job& job, Sampling sampling) {
  constexpr int64_t kMostNumbers = 1 << 15;
  const int64_t longest = std::clamp<int64_t>(job.settings().samples / 64, 1, 2048);
  if (longest == 1 || !(job.description().result.has_arrays || job.settings().log_likelihoods))
    return longest;
  Environment silent = job.environment();
  silent.print = {};
  Runner pilot(job, silent, sampling, {});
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
  std::vector<std::unique_ptr<Runner>> runners(job.settings().threads);
  Outcome outcome;
  job.begin_phase("sampling", samples);
  job.run_blocks(
      samples, block_size(job, sampling),
      [&](Work& work) {
        if (!runners[work.worker])
          runners[work.worker] = std::make_unique<Runner>(job, job.environment(), sampling, peaks);
        run_block(job, *runners[work.worker], work);
      },
      [&](const Totals& totals) {
        if (totals.empty()) return;
        outcome.weights.merge(totals);
        auto next = totals.begin() + WeightTally::kPackedSize;
        outcome.executions += *next++;
        const double log_heaviest = *next++;
        outcome.heaviest.add(log_heaviest, static_cast<int64_t>(*next++));
        outcome.incidents.add({0, "", {next, totals.end()}});
      });
  if (outcome.weights.is_zero() && !job.stopping()) {
    outcome.incidents.invalid_executions = job.faults().count;
    outcome.incidents.first_fault = job.faults().first;
    throw NoAnswer(fmt::format("all {} executions had weight zero; the usual cause: {}{}", samples,
                               explain_zero_weights(job.description(), outcome.incidents),
                               sampling != Sampling::kUnweighted
                                   ? ". If the observations are possible but rare, try more --samples, or "
                                     "--method smc or rmh"
                                   : ""));
  }
  return outcome;
}

// One rank searches, so that all draw from the same proposal.
std::vector<Peak> find_narrow_peaks(Job& job) {
  const std::vector<Totals> found = job.run_tasks(1, [&](Work& work) {
    TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                         Rng(job.settings().seed, 0, 0, kPeakStream));
    trial.attempt([&](Execution& execution) {
      work.totals = pack_peaks(PeakSearch(trial, execution).narrow_peaks(job.settings().samples));
    });
  });
  job.end_preparation();
  return found.empty() ? std::vector<Peak>() : unpack_peaks(found[0]);
}

// The ESS knows only the weights that were drawn. A search of its own, which may find peaks that the proposal
// lacks, measures the mass in greater ones. In a sound run that is less than the mass of the heaviest draw.
void warn_of_missed_peaks(Job& job, Sampling sampling, const std::vector<Peak>& peaks,
                          const Outcome& outcome) {
  constexpr double kMostHeaviestDraws = 5;
  const Heaviest& heaviest = outcome.heaviest;
  const std::vector<Totals> found = job.run_tasks(1, [&](Work& work) {
    TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                         Rng(job.settings().seed, 1, 0, kPeakStream));
    trial.attempt([&](Execution& execution) {
      const PeakSearch search(trial, execution);
      std::optional<PeakedPrior> proposal;
      if (sampling == Sampling::kFromWidePrior)
        proposal.emplace(execution, peaks, WidePrior::Excused::kAllFaults);
      work.totals = {
          search.log_mass_above(heaviest.log_weight, heaviest.order, proposal ? &*proposal : nullptr)};
    });
  });
  if (found.empty() || found[0].empty()) return;
  const double log_missed = found[0][0] + std::log(outcome.executions);
  if (log_missed < heaviest.log_weight + std::log(kMostHeaviestDraws)) return;
  const double share = 1 / (1 + std::exp(outcome.weights.log_total() - log_missed));
  job.warn_of_failure(
      fmt::format("The draws have missed a narrow peak that holds about {:.3g}% of the posterior or more, so "
                  "the estimates "
                  "and their errors are unreliable, whatever the ESS. Try {}, or a prior that is less vague.",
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
  if (effective < std::min(outcome.executions / 2, std::max(100.0, std::sqrt(outcome.executions) / 2))) {
    job.warn_of_failure(
        fmt::format("A few weights dominate: {} samples are worth about {:.0f} (their ESS), so the estimates "
                    "and their errors are unreliable. Try more --samples{}.",
                    outcome.executions, effective, or_method(job.model(), {"nuts", "smc", "rmh"})));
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
