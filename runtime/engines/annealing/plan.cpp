// The pilot is an adaptive SMC sampler (Del Moral, Doucet and Jasra 2006; Jasra et al. 2011). From each
// distribution it bisects for the furthest next one that keeps 80% of its points effective, resamples, and
// tunes the kernel there. The plan then cuts those long stages into many short steps.
#include "engines/annealing/plan.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "math/special_functions.h"

namespace ppc::annealing {
namespace {

constexpr int64_t kFirstPriorDraws = 4000;
constexpr int64_t kMostPriorDraws = 200000;
// Where at least this share of the prior's weight hits the target, the wall stands from the start.
constexpr double kEnoughHits = 0.02;
constexpr double kHitsBeforeWall = 0.9;
constexpr double kEffectiveShare = 0.8;
constexpr size_t kMostPulls = 120;
constexpr size_t kMostStages = 1000;
constexpr double kStrongestPull = 1e300;
constexpr int kBisections = 30;
// A dense metric needs several points for each dimension.
constexpr size_t kFewestPoints = 200;
constexpr size_t kMostPoints = 400;
constexpr size_t kPointsPerDimension = 8;

// The draws from the prior that have one order of weight.
struct PriorDraws {
  std::vector<Point> usable;  // They hit the target, or miss it by a known margin.
  std::vector<Point> hits;
  int64_t usable_count = 0;  // These count also the points that were not kept.
  int64_t hit_count = 0;
};

struct PriorSample {
  std::map<int64_t, PriorDraws> by_order;
  int64_t tries = 0;
  size_t wanted = kFewestPoints;  // The size of the pilot.
};

// Enough that the share with weight adds a relative variance of only 0.02 to a sample.
int64_t prior_draws_per_sample(double share_with_weight) {
  constexpr double kPrecision = 50;
  constexpr double kMostDraws = 5000;
  const double draws = std::ceil(kPrecision * (1 - share_with_weight) / share_with_weight);
  return static_cast<int64_t>(std::clamp(draws, 1.0, kMostDraws));
}

// A step of the pilot. Its length is the spread of the log weights that it adds.
struct Stage {
  Temperature from;
  Temperature to;
  double length;
};

class Pilot {
 public:
  Pilot(Kernel& kernel, Execution& execution) : kernel_(kernel), execution_(execution) {}

  // False if no draw from the prior is of use.
  bool start(std::optional<int64_t> known_order) {
    PriorSample sample = sample_prior(known_order);
    if (sample.by_order.empty()) return false;
    // The lowest order that has a hit, or else the lowest.
    auto chosen =
        std::ranges::find_if(sample.by_order, [](const auto& entry) { return entry.second.hit_count > 0; });
    if (chosen == sample.by_order.end()) chosen = sample.by_order.begin();
    auto& [order, draws] = *chosen;
    plan.order = order;
    kernel_.order = order;
    kernel_.lower_order_seen.reset();

    plan.start.has_wall =
        static_cast<double>(draws.hit_count) >= kEnoughHits * static_cast<double>(draws.usable_count);
    const int64_t with_weight = plan.start.has_wall ? draws.hit_count : draws.usable_count;
    plan.prior_draws =
        prior_draws_per_sample(static_cast<double>(with_weight) / static_cast<double>(sample.tries));
    points_ = std::move(plan.start.has_wall ? draws.hits : draws.usable);
    for (size_t i = 0; points_.size() < sample.wanted; ++i) points_.push_back(Point(points_[i]));
    now_ = plan.start;
    kernel_.tune(points_, now_, tuning_);
    return true;
  }

  bool pull_into_target() {
    while (!now_.has_wall) {
      const auto hits = static_cast<double>(
          std::ranges::count_if(points_, [](const Point& point) { return point.score.hit; }));
      const bool last_chance = stages.size() == kMostPulls;
      if (last_chance && hits == 0) return false;
      if (last_chance || hits >= kHitsBeforeWall * static_cast<double>(points_.size())) {
        go_to({.has_wall = true});
      } else {
        const Temperature next = farthest(now_.pull, kStrongestPull, [](double pull) {
          return Temperature{.pull = pull, .has_wall = false};
        });
        if (hits == 0 && next.pull == kStrongestPull) return false;  // The margin is the same everywhere.
        go_to(next.pull == kStrongestPull ? Temperature{} : next);
      }
    }
    return true;
  }

  void raise_power() {
    const auto at = [](double power) { return Temperature{.power = power}; };
    while (now_.power < 1) go_to(stages.size() == kMostStages ? at(1) : farthest(now_.power, 1, at));
    plan.last_positions = positions_of(points_);
  }

  Plan plan;
  std::vector<Stage> stages;

 private:
  PriorSample sample_prior(std::optional<int64_t> known_order) {
    PriorSample sample;
    size_t found = 0;
    Point point;
    for (; sample.tries < kMostPriorDraws && (sample.tries < kFirstPriorDraws || found < sample.wanted);
         ++sample.tries) {
      execution_.check_interruption();
      if (found == 0 && execution_.incidents().invalid_executions == kFirstPriorDraws) break;
      kernel_.draw_from_prior(point);
      const Score& score = point.score;
      if (Temperature{.has_wall = false}.log_factor(score, known_order.value_or(score.order)) == kLogZero) {
        continue;
      }
      ++found;
      sample.wanted = std::clamp(kPointsPerDimension * point.position.size(), sample.wanted, kMostPoints);
      PriorDraws& draws = sample.by_order[score.order];
      ++draws.usable_count;
      if (draws.usable.size() < sample.wanted) draws.usable.push_back(point);
      if (!score.hit) continue;
      ++draws.hit_count;
      if (draws.hits.size() < sample.wanted) draws.hits.push_back(point);
    }
    return sample;
  }

