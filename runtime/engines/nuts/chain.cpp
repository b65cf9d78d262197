#include "engines/nuts/chain.h"

#include <cmath>
#include <utility>

namespace ppc::nuts {
namespace {

constexpr double kLeastStepSize = 1e-100;
constexpr double kStepSizeOfImproperPosterior = 1e12;

}  // namespace

Chain::Chain(const Setup& setup)
    : job_(setup.job),
      tuning_(setup.tuning),
      execution_(job_.model(), job_.environment(), setup.rng),
      space_(execution_),
      windows_(setup.windows),
      dynamics_(execution_, space_, setup.order),
      tree_(dynamics_, tuning_.max_depth, job_.stop_flag()),
      estimator_(dynamics_.dimension(), /*expected_draws=*/0, tuning_.shape) {
  execution_.loop_threads = job_.settings().threads / job_.settings().chains;
}

void Chain::start_near(const std::vector<double>& position, const std::vector<double>& scales) {
  current_ = dynamics_.state_at(position);
  const bool is_users_start = job_.settings().initial_values || job_.options().has("init-radius");
  if (!is_users_start) move_to_typical_point(scales);
  dynamics_.set_metric({scales}, /*warps=*/{}, *current_);
  set_step(1);
  bracket_step_size();
  mean_log_density_ = current_->log_density;
  mean_position_ = position;
}

// A mode is no typical draw, and chains that share one must still part.
void Chain::move_to_typical_point(const std::vector<double>& scales) {
  std::vector<double> moved(position().begin(), position().end());
  for (size_t i = 0; i < moved.size(); ++i) moved[i] += scales[i] * execution_.rng.normal();
  StateRef typical = dynamics_.state_at(moved);
  const double largest_usual_fall = 3 + 2 * static_cast<double>(moved.size());
  if (typical->log_density > current_->log_density - largest_usual_fall) current_ = std::move(typical);
}

void Chain::start_at(const StartingPoint& point) {
  current_ = dynamics_.state_at(point.position);
  dynamics_.set_metric(point.geometry.metric, point.geometry.warps, *current_);
  integrator_ = point.geometry.integrator;
  set_step(point.step);
}

void Chain::set_step(double step) {
  step_ = std::min(step, longest_step(integrator_));
  leapfrog_ = Leapfrog::of(integrator_, step_);
}

// The log of a region's mass is its mean log density plus its entropy, here that of the metric's normal.
StartingPoint Chain::here() const {
  const MetricFactors& metric = dynamics_.metric().factors();
  return {.evaluations = dynamics_.evaluations(),
          .step = step_,
          .position = {position().begin(), position().end()},
          .geometry = {metric, dynamics_.warps(), integrator_},
          .log_mass = mean_log_density_ + metric.log_determinant(),
          .mean = mean_position_};
}

// Doubles or halves the step until one leapfrog crosses the target acceptance (Hoffman and Gelman 2014,
// algorithm 4).
void Chain::bracket_step_size() {
  if (dynamics_.dimension() == 0) return;
  const auto is_accepted = [&] {
    dynamics_.draw_momentum(*current_);
    const double log_acceptance = current_->energy - dynamics_.leapfrog(*current_, leapfrog_)->energy;
    return log_acceptance > std::log(tuning_.target_acceptance);
  };
  const bool growing = is_accepted();
  do {
    if (growing && step_ == longest_step(integrator_)) return;
    set_step(growing ? 2 * step_ : step_ / 2);
    if (step_ > kStepSizeOfImproperPosterior) {
      throw Error(
          "the posterior is improper: its density does not fall off. Give every Flat or HalfFlat draw data "
          "that depends on it, or a proper prior");
    }
  } while (step_ > kLeastStepSize && is_accepted() == growing);
  if (growing) set_step(step_ / 2);
}

void Chain::take_warmup_step() {
  const Window& window = windows_.at(windows_done_);
  if (tuner_.is_done()) begin_window(window);

  const Transition transition = tree_.transition(current_, leapfrog_, window.max_depth);
  // Without coordinates every step is accepted, and its size would grow without end.
  const double acceptance = dynamics_.dimension() > 0 ? transition.acceptance : tuning_.target_acceptance;
  tuner_.add(acceptance, current_->log_density);
  set_step(tuner_.step_size());
  if (window.new_metric != Window::NewMetric::kNone) {
    estimator_.add(position(), numbers(current_->gradient, dynamics_.dimension()));
  }

  if (tuner_.is_done()) end_window(window);
}

void Chain::begin_window(const Window& window) {
  tuner_ = StepSizeTuner(step_, longest_step(integrator_), tuning_.target_acceptance, window.length);
  estimator_ =
      MetricEstimator(dynamics_.dimension(), window.pooled_draws, tuning_.shape, window.draws_before);
}

void Chain::end_window(const Window& window) {
  ++windows_done_;
  if (window.new_metric == Window::NewMetric::kNone || window.new_metric == Window::NewMetric::kShared)
    return;
  mean_log_density_ = tuner_.mean_log_density();
  mean_position_ = estimator_.mean_position();
  const bool settled = window.new_metric == Window::NewMetric::kSettled;
  dynamics_.set_metric(estimator_.estimate(dynamics_.metric().factors(), settled), /*warps=*/{}, *current_);
  bracket_step_size();
}

void Chain::end_warmup() {
  // Early trajectories fly far out, where arguments overflow. That says nothing about the model.
  execution_.take_incidents();
}

void Chain::save(ArchiveWriter& archive) const {
  archive("point", here());
  archive("execution", execution_);
  archive("windows_done", windows_done_);
  archive("tuner", tuner_);
  archive("estimator", estimator_);
  archive("mean_log_density", mean_log_density_);
}

// The gradient is computed again, and then the counts are put back.
void Chain::load(const ArchiveReader& archive) {
  const auto point = archive.get<StartingPoint>("point");
  if (point.position.size() != dynamics_.dimension()) {
    throw ArchiveError("the archive holds a chain of another dimension than the model has");
  }
  start_at(point);
  dynamics_.set_evaluations(point.evaluations);
  mean_position_ = point.mean;
  archive("execution", execution_);
  archive("windows_done", windows_done_);
  archive("tuner", tuner_);
  archive("estimator", estimator_);
  archive("mean_log_density", mean_log_density_);
}

}  // namespace ppc::nuts
