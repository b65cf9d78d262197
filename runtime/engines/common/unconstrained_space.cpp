#include "engines/common/unconstrained_space.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "engines/common/coordinates.h"
#include "engines/common/obstacles.h"

namespace ppc {

// One run that visits the coordinates in order.
struct UnconstrainedSpace::Walk {
  // A draw is taken from the first of these that has a number for it, and else from its prior.
  std::span<const double> given_draws = {};
  std::span<const double> given_position = {};
  std::optional<double> radius = {};  // Its coordinate is uniform within this of 0.

  size_t most_coordinates = SIZE_MAX;
  bool needs_only_draws = false;  // So the run may end at the last coordinate.
  bool makes_predictions = false;
  std::vector<double>* log_likelihoods = nullptr;

  std::vector<int64_t> sites = {};
  std::vector<std::pair<double, double>> bounds = {};
  std::vector<double> draws = {};
  int64_t last_observation = -1;

  static Walk& of(PpcContext* context) { return *static_cast<Walk*>(Execution::of(context).engine); }

  static double given(std::span<const double> numbers, size_t index) {
    return index < numbers.size() ? numbers[index] : NAN;
  }

  [[nodiscard]] double coordinate(size_t index) const {
    const double position = given(given_position, index);
    if (std::isnan(given(given_draws, index)) && !std::isnan(position)) return position;
    return to_coordinate(draws[index], bounds[index].first, bounds[index].second);
  }

  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    Walk& walk = of(context);
    const Site& site = execution.model().description.sites[site_index];
    if (!site.is_coordinate()) return false;
    const size_t index = walk.sites.size();
    if (index >= walk.most_coordinates) execution.abandon();
    walk.sites.push_back(site_index);
    walk.bounds.emplace_back(lower, upper);
    context->value.real = given(walk.given_draws, index);
    if (!std::isnan(context->value.real)) return true;
    double coordinate = given(walk.given_position, index);
    if (std::isnan(coordinate) && !walk.radius && !site.improper) return false;
    if (std::isnan(coordinate)) {
      coordinate = walk.radius.value_or(kUsualRadius) * (2 * execution.rng.uniform() - 1);
    }
    context->value.real = to_draw(coordinate, lower, upper);
    return true;
  }

  static void record(PpcContext* context, int64_t site_index, double log_density) {
    Execution& execution = Execution::of(context);
    Walk& walk = of(context);
    const Site& site = execution.model().description.sites[site_index];
    if (site.is_coordinate()) walk.draws.push_back(context->value.real);
    if (walk.needs_only_draws && walk.draws.size() == walk.most_coordinates) execution.abandon();
    if (log_density > -INFINITY) return;
    execution.count_rejection(site.place);
    execution.abandon();
  }

  static void observed(PpcContext* context, int64_t place, double log_probability) {
    Walk& walk = of(context);
    if (walk.log_likelihoods != nullptr) walk.log_likelihoods->push_back(log_probability);
    if (walk.last_observation < 0 && !std::isfinite(log_probability)) walk.last_observation = place;
  }
};

namespace {

// Puts an execution's hooks back as they were.
class SavedHooks {
 public:
  explicit SavedHooks(Execution& execution)
      : execution_(execution), saved_(execution), engine_(execution.engine) {}
  SavedHooks(const SavedHooks&) = delete;
  SavedHooks& operator=(const SavedHooks&) = delete;
  ~SavedHooks() {
    execution_.choose = saved_.choose;
    execution_.record = saved_.record;
    execution_.observed = saved_.observed;
    execution_.ignore_observations = saved_.ignore_observations;
    execution_.engine = engine_;
  }

 private:
  struct Hooks {
    explicit Hooks(const PpcContext& context)
        : choose(context.choose),
          record(context.record),
          observed(context.observed),
          ignore_observations(context.ignore_observations) {}

    decltype(PpcContext::choose) choose;
    decltype(PpcContext::record) record;
    decltype(PpcContext::observed) observed;
    int64_t ignore_observations;
  };

