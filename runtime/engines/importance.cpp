// Importance sampling with the prior as the proposal, and simulation, which is the same without weights.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "engines/methods.h"
#include "engines/obstacles.h"
#include "engines/unconstrained_space.h"

namespace ppc {
namespace {

// The weights of the lowest order so far, as multiples of the largest.
struct WeightSums {
  static constexpr size_t kWords = 5;

  void add(const WeightSums& other) {
    if (other.count == 0 || (count > 0 && other.order > order)) return;
    if (count == 0 || other.order < order) {
      *this = other;
      return;
    }
    const double ratio = std::exp(-std::abs(other.log_largest - log_largest));
    const bool is_larger = other.log_largest > log_largest;
    sum = is_larger ? other.sum + sum * ratio : sum + other.sum * ratio;
    squares = is_larger ? other.squares + squares * ratio * ratio : squares + other.squares * ratio * ratio;
    log_largest = std::max(log_largest, other.log_largest);
    count += other.count;
  }

  double count = 0;
  double order = 0;
  double log_largest = 0;
  double sum = 0;
  double squares = 0;
};

struct Outcome {
  WeightSums weights;
  double executions = 0;
  Incidents incidents;
};

// A worker's execution, and the log likelihoods of its latest run.
struct Runner {
  Runner(Job& job, bool observing) : execution(job.model(), job.environment()) {
    execution.ignore_observations = observing ? 0 : 1;
    if (!job.settings().log_likelihoods) return;
    execution.engine = &log_likelihoods;
    execution.observed = [](PpcContext* context, int64_t /*place*/, double log_probability) {
      static_cast<std::vector<double>*>(Execution::of(context).engine)->push_back(log_probability);
    };
  }

  Execution execution;
  std::vector<double> log_likelihoods;
};

// Totals: the executions, the weight sums, then the rejections by place.
void run_block(const Job& job, Runner& runner, bool observing, Work& work) {
  Execution& execution = runner.execution;
  execution.rng = Rng(job.settings().seed, work.index);
  WeightSums weights;
  int64_t done = 0;
  for (; done < work.count && !job.stopping(); ++done) {
    runner.log_likelihoods.clear();
    if (!execution.run()) continue;
    const double log_weight = observing ? execution.log_weight : 0;
    if (log_weight == INFINITY)
      throw Error("an execution has infinite weight: check the arguments of factor");
    if (observing) {
      work.draws.put_weighted(execution.result, log_weight, execution.order,
                              {.log_likelihoods = runner.log_likelihoods});
    } else {
      work.draws.put(execution.result);
    }
    weights.add({1, static_cast<double>(execution.order), log_weight, 1, 1});
  }
  const Incidents incidents = execution.take_incidents();
  work.faults = count_of(incidents);
  work.totals = {static_cast<double>(done), weights.count, weights.order,
                 weights.log_largest,       weights.sum,   weights.squares};
  work.totals.insert(work.totals.end(), incidents.rejections.begin(), incidents.rejections.end());
}

Outcome run_forward(Job& job, bool observing) {
  const int64_t samples = job.settings().samples;
  std::vector<std::unique_ptr<Runner>> runners(job.settings().threads);
  Outcome outcome;
  job.begin_phase("sampling", samples);
  job.run_blocks(
      samples, std::clamp<int64_t>(samples / 64, 1, 2048),
      [&](Work& work) {
        if (!runners[work.worker]) runners[work.worker] = std::make_unique<Runner>(job, observing);
        run_block(job, *runners[work.worker], observing, work);
      },
      [&](const Totals& totals) {
        if (totals.empty()) return;
        outcome.executions += totals[0];
        outcome.weights.add({totals[1], totals[2], totals[3], totals[4], totals[5]});
        outcome.incidents.add({0, "", {totals.begin() + 1 + WeightSums::kWords, totals.end()}});
      });
  if (outcome.weights.count == 0 && !job.stopping()) {
    outcome.incidents.invalid_executions = job.faults().count;
    outcome.incidents.first_fault = job.faults().first;
    throw Error(fmt::format("all {} executions had weight zero; most often because of {}{}", samples,
                            explain_zero_weights(job.description(), outcome.incidents),
                            observing ? ". If the observations are possible but rare, try more --samples, or "
                                        "--method smc or rmh"
                                      : ""));
  }
  return outcome;
}

void run_importance(Job& job) {
  const Outcome outcome = run_forward(job, true);
  const WeightSums& weights = outcome.weights;
  if (weights.count == 0) return;
  job.findings.log_evidence = weights.log_largest + std::log(weights.sum / outcome.executions);
  const double effective = weights.sum * weights.sum / weights.squares;
  job.findings.figures.emplace_back("weight_ess", effective);
  const double largest_share = 1 / weights.sum;
  if ((effective < 100 || largest_share > 0.05) && effective < outcome.executions / 2) {
    job.warn(fmt::format(
        "A few weights dominate: {} samples are worth about {:.0f}, and the largest has {:.0f}% of "
        "the weight, so the estimates and their errors are unreliable. Try more --samples, or "
        "--method nuts, smc or rmh.",
        outcome.executions, effective, 100 * largest_share));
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
          .run = run_importance};
}

Method simulate_method() {
  return {.name = "forward",
          .summary = "runs the model forward and ignores its observations",
          .command = Command::kSimulate,
          .draws = DrawKind::kIndependent,
          .spreads_over_ranks = true,
          .obstacle = improper_draw,
          .run = [](Job& job) { run_forward(job, false); }};
}

}  // namespace ppc
