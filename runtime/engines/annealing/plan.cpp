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

// A step of the pilot. Its length is the spread of the log weights that it adds.
struct Stage {
  Temperature from;
  Temperature to;
  double length;
};

class Pilot {
 public:
  Pilot(Walker& walker, Execution& execution) : walker_(walker), execution_(execution) {}

  bool start(std::optional<int64_t> known_order) {
    // Executions with weight, by their order: those that hit, and those that miss by a known margin.
    std::map<int64_t, std::vector<Point>> hits;
    std::map<int64_t, std::vector<Point>> near;
    std::map<int64_t, std::pair<int64_t, int64_t>> counts;
    size_t wanted = 200;
    int64_t tries = 0;
    Point point;
    for (size_t found = 0; tries < kMostPriorDraws && (tries < kFirstPriorDraws || found < wanted); ++tries) {
      execution_.check_interruption();
      if (found == 0 && execution_.incidents().invalid_executions == kFirstPriorDraws) break;
      walker_.draw_from_prior(point);
      const Score& score = point.score;
      if (Temperature{.walled = false}.log_factor(score, known_order.value_or(score.order)) == kLogZero)
        continue;
      // A dense metric needs several points for each dimension.
      wanted = std::clamp<size_t>(8 * point.position.size(), wanted, 400);
      ++found;
      ++counts[score.order].second;
      if (near[score.order].size() < wanted) near[score.order].push_back(point);
      if (!score.hit) continue;
      ++counts[score.order].first;
      if (hits[score.order].size() < wanted) hits[score.order].push_back(point);
    }
    if (near.empty()) return false;
    plan.order = walker_.order = hits.empty() ? near.begin()->first : hits.begin()->first;
    walker_.lower_order_seen.reset();
    const auto [hit_count, near_count] = counts[plan.order];
    plan.start.walled = static_cast<double>(hit_count) >= kEnoughHits * static_cast<double>(near_count);
    const double share =
        static_cast<double>(plan.start.walled ? hit_count : near_count) / static_cast<double>(tries);
    // Enough that the share with weight adds a relative variance of only 0.02 to a sample.
    plan.prior_draws = static_cast<int64_t>(std::clamp(std::ceil(50 * (1 - share) / share), 1.0, 5000.0));
    points_ = std::move((plan.start.walled ? hits : near)[plan.order]);
    for (size_t i = 0; points_.size() < wanted; ++i) points_.push_back(Point(points_[i]));
    now_ = plan.start;
    walker_.tune(points_, now_, tuning_);
    return true;
  }

  bool pull_into_target() {
    while (!now_.walled) {
      const auto hits = static_cast<double>(
          std::ranges::count_if(points_, [](const Point& point) { return point.score.hit; }));
      const bool last_chance = stages.size() == kMostPulls;
      if (last_chance && hits == 0) return false;
      if (last_chance || hits >= kHitsBeforeWall * static_cast<double>(points_.size())) {
        go_to({.walled = true});
      } else {
        const Temperature next =
            farthest(now_.pull, 1e300, [](double pull) { return Temperature{0, pull, false}; });
        if (hits == 0 && next.pull == 1e300) return false;  // The margin is the same everywhere.
        go_to(next.pull == 1e300 ? Temperature{} : next);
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
    for (int i = 0; i < 30; ++i) {
      const double middle = ppc_midpoint(from, to);
      (effective_share(at(middle)) >= kEffectiveShare ? from : to) = middle;
    }
    return at(to);
  }

  void go_to(const Temperature& next) {
    const double log_total = weights(next).log_total();
    if (!std::isfinite(log_total)) throw Error("annealing met a weight or a result that is not finite");
    stages.push_back({now_, next, std::sqrt(std::max(-std::log(effective_share(next)), 0.0))});
    std::vector<Point> survivors;
    const auto count = static_cast<double>(points_.size());
    double position = execution_.rng.uniform();
    for (const Point& point : points_) {
      position += count * std::exp(log_weight(point, next) - log_total);
      while (static_cast<double>(survivors.size()) + 1 <= position) survivors.push_back(point);
    }
    points_ = std::move(survivors);
    now_ = next;
    walker_.tune(points_, now_, tuning_);
    plan.tunings.push_back(tuning_);
  }

  Walker& walker_;
  Execution& execution_;
  std::vector<Point> points_;
  Temperature now_;
  Tuning tuning_;
};

double between(double from, double to, double share) {
  if (share == 1) return to;
  return from > 0 ? from * std::pow(to / from, share) : to * share;
}

// With exact kernels, T temperatures over a path of length L leave a variance of L^2 / T in the log weights.
// A short path can afford to make that small.
int64_t temperatures_for(double length) {
  const double squared = length * length;
  return static_cast<int64_t>(std::clamp(std::max(2 * squared, std::min(16 * squared, 120.0)), 4.0, 5000.0));
}

// The wall goes up in one step.
void add_steps(const Temperature& from, const Temperature& to, int64_t count, size_t tuning, Plan& plan) {
  if (from.walled != to.walled) count = 1;
  for (int64_t i = 1; i <= count; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count);
    plan.steps.push_back(
        {{between(from.power, to.power, share), between(from.pull, to.pull, share), to.walled}, tuning});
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

std::optional<Plan> make_plan(Walker& walker, Execution& execution, const PlanRequest& request) {
  Pilot pilot(walker, execution);
  if (!pilot.start(request.order) || !pilot.pull_into_target()) return std::nullopt;
  const size_t pulls = pilot.stages.size();
  pilot.raise_power();
  double length = 0;
  for (const Stage& stage : pilot.stages) length += stage.length;
  const int64_t temperatures = request.temperatures.value_or(temperatures_for(length));
  const bool adaptive = request.spacing == Spacing::kAdaptive;
  const double per_length = static_cast<double>(temperatures) / std::max(length, 1e-3);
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