  Execution& execution_;
  Hooks saved_;
  void* engine_;
};

// The tries take turns: the prior, the usual box around the origin, and a box of 1e-17 to 1e3, for predictors
// of any size.
std::optional<double> radius_of_try(int attempt, Rng& rng) {
  constexpr double kLargestDecade = 3;
  constexpr double kDecades = 20;
  switch (attempt % 3) {
    case 0:
      return std::nullopt;
    case 1:
      return kUsualRadius;
    default:
      return std::pow(10, kLargestDecade - kDecades * rng.uniform());
  }
}

}  // namespace

bool UnconstrainedSpace::run(Walk& walk, Observations observations) {
  Execution& execution = *execution_;
  const SavedHooks saved(execution);
  execution.choose = Walk::choose;
  execution.record = Walk::record;
  execution.observed = Walk::observed;
  execution.engine = &walk;
  execution.ignore_observations = observations == Observations::kIgnored ? 1 : 0;
  walk.sites.clear();
  walk.bounds.clear();
  walk.draws.clear();
  return walk.makes_predictions ? execution.run() : execution.weigh();
}

UnconstrainedSpace::UnconstrainedSpace(Execution& execution) : execution_(&execution) {
  constexpr int kAttempts = 200;
  // Observations may guard an index, so they are ignored only when chance does not get past them.
  constexpr int kAttemptsObserving = 21;
  // A fault may lie in a region that the posterior never visits.
  constexpr int kMostFatalFaults = 6;
  int fatal_faults = 0;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    Walk walk{.radius = radius_of_try(attempt, execution.rng)};
    try {
      if (!run(walk, attempt < kAttemptsObserving ? Observations::kCounted : Observations::kIgnored)) {
        continue;
      }
    } catch (const Interrupted&) {
      throw;
    } catch (const Error&) {
      if (++fatal_faults == kMostFatalFaults) throw;
      continue;
    }
    sites_ = std::move(walk.sites);
    for (const auto& [lower, upper] : walk.bounds) {
      is_bounded_.push_back(std::isfinite(lower) || std::isfinite(upper));
    }
    execution.take_incidents();
    return;
  }
  throw NoAnswer(
      fmt::format("found no point with non-zero density in {} tries: {}", kAttempts,
                  explain_zero_weights(execution.model().description, execution.take_incidents())));
}

std::vector<double> UnconstrainedSpace::arrange(const DrawValues& values, const std::string& source) const {
  std::vector<double> draws(dimension(), NAN);
  std::map<std::string, size_t> counts;
  for (size_t i = 0; i < dimension(); ++i) {
    const auto named = values.find(site(i).name);
    if (named != values.end()) draws[i] = Walk::given(named->second, counts[named->first]++);
  }
  for (const auto& [name, count] : counts) {
    if (values.at(name).size() == count) continue;
    throw Error(fmt::format("{}: '{}' has {} free numbers in the model, but {} here", source, name, count,
                            values.at(name).size()));
  }
  return draws;
}

std::optional<std::vector<double>> UnconstrainedSpace::complete(std::span<const double> position,
                                                                std::span<const double> draws) {
  Walk walk{.given_draws = draws,
            .given_position = position,
            .most_coordinates = dimension(),
            .needs_only_draws = true};
  if (dimension() > 0) run(walk, Observations::kIgnored);
  if (walk.draws.size() < dimension()) return std::nullopt;
  std::vector<double> completed(dimension());
  for (size_t i = 0; i < dimension(); ++i) completed[i] = walk.coordinate(i);
  return completed;
}

std::vector<std::string> UnconstrainedSpace::names() const {
  const std::vector<Site>& sites = execution_->model().description.sites;
  std::map<std::string, int64_t> totals;
  std::map<std::string, int64_t> seen;
  for (const int64_t site : sites_) ++totals[sites[site].name];
  std::vector<std::string> all;
  for (const int64_t site : sites_) {
    const std::string& name = sites[site].name;
    all.push_back(totals[name] == 1 ? name : fmt::format("{}[{}]", name, ++seen[name]));
  }
  return all;
}

