#include "engines/nuts/chain.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engines/job/totals.h"

namespace ppc::nuts {
namespace {

// Long trajectories are wasted while the metric is still poor.
constexpr int kSearchDepth = 6;
constexpr int64_t kShortestWindow = 6;
constexpr int64_t kWeighingTransitions = 200;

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

Totals StartingPoint::pack() const {
  TotalsWriter out;
  out.put(evaluations);
  out.put(step);
  for (const auto* part : {&position, &metric.scales, &metric.stretches, &metric.directions})
    out.put_all(*part);
  out.put(log_mass);
  out.put_all(mean);
  return std::move(out.totals);
}

StartingPoint StartingPoint::unpack(const Totals& totals) {
  TotalsReader in{totals};
  return {.evaluations = in.get<int64_t>(),
          .step = in.get(),
          .position = in.get_all(),
          .metric = {in.get_all(), in.get_all(), in.get_all()},
          .log_mass = in.get(),
          .mean = in.get_all()};
}

Chain::Chain(Job& job, const Tuning& tuning, Rng rng, int64_t order)
    : job_(&job),
      tuning_(tuning),
      execution_(job.model(), job.environment()),
      space_(seeded(execution_, rng)),
      dynamics_(execution_, space_, order),
      tree_(dynamics_, tuning.max_depth, job.stop_flag()) {
  execution_.loop_threads = job.settings().threads / job.settings().chains;
}

// A summit is no typical draw, and chains that share one must still part. The user's start is kept as it is.
void Chain::start_near(const starts::Start& start) {
  current_ = dynamics_.state_at(start.position);
  if (!job_->settings().initial_values && !job_->options().has("init-radius")) {
    std::vector<double> moved = start.position;
    for (size_t i = 0; i < moved.size(); ++i) moved[i] += start.scales[i] * execution_.rng.normal();
    StateRef typical = dynamics_.state_at(moved);
    const double usual_fall = 3 + 2 * static_cast<double>(moved.size());
    if (typical->log_density > current_->log_density - usual_fall) current_ = std::move(typical);
  }
  dynamics_.set_metric({start.scales}, *current_);
  bracket_step();
}

void Chain::resume(const StartingPoint& from) {
  current_ = dynamics_.state_at(from.position);
  dynamics_.set_metric(from.metric, *current_);
  step_ = from.step;
}

// The log of a region's mass is its mean log density plus its entropy, here that of the metric's normal.
StartingPoint Chain::here(double mean_log_density, std::vector<double> mean) const {
  const MetricFactors& metric = dynamics_.metric().factors();
  return {.evaluations = dynamics_.evaluations(),
          .step = step_,
          .position = {position().begin(), position().end()},
          .metric = metric,
          .log_mass = mean_log_density + metric.log_determinant(),
          .mean = std::move(mean)};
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

StartingPoint Chain::settle(const starts::Start& start, const Schedule& schedule) {
  start_near(start);
  double log_density = current_->log_density;
  std::vector<double> mean = start.position;
  for (size_t i = 0; i < schedule.searching.size(); ++i) {
    const int64_t length = schedule.searching[i];
    const int depth = i + 2 < schedule.searching.size() ? kSearchDepth : kSearchDepth + 2;
    MetricEstimator estimator(dynamics_.dimension(), length, tuning_.shape);
    log_density = adapt(length, std::min(depth, tuning_.max_depth), &estimator);
    update_metric(estimator, false);
    mean = estimator.mean_position();
  }
  return here(log_density, std::move(mean));
}

StartingPoint Chain::weigh(const StartingPoint& from) {
  resume(from);
  MetricEstimator estimator(dynamics_.dimension(), kWeighingTransitions, tuning_.shape);
  const double log_density =
      adapt(kWeighingTransitions, std::min(kSearchDepth + 2, tuning_.max_depth), &estimator);
  update_metric(estimator, true);
  return here(log_density, estimator.mean_position());
}

void Chain::finish_warmup(const StartingPoint& from, const Schedule& schedule) {
  resume(from);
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
