#include "engines/unconstrained_space.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include "engines/coordinates.h"

#include "engines/obstacles.h"

namespace ppc {
// One run that visits the coordinates in order.
struct UnconstrainedSpace::Walk {
  enum class Given : uint8_t { kNothing, kPosition, kDraws };

  Given given;
  std::span<const double> input = {};
  std::vector<double>* log_likelihoods = nullptr;
  std::vector<int64_t> sites = {};
  std::vector<double> output = {};  // The other side of `input`.
  int64_t last_observation = -1;

  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    Walk& walk = *static_cast<Walk*>(execution.engine);
    const Site& site = execution.model().description.sites[site_index];
    if (!site.is_real() || site.role != Site::Role::kOrdinary) return false;
    const size_t index = walk.sites.size();
    if (walk.given != Given::kNothing && index >= walk.input.size()) execution.abandon();
    const double input = walk.given == Given::kNothing ? 4 * execution.rng.uniform() - 2 : walk.input[index];
    execution.value.real = walk.given == Given::kDraws ? input : to_draw(input, lower, upper);
    walk.sites.push_back(site_index);
    walk.output.push_back(walk.given == Given::kDraws ? to_coordinate(input, lower, upper)
                                                      : execution.value.real);
    return true;
  }

  static void record(PpcContext* context, int64_t site, double log_density) {
    if (log_density > -INFINITY) return;
    Execution& execution = Execution::of(context);
    execution.count_rejection(execution.model().description.sites[site].place);
    execution.abandon();
  }

  static void observed(PpcContext* context, int64_t place, double log_probability) {
    Walk& walk = *static_cast<Walk*>(Execution::of(context).engine);
    if (walk.log_likelihoods != nullptr) walk.log_likelihoods->push_back(log_probability);
    if (walk.last_observation < 0 && !std::isfinite(log_probability)) walk.last_observation = place;
  }
};

bool UnconstrainedSpace::run(Walk& walk, bool observe) {
  Execution& e = *execution_;
  const auto hooks = [](Execution& of) {
    return std::tie(of.choose, of.record, of.observed, of.engine, of.ignore_observations);
  };
  struct Restore {
    decltype(hooks(e)) live;
    std::tuple<decltype(e.choose), decltype(e.record), decltype(e.observed), void*, int64_t> saved = live;
    ~Restore() { live = saved; }
  } const restore{hooks(e)};
  hooks(e) = std::tuple(&Walk::choose, &Walk::record, &Walk::observed, &walk, observe ? 0 : 1);
  walk.sites.clear();
  walk.output.clear();
  return e.run();
}

UnconstrainedSpace::UnconstrainedSpace(Execution& execution) : execution_(&execution) {
  constexpr int kAttempts = 200;
  // Observations may guard an index, so they are ignored only when chance does not get past them.
  constexpr int kAttemptsObserving = 20;
  Walk walk{Walk::Given::kNothing};
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (!run(walk, attempt < kAttemptsObserving)) continue;
    sites_ = std::move(walk.sites);
    execution.take_incidents();
    return;
  }
  throw Error(fmt::format("found no point with non-zero density in {} tries: {}", kAttempts,
                          explain_zero_weights(execution.model().description, execution.take_incidents())));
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

std::vector<double> UnconstrainedSpace::transform(std::span<const double> given, bool forward) {
  Walk walk{forward ? Walk::Given::kPosition : Walk::Given::kDraws, given};
  execution_->take_incidents();
  for (const bool observe : {true, false}) {
    run(walk, observe);
    for (size_t i = 0; i < walk.output.size(); ++i) {
      if (std::isfinite(walk.output[i])) continue;
      const Description& description = execution_->model().description;
      throw Error(fmt::format("{}: {} = {} is not inside the support of its distribution",
                              description.where(description.sites[sites_[i]].place), names()[i],
                              forward ? walk.output[i] : given[i]));
    }
    if (walk.output.size() == dimension()) return std::move(walk.output);
  }
  throw Error(explain_zero_weights(execution_->model().description, execution_->take_incidents()));
}

std::vector<double> UnconstrainedSpace::constrain(std::span<const double> position) {
  return transform(position, true);
}

std::vector<double> UnconstrainedSpace::unconstrain(std::span<const double> draws) {
  return transform(draws, false);
}

bool UnconstrainedSpace::run_at(std::span<const double> position, std::vector<double>* log_likelihoods) {
  if (log_likelihoods != nullptr) log_likelihoods->clear();
  Walk walk{Walk::Given::kPosition, position, log_likelihoods};
  return run(walk, true);
}

std::string UnconstrainedSpace::explain_failure(std::span<const double> position) {
  const Description& description = execution_->model().description;
  const auto draw_at = [&](size_t i) {
    return fmt::format("{} ({})", names()[i], description.where(description.sites[sites_[i]].place));
  };
  execution_->take_incidents();
  Walk walk{Walk::Given::kPosition, position};
  const bool has_weight = run(walk, true);
  std::string point;
  constexpr size_t kMostShown = 4;
  for (size_t i = 0; i < std::min(walk.output.size(), kMostShown); ++i) {
    point += fmt::format("{} {} = {:.4g}", i == 0 ? ", at" : ",", names()[i], walk.output[i]);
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
