#include "engines/nuts/chain.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ppc::nuts {
namespace {

constexpr int kStartAttempts = 100;
constexpr int kStartsCompared = 3;
// Long trajectories are wasted while the metric is still poor.
constexpr int kSearchDepth = 6;
constexpr int64_t kShortestWindow = 6;

Execution& seeded(Execution& execution, Rng rng) {
  execution.rng = rng;
  return execution;
}

}  // namespace

Schedule::Schedule(int64_t warmup) {
  int64_t end = warmup < 3 * kShortestWindow ? 0 : warmup - warmup / 5;
  closing = warmup - end;
  while (end > 0) {
    const int64_t start = end * 3 / 5 < kShortestWindow ? 0 : end * 3 / 5;
    std::vector<int64_t>& stage = learning.size() < 2 ? learning : searching;
    stage.insert(stage.begin(), end - start);
    end = start;
  }
}

Totals Foothold::pack() const {
  Totals totals = {static_cast<double>(evaluations),
                   static_cast<double>(order),
                   step,
                   log_mass,
                   static_cast<double>(position.size()),
                   static_cast<double>(metric.stretches.size())};
  for (const auto* part : {&position, &metric.scales, &metric.stretches, &metric.directions}) {
    totals.insert(totals.end(), part->begin(), part->end());
  }
  return totals;
}

Foothold Foothold::unpack(const Totals& totals) {
  const auto dimension = static_cast<ptrdiff_t>(totals[4]);
  const auto position = totals.begin() + 6;
  const auto stretches = position + 2 * dimension;
  const auto directions = stretches + static_cast<ptrdiff_t>(totals[5]);
  return {static_cast<int64_t>(totals[0]),
          static_cast<int64_t>(totals[1]),
          totals[2],
          totals[3],
          {position, position + dimension},
          {{position + dimension, stretches}, {stretches, directions}, {directions, totals.end()}}};
}

Chain::Chain(Job& job, const Tuning& tuning, Rng rng)
    : job_(&job),
      tuning_(tuning),
      execution_(job.model(), job.environment()),
      space_(seeded(execution_, rng)),
      dynamics_(execution_, space_),
      tree_(dynamics_, tuning.max_depth, job.stop_flag()) {
  execution_.loop_threads = job.settings().threads / job.settings().chains;
}

void Chain::start() {
  std::vector<double> point(dynamics_.dimension());
  // Where the order may vary, looking at more points is the only way to notice.
  const int wanted = job_->description().order_may_vary ? kStartAttempts : kStartsCompared;
  int found = 0;
  for (int attempt = 0; attempt < kStartAttempts * (found == 0 ? 4 : 1) && found < wanted; ++attempt) {
    if (job_->stopping()) throw Interrupted();
    // Later attempts look both nearer to the origin and further from it.
    const double radius = tuning_.start_radius *
                          (attempt < kStartAttempts / 2 ? 1 : std::exp(8 * execution_.rng.uniform() - 4));
    for (double& coordinate : point) coordinate = radius * (2 * execution_.rng.uniform() - 1);
    StateRef candidate = dynamics_.state_at(point);
    if (candidate->log_density == -INFINITY) continue;
    if (found == 0 || (found < kStartsCompared && candidate->log_density > current_->log_density)) {
      current_ = std::move(candidate);
    }
    ++found;
  }
  if (found > 0) return;
  for (double& coordinate : point) coordinate = tuning_.start_radius * (2 * execution_.rng.uniform() - 1);
  throw NoAnswer(fmt::format("nuts found no start with non-zero density in {} tries: {}", 4 * kStartAttempts,
                             space_.explain_failure(point)));
}

// Doubles or halves the step until one leapfrog crosses the target acceptance.
void Chain::bracket_step() {
  if (dynamics_.dimension() == 0) return;
  const auto is_accepted = [&] {
    dynamics_.draw_momentum(*current_);
    return current_->energy - dynamics_.leapfrog(*current_, step_)->energy >
           std::log(tuning_.target_acceptance);
  };
  const bool growing = is_accepted();
  do {
    step_ *= growing ? 2 : 0.5;
    if (step_ > 1e12) {
      throw Error(
          "the posterior is improper: its density does not fall off. Give every Flat or HalfFlat "
          "draw data that depends on it, or a proper prior");
    }
  } while (step_ > 1e-100 && is_accepted() == growing);
  if (growing) step_ /= 2;
}

