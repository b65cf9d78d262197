// Hamiltonian Monte Carlo in the unconstrained space, with a metric fitted to the pilot (Neal 2011).
//
// Under `expect`, the region where f has the target's sign may be bounded by a wall. A trajectory that
// crosses it is reflected.
#include <cmath>
#include <utility>

#include "engines/annealing/kernel.h"
#include "engines/common/coordinates.h"

namespace ppc::annealing {
namespace {

// Behind the wall, a pull this strong makes the gradient that of the margin.
constexpr double kPullOfWall = 1e12;

// About a quarter of a turn for a normal distribution, which gives an independent point.
constexpr double kPathLength = 1.5;
constexpr double kShortestStep = 1e-9;

constexpr double kAcceptance = 0.7;
// Paths short enough to avoid a wall would go nowhere. So in tuning, one that ends there nearly counts as
// accepted, which lets up to three in four do so.
constexpr double kCreditAtWall = 0.6;

double dot(const nuts::Lanes& a, const nuts::Lanes& b) {
  nuts::Lane sum{};
  for (size_t i = 0; i < a.size(); ++i) sum.v += a[i].v * b[i].v;
  return sum.sum();
}

// A factor for the step. The scale may differ widely from place to place, so now and then it is much smaller.
double draw_jitter(Rng& rng) {
  constexpr double kShareOfSmallSteps = 0.1;
  constexpr double kLeastOfSmall = 0.02;
  constexpr double kLeastOfUsual = 0.75;
  constexpr double kRange = 0.5;
  const double least = rng.uniform() < kShareOfSmallSteps ? kLeastOfSmall : kLeastOfUsual;
  return least + kRange * rng.uniform();
}

class HamiltonianKernel : public Kernel {
 public:
  using Kernel::Kernel;

  void draw_from_prior(Point& point) override {
    execution_.engine = this;
    execution_.choose = [](PpcContext* context, int64_t /*site*/, double lower, double upper) {
      of(context).bounds_ = {lower, upper};
      return false;
    };
    execution_.record = [](PpcContext* context, int64_t /*site*/, double log_density) {
      HamiltonianKernel& self = of(context);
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
    constexpr double kMostSteps = 12;
    Rng& rng = execution_.rng;
    const auto steps = static_cast<int>(std::min(std::ceil(kPathLength / tuning.step), kMostSteps));
    const double step = draw_jitter(rng) * std::min(tuning.step, kPathLength / steps);
    set_powers(temperature);
    position_ = point.position;
    momentum_.resize(nuts::lanes_for(position_.size()));
    for (double& p : nuts::numbers(momentum_.data(), position_.size())) p = rng.normal();
    if (!evaluate()) return 0;
    const double before = log_density(temperature) - 0.5 * dot(momentum_, momentum_);
    const Whitening& whitening = tuning.whitening;
    for (int i = 0; i < steps; ++i) {
      if (temperature.has_wall && !score_.hit) {
        bounce(whitening);
      } else {
        whitening.kick(gradient_, i == 0 ? step / 2 : step, momentum_, scratch_);
      }
      whitening.drift(momentum_, step, position_, scratch_);
      if (!evaluate()) return kCreditAtWall;
    }
    if (temperature.has_wall && !score_.hit) return kCreditAtWall;
    whitening.kick(gradient_, step / 2, momentum_, scratch_);
    const double log_ratio = log_density(temperature) - 0.5 * dot(momentum_, momentum_) - before;
    if (!std::isfinite(before) || !metropolis_accepts(log_ratio, rng)) return 0;
    point.position.swap(position_);
    point.score = score_;
    return 1;
  }

  void tune(std::span<Point> points, const Temperature& temperature, Tuning& tuning) override {
    constexpr int kRounds = 3;
    constexpr size_t kBatch = 25;
    for (int round = 0; round < kRounds; ++round) {
      fit_whitening(points, temperature, tuning.whitening);
      double accepted = 0;
      for (size_t i = 0; i < points.size(); ++i) {
        accepted += move(points[i], temperature, tuning);
        if ((i + 1) % kBatch != 0) continue;
        execution_.check_interruption();
        const double surplus = std::exchange(accepted, 0) / kBatch - kAcceptance;
        tuning.step = std::clamp(tuning.step * std::exp(surplus / (1 + round)), kShortestStep, kPathLength);
      }
    }
  }

  const PpcWord* result_at(Point& point) override {
    return execution_.report(point.position) ? execution_.result : nullptr;
  }

 private:
  static HamiltonianKernel& of(PpcContext* context) {
    return *static_cast<HamiltonianKernel*>(Execution::of(context).engine);
  }

  bool evaluate() {
    gradient_.resize(position_.size());
    const bool finite = execution_.evaluate_gradient(position_, gradient_);
    if (!finite) execution_.log_weight = kLogZero;
    score_ = read_score();
    return finite;
  }

  [[nodiscard]] double log_density(const Temperature& temperature) const {
    return execution_.log_prior + execution_.log_jacobian + temperature.log_factor(score_, order);
  }

  void set_powers(const Temperature& temperature) {
    execution_.likelihood_power = temperature.power;
    execution_.target_power = target_.index >= 0 ? temperature.power : 0;
    execution_.margin_power = target_.index >= 0 && temperature.has_wall ? kPullOfWall : temperature.pull;
  }

  void fit_whitening(std::span<const Point> points, const Temperature& temperature, Whitening& whitening) {
    set_powers(temperature);
    whitening.fit(positions_of(points), [this](std::span<const double> position) {
      position_.assign(position.begin(), position.end());
      const auto is_finite = [](double x) { return std::isfinite(x); };
      const bool usable = evaluate() && std::ranges::all_of(gradient_, is_finite);
      return std::span(gradient_).first(usable ? position.size() : 0);
    });
  }

  // Where a step has crossed the wall, the momentum is mirrored in it. That is reversible and keeps volume,
  // wherever the mirror stands.
  void bounce(const Whitening& whitening) {
    normal_.assign(momentum_.size(), nuts::Lane{});
    whitening.kick(gradient_, 1 / kPullOfWall, normal_, scratch_);
    const double share = 2 * dot(momentum_, normal_) / dot(normal_, normal_);
    if (!std::isfinite(share)) return;
    for (size_t i = 0; i < momentum_.size(); ++i) momentum_[i].v -= share * normal_[i].v;
  }

  std::vector<double> position_;
  nuts::Lanes momentum_;
  nuts::Lanes normal_;
  nuts::Lanes scratch_;
  std::vector<double> gradient_;
  Score score_;
  std::pair<double, double> bounds_;
};

}  // namespace

std::unique_ptr<Kernel> make_hamiltonian_kernel(Execution& execution, Target target) {
  return std::make_unique<HamiltonianKernel>(execution, target);
}

}  // namespace ppc::annealing
