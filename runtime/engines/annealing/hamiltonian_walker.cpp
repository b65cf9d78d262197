// Hamiltonian Monte Carlo in the unconstrained space, with the pilot's covariance as its metric.
#include <cmath>
#include <numeric>
#include <utility>

#include "engines/annealing/walker.h"
#include "engines/coordinates.h"

namespace ppc::annealing {
namespace {

constexpr size_t kMostDenseDimensions = 100;

double dot(const double* a, const double* b, size_t size) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

double kinetic_energy(const std::vector<double>& momentum) {
  return 0.5 * dot(momentum.data(), momentum.data(), momentum.size());
}

// The Cholesky factor of the points' covariance, as Tuning::factor. Empty where they have no spread.
std::vector<double> spread_of(std::span<const Point> points) {
  const size_t size = points[0].position.size();
  const bool dense = size <= kMostDenseDimensions;
  std::vector<std::vector<double>> deviations(size);
  for (size_t i = 0; i < size; ++i) {
    for (const Point& point : points) deviations[i].push_back(point.position[i]);
    const double mean =
        std::reduce(deviations[i].begin(), deviations[i].end()) / static_cast<double>(points.size());
    for (double& x : deviations[i]) x -= mean;
  }
  const auto covariance = [&](size_t i, size_t j) {
    return dot(deviations[i].data(), deviations[j].data(), points.size()) /
           static_cast<double>(points.size());
  };
  std::vector<double> factor;
  for (size_t i = 0; i < size; ++i) {
    const size_t row = factor.size();
    for (size_t j = 0, other = 0; dense && j < i; other += ++j) {
      factor.push_back((covariance(i, j) - dot(factor.data() + row, factor.data() + other, j)) /
                       factor[other + j]);
    }
    const double variance = covariance(i, i);
    const double rest = variance - dot(factor.data() + row, factor.data() + row, factor.size() - row);
    if (!(rest > 1e-12 * variance) || std::isinf(rest)) return {};
    factor.push_back(std::sqrt(rest));
  }
  return factor;
}

class HamiltonianWalker : public Walker {
 public:
  using Walker::Walker;

  void draw_from_prior(Point& point) override {
    execution_.engine = this;
    execution_.choose = [](PpcContext* context, int64_t /*site*/, double lower, double upper) {
      of(context).bounds_ = {lower, upper};
      return false;
    };
    execution_.record = [](PpcContext* context, int64_t /*site*/, double log_density) {
      HamiltonianWalker& self = of(context);
      if (!(log_density > kLogZero)) self.execution_.abandon();
      constexpr double kFarthest = 700;  // A draw may have been rounded onto its bound.
      const double u = to_coordinate(context->value.real, self.bounds_.first, self.bounds_.second);
      self.position_.push_back(std::isinf(u) ? std::copysign(kFarthest, u) : u);
    };
    position_.clear();
    execution_.run();
    execution_.choose = nullptr;
    execution_.record = nullptr;
    point.score = read_score();
    point.position = position_;
  }

  double move(Point& point, const Temperature& temperature, const Tuning& tuning) override {
    // About a quarter of a turn for a normal distribution, which gives an independent point.
    constexpr double kPathLength = 1.5;
    constexpr double kMostSteps = 12;
    Rng& rng = execution_.rng;
    const auto steps = static_cast<int>(std::min(std::ceil(kPathLength / tuning.step), kMostSteps));
    // The scale may differ widely from place to place, so now and then the step is much smaller.
    const double jitter = rng.uniform() < 0.1 ? 0.02 + 0.5 * rng.uniform() : 0.75 + 0.5 * rng.uniform();
    const double step = jitter * std::min(tuning.step, kPathLength / steps);
    execution_.likelihood_power = temperature.power;
    execution_.target_power = target_.index >= 0 ? temperature.power : 0;
    execution_.margin_power = temperature.pull;
    position_ = point.position;
    gradient_.resize(position_.size());
    momentum_.resize(position_.size());
    for (double& p : momentum_) p = rng.normal();
    const double first_kinetic = kinetic_energy(momentum_);
    if (!evaluate()) return 0;
    const double before = log_density(temperature) - first_kinetic;
    for (int i = 0; i < steps; ++i) {
      kick(tuning.factor, i == 0 ? step / 2 : step);
      drift(tuning.factor, step);
      if (!evaluate()) return 0;
    }
    kick(tuning.factor, step / 2);
    const double log_ratio = log_density(temperature) - kinetic_energy(momentum_) - before;
    if (!std::isfinite(before) || !passes(log_ratio, rng)) return 0;
    point.position.swap(position_);
    point.score = score_;
    return 1;
  }

  void tune(std::span<Point> points, const Temperature& temperature, Tuning& tuning) override {
    constexpr int kRounds = 3;
    constexpr size_t kBatch = 25;
    // A wall rejects paths however fine their steps, so the aim is modest.
    constexpr double kAcceptance = 0.7;
    for (int round = 0; round < kRounds; ++round) {
      if (std::vector<double> factor = spread_of(points); !factor.empty()) tuning.factor = std::move(factor);
      if (tuning.factor.empty()) tuning.factor.assign(points[0].position.size(), 1);
      double accepted = 0;
      for (size_t i = 0; i < points.size(); ++i) {
        accepted += move(points[i], temperature, tuning);
        if ((i + 1) % kBatch != 0) continue;
        execution_.check_interruption();
        const double surplus = std::exchange(accepted, 0) / kBatch - kAcceptance;
        tuning.step = std::clamp(tuning.step * std::exp(surplus / (1 + round)), 1e-9, 1.5);
      }
    }
  }

  const PpcWord* result_at(Point& point) override {
    return execution_.report(point.position) ? execution_.result : nullptr;
  }

 private:
  static HamiltonianWalker& of(PpcContext* context) {
    return *static_cast<HamiltonianWalker*>(Execution::of(context).engine);
  }

  bool evaluate() {
    const bool finite = execution_.evaluate_gradient(position_, gradient_);
    if (!finite) execution_.log_weight = kLogZero;
    score_ = read_score();
    return finite;
  }

  [[nodiscard]] double log_density(const Temperature& temperature) const {
    return execution_.log_prior + execution_.log_jacobian + temperature.log_factor(score_, order);
  }

  void kick(const std::vector<double>& factor, double step) {
    const size_t size = position_.size();
    if (factor.size() == size) {
      for (size_t i = 0; i < size; ++i) momentum_[i] += step * factor[i] * gradient_[i];
      return;
    }
    double* momentum = momentum_.data();
    const double* row = factor.data();
    for (size_t i = 0; i < size; row += ++i) {
      const double force = step * gradient_[i];
#pragma omp simd
      for (size_t j = 0; j <= i; ++j) momentum[j] += row[j] * force;
    }
  }

  void drift(const std::vector<double>& factor, double step) {
    const size_t size = position_.size();
    if (factor.size() == size) {
      for (size_t i = 0; i < size; ++i) position_[i] += step * factor[i] * momentum_[i];
      return;
    }
    const double* row = factor.data();
    for (size_t i = 0; i < size; row += ++i) position_[i] += step * dot(row, momentum_.data(), i + 1);
  }

  std::vector<double> position_;
  std::vector<double> momentum_;
  std::vector<double> gradient_;
  Score score_;
  std::pair<double, double> bounds_;
};

}  // namespace

std::unique_ptr<Walker> make_hamiltonian_walker(Execution& execution, Target target) {
  return std::make_unique<HamiltonianWalker>(execution, target);
}

}  // namespace ppc::annealing