  [[nodiscard]] double log_weight(const Point& point, const Temperature& to) const {
    return to.log_factor(point.score, plan.order) - now_.log_factor(point.score, plan.order);
  }

  [[nodiscard]] LogSum weights(const Temperature& to) const {
    LogSum sum;
    for (const Point& point : points_) sum.add(log_weight(point, to));
    return sum;
  }

  [[nodiscard]] double effective_share(const Temperature& to) const {
    return weights(to).effective_size() / static_cast<double>(points_.size());
  }

  Temperature farthest(double from, double to, const std::function<Temperature(double)>& at) const {
    if (effective_share(at(to)) >= kEffectiveShare) return at(to);
    for (int i = 0; i < kBisections; ++i) {
      const double middle = ppc_midpoint(from, to);
      if (effective_share(at(middle)) >= kEffectiveShare) {
        from = middle;
      } else {
        to = middle;
      }
    }
    return at(to);
  }

  // Systematically.
  void resample(const Temperature& next, double log_total) {
    std::vector<Point> survivors;
    const auto count = static_cast<double>(points_.size());
    double position = execution_.rng.uniform();
    for (const Point& point : points_) {
      position += count * std::exp(log_weight(point, next) - log_total);
      while (static_cast<double>(survivors.size()) + 1 <= position) survivors.push_back(point);
    }
    points_ = std::move(survivors);
  }

  void go_to(const Temperature& next) {
    const double log_total = weights(next).log_total();
    if (!std::isfinite(log_total)) throw Error("annealing met a weight or a result that is not finite");
    stages.push_back({now_, next, std::sqrt(std::max(-std::log(effective_share(next)), 0.0))});
    resample(next, log_total);
    now_ = next;
    kernel_.tune(points_, now_, tuning_);
    plan.tunings.push_back(tuning_);
  }

  Kernel& kernel_;
  Execution& execution_;
  std::vector<Point> points_;
  Temperature now_;
  Tuning tuning_;
};

// Geometrically, except from 0.
double between(double from, double to, double share) {
  if (share == 1) return to;
  return from > 0 ? from * std::pow(to / from, share) : to * share;
}

// With exact kernels, T temperatures over a path of length L leave a variance of L^2 / T in the log weights.
// A short path can afford to make that small.
int64_t temperatures_for(double length) {
  constexpr double kUsualVariance = 0.5;
  constexpr double kSmallVariance = 1.0 / 16;
  constexpr double kAffordable = 120;
  constexpr double kFewest = 4;
  constexpr double kMost = 5000;
  const double squared = length * length;
  const double wanted = std::max(squared / kUsualVariance, std::min(squared / kSmallVariance, kAffordable));
  return static_cast<int64_t>(std::clamp(wanted, kFewest, kMost));
}

// The wall goes up in one step.
void add_steps(const Temperature& from, const Temperature& to, int64_t count, size_t tuning, Plan& plan) {
  if (from.has_wall != to.has_wall) count = 1;
  for (int64_t i = 1; i <= count; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count);
    plan.steps.push_back(
        {{between(from.power, to.power, share), between(from.pull, to.pull, share), to.has_wall}, tuning});
  }
}

void space_adaptively(std::span<const Stage> stages, double per_length, Plan& plan) {
  for (size_t k = 0; k < stages.size(); ++k) {
    const auto& [from, to, length] = stages[k];
    add_steps(from, to, std::max<int64_t>(std::llround(per_length * length), 1), k, plan);
  }
}

// Only the powers are spaced as asked. The pull has no natural scale but the pilot's.
void space_powers(std::span<const Stage> stages, size_t first, Spacing spacing, int64_t count, Plan& plan) {
  constexpr double kLeastGeometricPower = 1e-4;
  size_t k = first;
  for (int64_t i = 1; i <= count; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count);
    const double power = between(spacing == Spacing::kLinear ? 0 : kLeastGeometricPower, 1, share);
    while (stages[k].to.power < power) ++k;
    plan.steps.push_back({{.power = power}, k});
  }
}

}  // namespace

std::optional<Plan> make_plan(Kernel& kernel, Execution& execution, const PlanRequest& request) {
  Pilot pilot(kernel, execution);
  if (!pilot.start(request.order) || !pilot.pull_into_target()) return std::nullopt;
  const size_t pulls = pilot.stages.size();
  pilot.raise_power();
  double length = 0;
  for (const Stage& stage : pilot.stages) length += stage.length;
  const int64_t temperatures = request.temperatures.value_or(temperatures_for(length));
  const bool adaptive = request.spacing == Spacing::kAdaptive;
  constexpr double kLeastLength = 1e-3;
  const double per_length = static_cast<double>(temperatures) / std::max(length, kLeastLength);
  space_adaptively(std::span(pilot.stages).first(adaptive ? pilot.stages.size() : pulls), per_length,
                   pilot.plan);
  if (!adaptive) space_powers(pilot.stages, pulls, request.spacing, temperatures, pilot.plan);
  return std::move(pilot.plan);
}

void refine(Plan& plan, int64_t parts) {
  Temperature from = plan.start;
  for (const auto& [to, tuning] : std::exchange(plan.steps, {})) {
    add_steps(from, to, parts, tuning, plan);
    from = to;
  }
}

}  // namespace ppc::annealing
