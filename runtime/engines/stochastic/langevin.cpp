#include "engines/stochastic/langevin.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace ppc {
namespace {

// The step times the highest frequency. The dynamics are stable up to 2.
constexpr double kStepPhase = 0.4;
constexpr double kWantedNoiseShare = 0.08;
constexpr double kMostStepsInTrajectory = 200;

double norm(const std::vector<double>& v) {
  return std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
}

}  // namespace

void RunningVariances::add(const std::vector<double>& values) {
  count_ += 1;
  for (size_t i = 0; i < values.size(); ++i) {
    const double deviation = values[i] - means_[i];
    means_[i] += deviation / count_;
    squares_[i] += deviation * (values[i] - means_[i]);
  }
}

Langevin::Langevin(Execution& execution, Sources& sources, size_t dimension, Overrides overrides)
    : execution_(execution),
      sources_(sources),
      overrides_(overrides),
      position_(dimension),
      momentum_(dimension),
      gradient_(dimension),
      scales_(dimension, 1),
      noise_(dimension),
      direction_(dimension),
      saved_gradient_(dimension) {}

bool Langevin::refresh_gradient() {
  sources_.forget_nondet();
  return sources_.update_latent(position_, overrides_.sweeps) && sources_.gradient(position_, gradient_);
}

bool Langevin::start(starts::Candidates& candidates) {
  if (!candidates.find(position_, [&] { return refresh_gradient(); })) return false;
  for (size_t i = 0; i < scales_.size(); ++i) scales_[i] = candidates.unit(i);
  sources_.require_fixed_supports(position_);
  climb();
  for (double& p : momentum_) p = execution_.rng.normal();
  const double curvature = largest_curvature();
  for (double& scale : scales_) scale /= curvature > 0 ? std::sqrt(curvature) : 1;
  choose_step(/*curvature=*/1, /*widest=*/1);
  return true;
}

// Steps by the gradient's sign, each growing while that holds and shrinking when it turns (Rprop: Riedmiller
// and Braun 1993).
void Langevin::climb() {
  constexpr int kSteps = 400;
  constexpr double kFirstStride = 0.1;
  constexpr double kGrowth = 1.3;
  constexpr double kShrinkage = 0.7;
  std::vector<double> strides = scales_;
  for (double& stride : strides) stride *= kFirstStride;
  for (int step = 0; step < kSteps; ++step) {
    execution_.check_interruption();
    saved_position_ = position_;
    saved_gradient_ = gradient_;
    for (size_t i = 0; i < position_.size(); ++i) position_[i] += std::copysign(strides[i], gradient_[i]);
    const bool finite = refresh_gradient();
    for (size_t i = 0; i < strides.size(); ++i) {
      strides[i] *= finite && gradient_[i] * saved_gradient_[i] > 0 ? kGrowth : kShrinkage;
    }
    if (finite) continue;
    position_ = saved_position_;
    gradient_ = saved_gradient_;
  }
}

// A few rounds of power iteration on the Hessian, by differences of gradients with the same draws.
double Langevin::largest_curvature() {
  constexpr int kRounds = 6;
  constexpr double kOffset = 1e-3;
  constexpr double kPerturbation = 0.1;  // Of the last call's direction.
  if (!sources_.gradient(position_, gradient_)) return 0;
  for (double& x : direction_) x += kPerturbation * execution_.rng.normal();
  double curvature = 0;
  for (int round = 0; round < kRounds; ++round) {
    const double length = norm(direction_);
    if (!(length > 0)) break;
    saved_position_ = position_;
    for (size_t i = 0; i < position_.size(); ++i) {
      saved_position_[i] += kOffset * scales_[i] * direction_[i] / length;
    }
    if (!sources_.gradient(saved_position_, saved_gradient_)) break;
    for (size_t i = 0; i < position_.size(); ++i) {
      direction_[i] = scales_[i] * (gradient_[i] - saved_gradient_[i]) / kOffset;
    }
    curvature = norm(direction_);
  }
  return curvature;
}

void Langevin::choose_step(double curvature, double widest) {
  friction_ = overrides_.friction.value_or(1 / widest);
  double step = kStepPhase / std::sqrt(curvature);
  for (size_t i = 0; i < noise_.size(); ++i) {
    const double variance = noise_[i] * scales_[i] * scales_[i];
    if (variance * step > 2 * friction_ * kWantedNoiseShare) {
      step = 2 * friction_ * kWantedNoiseShare / variance;
    }
  }
  step_ = overrides_.step.value_or(step);
  steps_in_trajectory_ =
      static_cast<int64_t>(std::clamp(std::ceil(widest / step_), 1.0, kMostStepsInTrajectory));
}

