#include "engines/expectation/fitted_importance.h"

#include <cmath>

#include "engines/annealing/plan.h"
#include "engines/expectation/fitted_student.h"

namespace ppc {
namespace {

// These draws bound the weights, however poor the fit.
constexpr double kShareFromPrior = 0.05;
constexpr int64_t kBlockSize = 1024;

WeightTally sample_block(Job& job, annealing::Target target, const annealing::FittedStudent& fitted, Rng rng,
                         Work& work) {
  Execution execution(job.model(), job.environment(), rng);
  const auto kernel = make_hamiltonian_kernel(execution, target);
  annealing::Point point;
  std::vector<double> gradient;
  WeightTally tally;
  for (int64_t i = 0; i < work.count && !job.stopping(); ++i) {
    bool possible = true;
    if (execution.rng.uniform() < kShareFromPrior) {
      kernel->draw_from_prior(point);
      possible = point.score.log_weight > kLogZero;
    } else {
      fitted.draw(execution.rng, point.position);
    }
    gradient.resize(point.position.size());
    if (!possible || !execution.evaluate_gradient(point.position, gradient)) {
      tally.add(kLogZero, 0);
      continue;
    }
    const double log_fit_to_prior =
        fitted.log_density(point.position) - execution.log_prior - execution.log_jacobian;
    const double log_proposal =
        log_add(std::log(kShareFromPrior), std::log1p(-kShareFromPrior) + log_fit_to_prior);
    tally.add(annealing::log_term_weight(execution) - log_proposal, execution.order);
  }
  work.faults = count_of(execution.incidents());
  return tally;
}

}  // namespace

Annealed sample_from_fit(Job& job, annealing::Target target, int64_t samples, uint64_t stream) {
  if (!has_only_coordinates(job.model())) {
    throw Error("--estimator fitted needs a gradient, and only real draws; use ais");
  }
  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, 0, stream);
  const auto pilot = make_hamiltonian_kernel(execution, target);
  const std::optional<annealing::Plan> plan = make_plan(*pilot, execution, {});
  Annealed outcome;
  outcome.evaluations = pilot->evaluations;
  if (!plan) return outcome;
  const auto fitted = annealing::FittedStudent::fit(plan->last_positions);
  if (!fitted) throw Error("the pilot has too few distinct points for --estimator fitted; use ais");
  job.begin_phase("sampling", samples);
  outcome.tally = job.run_blocks(samples, kBlockSize, [&](Work& work) {
    return sample_block(job, target, *fitted, Rng(job.settings().seed, work.index + 1, stream), work);
  });
  outcome.evaluations += outcome.tally.samples();
  return outcome;
}

}  // namespace ppc