std::vector<double> UnconstrainedSpace::transform(std::span<const double> given, Direction direction) {
  const bool forward = direction == Direction::kToDraws;
  Walk walk{.most_coordinates = dimension()};
  (forward ? walk.given_position : walk.given_draws) = given;
  execution_->take_incidents();
  for (const Observations observations : {Observations::kCounted, Observations::kIgnored}) {
    run(walk, observations);
    std::vector<double> output;
    for (size_t i = 0; i < walk.draws.size(); ++i) {
      output.push_back(forward ? walk.draws[i] : walk.coordinate(i));
      if (std::isfinite(given[i]) && std::isfinite(output[i])) continue;
      throw Error(fmt::format("{}: {} = {} is not inside the support of its distribution",
                              execution_->model().description.where(site(i).place), names()[i],
                              std::isnan(given[i]) ? NAN : walk.draws[i]));
    }
    if (output.size() == dimension()) return output;
  }
  throw Error(explain_zero_weights(execution_->model().description, execution_->take_incidents()));
}

std::vector<double> UnconstrainedSpace::constrain(std::span<const double> position) {
  return transform(position, Direction::kToDraws);
}

std::vector<double> UnconstrainedSpace::unconstrain(std::span<const double> draws) {
  return transform(draws, Direction::kToCoordinates);
}

bool UnconstrainedSpace::run_at(std::span<const double> position, std::vector<double>* log_likelihoods) {
  if (log_likelihoods != nullptr) log_likelihoods->clear();
  Walk walk{.given_position = position, .most_coordinates = dimension(), .log_likelihoods = log_likelihoods};
  return run(walk, Observations::kCounted);
}

std::string UnconstrainedSpace::explain_failure(std::span<const double> position) {
  const Description& description = execution_->model().description;
  const auto draw_at = [&](size_t i) {
    return fmt::format("{} ({})", names()[i], description.where(description.sites[sites_[i]].place));
  };
  execution_->take_incidents();
  Walk walk{.given_position = position, .most_coordinates = dimension(), .makes_predictions = true};
  const bool has_weight = run(walk, Observations::kCounted);
  std::string point;
  constexpr size_t kMostShown = 4;
  for (size_t i = 0; i < std::min(walk.draws.size(), kMostShown); ++i) {
    point += fmt::format("{} {} = {:.4g}", i == 0 ? ", at" : ",", names()[i], walk.draws[i]);
  }
  if (walk.last_observation >= 0) {
    return description.where(walk.last_observation) +
           ": this observation's probability is zero or not finite" + point;
  }
  if (!has_weight) return explain_zero_weights(description, execution_->take_incidents()) + point;
  std::vector<double> gradient(dimension());
  if (execution_->model().code->gradient != nullptr && execution_->evaluate_gradient(position, gradient)) {
    for (size_t i = 0; i < dimension(); ++i) {
      if (!std::isfinite(gradient[i])) return "the gradient for " + draw_at(i) + " is not finite" + point;
    }
  }
  return "the log density is not finite" + point;
}

void refuse_varying_order(int64_t one, int64_t other) {
  throw NoAnswer(
      fmt::format("the weight has order {} in eps at one point and {} at another, and gradient methods need "
                  "one order throughout; use --method importance, smc or rmh",
                  one, other));
}

void require_gradient(const BoundModel& model) {
  if (const std::optional<Obstacle> obstacle = missing_gradient(model)) {
    throw Error(model.description.where(obstacle->place) + ": the model has no gradient: " + obstacle->text);
  }
}

std::string explain_zero_weights(const Description& description, const Incidents& incidents) {
  const auto most = std::ranges::max_element(incidents.rejections);
  if (most != incidents.rejections.end() && *most > incidents.invalid_executions) {
    return description.where(most - incidents.rejections.begin()) + ": this has probability zero";
  }
  return incidents.invalid_executions > 0 ? incidents.first_fault : "the weight is zero or not a number";
}

}  // namespace ppc