double Langevin::noise_share() const {
  double most = 0;
  for (size_t i = 0; i < noise_.size(); ++i) most = std::max(most, noise_[i] * scales_[i] * scales_[i]);
  return most * step_ / (2 * friction_);
}

void Langevin::take_step() {
  const double decay = std::exp(-friction_ * step_);
  saved_position_ = position_;
  saved_momentum_ = momentum_;
  saved_gradient_ = gradient_;
  double kinetic = 0;
  for (size_t i = 0; i < position_.size(); ++i) {
    const double half_step = 0.5 * step_ * scales_[i];
    const double gradient_noise = 4 * half_step * half_step * noise_[i] * decay;
    double& p = momentum_[i];
    p += half_step * gradient_[i];
    position_[i] += half_step * p;
    p = decay * p + std::sqrt(std::max(1 - decay * decay - gradient_noise, 0.0)) * execution_.rng.normal();
    position_[i] += half_step * p;
    kinetic += p * p;
  }
  steps_ += 1;
  kinetic_ += kinetic / static_cast<double>(position_.size());
  if (sources_.has_nondet() ? refresh_gradient() : sources_.gradient(position_, gradient_)) {
    for (size_t i = 0; i < position_.size(); ++i) momentum_[i] += 0.5 * step_ * scales_[i] * gradient_[i];
    return;
  }
  // A region without density acts as a wall. Turning back, as after a rejection, keeps the distribution.
  failures_ += 1;
  position_ = saved_position_;
  gradient_ = saved_gradient_;
  std::ranges::transform(saved_momentum_, momentum_.begin(), std::negate());
}

void Langevin::run_trajectory() {
  execution_.check_interruption();
  if (!sources_.has_nondet()) {
    saved_gradient_ = gradient_;
    if (!refresh_gradient()) gradient_ = saved_gradient_;
  }
  for (int64_t i = 0; i < steps_in_trajectory_; ++i) take_step();
}

Langevin::Window Langevin::open_window(int64_t length) const {
  const size_t size = position_.size();
  return {.length = length,
          .positions = RunningVariances(size),
          .gradients = RunningVariances(size),
          .squared_noise = std::vector<double>(size),
          .probes = {}};
}

void Langevin::adapt(Window& window) {
  constexpr int64_t kProbes = 20;
  run_trajectory();
  window.positions.add(position_);
  window.gradients.add(gradient_);
  if (window.done % std::max<int64_t>(window.length / kProbes, 1) == 0) window.probes.push_back(position_);
  if (sources_.has_nondet()) {
    // Two gradients at one point differ only by their noise.
    const std::vector<double> first = gradient_;
    if (!refresh_gradient()) gradient_ = first;
    for (size_t i = 0; i < first.size(); ++i) window.squared_noise[i] += std::pow(gradient_[i] - first[i], 2);
  }
  ++window.done;
  if (window.is_done()) fit(window);
}

void Langevin::fit(Window& window) {
  double widest = 0;
  for (size_t i = 0; i < position_.size(); ++i) {
    noise_[i] = window.squared_noise[i] / (2 * static_cast<double>(window.length));
    // For a normal distribution this is its sd, even before the chain has crossed it.
    const double scale = std::pow(window.positions.variance(i) / window.gradients.variance(i), 0.25);
    if (scale > 0 && std::isfinite(scale)) scales_[i] = scale;
    widest = std::max(widest, std::sqrt(window.positions.variance(i)) / scales_[i]);
  }
  std::vector<double> curvatures;
  window.probes.push_back(position_);
  for (const std::vector<double>& probe : window.probes) {
    position_ = probe;
    refresh_gradient();
    curvatures.push_back(largest_curvature());
  }
  std::ranges::sort(curvatures);
  const double ninth_decile = curvatures[curvatures.size() * 9 / 10];
  choose_step(std::max(ninth_decile, 1.0), std::max(widest, 1.0));
  if (!refresh_gradient()) std::ranges::fill(gradient_, 0);
}

void Langevin::clear_counts() {
  steps_ = 0;
  kinetic_ = 0;
  failures_ = 0;
}

}  // namespace ppc