Transition Chain::step() {
  const Transition transition = tree_.transition(current_, step_, tuning_.max_depth);
  // Reading the clock after every transition would show in small models.
  ++unreported_transitions_;
  unreported_work_ += transition.steps;
  if (unreported_work_ >= 128) {
    job_->advance(std::exchange(unreported_transitions_, 0));
    unreported_work_ = 0;
  }
  return transition;
}

// Robbins-Monro on the log of the step, which ends at its average over the second half.
double Chain::adapt(int64_t transitions, int max_depth, MetricEstimator* estimator) {
  const int full_depth = std::exchange(tuning_.max_depth, max_depth);
  // A target near 1 leaves little room above it, which would make the step slow to grow.
  const double gain = 0.55 / std::sqrt(tuning_.target_acceptance * (1 - tuning_.target_acceptance));
  double log_step = std::log(step_);
  double log_steps = 0;
  double log_densities = 0;
  const int64_t skipped = transitions / 2;
  for (int64_t i = 0; i < transitions; ++i) {
    if (job_->stopping()) throw Interrupted();
    const double surplus = step().acceptance - tuning_.target_acceptance;
    if (dynamics_.dimension() > 0) log_step += gain * surplus / std::sqrt(static_cast<double>(i + 1));
    step_ = std::exp(log_step);
    if (estimator != nullptr) estimator->add(position(), numbers(current_->gradient, dynamics_.dimension()));
    if (i < skipped) continue;
    log_steps += log_step;
    log_densities += current_->log_density;
  }
  tuning_.max_depth = full_depth;
  if (transitions == 0) return current_->log_density;
  step_ = std::exp(log_steps / static_cast<double>(transitions - skipped));
  return log_densities / static_cast<double>(transitions - skipped);
}

void Chain::update_metric(const MetricEstimator& estimator, bool settled) {
  dynamics_.set_metric(estimator.estimate(dynamics_.metric().factors(), settled), *current_);
  bracket_step();
}

Foothold Chain::search(const Schedule& schedule) {
  start();
  const size_t dimension = dynamics_.dimension();
  if (!schedule.searching.empty()) {
    // With one point to go by, a steep coordinate is taken to be a narrow one.
    MetricFactors first;
    for (const double slope : numbers(current_->gradient, dimension)) {
      first.scales.push_back(1 / std::sqrt(std::clamp(std::abs(slope), 1.0, 1e40)));
    }
    dynamics_.set_metric(std::move(first), *current_);
  }
  bracket_step();
  double log_density = 0;
  for (size_t i = 0; i < schedule.searching.size(); ++i) {
    const int64_t length = schedule.searching[i];
    const int depth = i + 2 < schedule.searching.size() ? kSearchDepth : kSearchDepth + 2;
    MetricEstimator estimator(dimension, length, tuning_.shape);
    log_density = adapt(length, std::min(depth, tuning_.max_depth), &estimator);
    update_metric(estimator, false);
  }
  const MetricFactors& metric = dynamics_.metric().factors();
  return {dynamics_.evaluations(),
          dynamics_.order().value_or(0),
          step_,
          log_density + metric.log_determinant(),
          {position().begin(), position().end()},
          metric};
}

void Chain::finish_warmup(const Foothold& foothold, const Schedule& schedule) {
  current_ = dynamics_.state_at(foothold.position);
  dynamics_.set_metric(foothold.metric, *current_);
  step_ = foothold.step;
  // These windows share their draws, since the chain has found the posterior by now.
  const int64_t draws = std::accumulate(schedule.learning.begin(), schedule.learning.end(), int64_t{0});
  MetricEstimator estimator(dynamics_.dimension(), draws, tuning_.shape);
  for (size_t i = 0; i < schedule.learning.size(); ++i) {
    adapt(schedule.learning[i], tuning_.max_depth, &estimator);
    update_metric(estimator, i + 1 == schedule.learning.size());
  }
  adapt(schedule.closing, tuning_.max_depth, nullptr);
  // Early trajectories fly far out, where arguments overflow. That says nothing about the model.
  execution_.take_incidents();
}

}  // namespace ppc::nuts
