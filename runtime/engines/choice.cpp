#include "engines/choice.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace ppc {
namespace {

constexpr int kPilotRuns = 400;
constexpr double kMostEnumeratedPaths = 1e6;
constexpr double kLeastImportanceEfficiency = 0.03;

bool serves(const Method& method, Command command) {
  return method.command == command || (command == Command::kExpect && method.command == Command::kSample);
}

const Method* fitting(std::string_view name, const BoundModel& model) {
  const auto found = std::ranges::find(all_methods(), name, &Method::name);
  return found != all_methods().end() && !misfit(*found, model) ? &*found : nullptr;
}

std::string list_methods(Command command, const BoundModel* that_fit) {
  std::string names;
  for (const Method& method : all_methods()) {
    if (!serves(method, command) || (that_fit != nullptr && misfit(method, *that_fit))) continue;
    names += (names.empty() ? "" : ", ") + std::string(method.name);
  }
  return names;
}

Error refusal(const Method& method, const BoundModel& model, Command command, const std::string& cause) {
  const std::string others = list_methods(command, &model);
  return Error{fmt::format("{}\nso {} does not fit this model. {}", cause, method.name,
                           others.empty() ? "No method of this command does; see `info`."
                                          : "Use --method with one of: " + others)};
}

// What a few runs from the prior show.
struct Pilot {
  Pilot(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop) {
    Interruption interruption(stop);
    Execution execution(model, {&interruption, {}, settings.infinitesimal, settings.concurrent_sources});
    double paths = 1;
    execution.engine = &paths;
    execution.choose = [](PpcContext* context, int64_t /*site*/, double lower, double upper) {
      *static_cast<double*>(Execution::of(context).engine) *= upper - lower + 1;
      return false;
    };
    std::vector<std::pair<int64_t, double>> weights;  // Order and negated log, so that the least counts most.
    for (int i = 0; i < kPilotRuns && !stop; ++i) {
      paths = 1;
      if (execution.run()) weights.emplace_back(execution.order, -execution.log_weight);
      most_paths = std::max(most_paths, paths);
    }
    if (weights.empty()) return;
    const auto [order, least] = std::ranges::min(weights);
    has_one_order = weights.size() >= kPilotRuns / 4 && std::ranges::max(weights).first == order;
    double sum = 0;
    double squares = 0;
    for (const auto& weight : weights) {
      const double share = weight.first == order ? std::exp(least - weight.second) : 0;
      sum += share;
      squares += share * share;
    }
    efficiency = sum * sum / squares / kPilotRuns;
  }

  double most_paths = 1;
  double efficiency = 0;
  bool has_one_order = false;
};

Choice choose_sampler(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop) {
  const Description& description = model.description;
  const Method* nuts = fitting("nuts", model);
  if (nuts != nullptr && !description.order_may_vary && !description.hard_constraint) {
    return {nuts, "the model has a gradient over a fixed set of real draws"};
  }
  if (const Method* importance = fitting("importance", model)) {
    const Pilot pilot(model, settings, stop);
    const Method* enumerate = fitting("enumerate", model);
    const bool bounded =
        !description.recursive && pilot.most_paths <= kMostEnumeratedPaths &&
        (std::ranges::none_of(description.sites, &Site::conditional) || pilot.most_paths <= 64);
    if (enumerate != nullptr && bounded) return {enumerate, "all draws are finite, and their paths are few"};
    if (pilot.efficiency >= kLeastImportanceEfficiency) {
      return {importance,
              "nuts is not safe for this model, and draws from the prior fit the observations well"};
    }
    // The compiler could not show it, but NUTS checks the order at every step.
    if (nuts != nullptr && !description.hard_constraint && pilot.has_one_order) {
      return {nuts, "the model has a gradient, and its weight had one order in all trial runs"};
    }
    const bool sequential = model.code->resume != nullptr && pilot.most_paths > kMostEnumeratedPaths &&
                            std::ranges::any_of(description.sites, [](const Site& site) {
                              return site.dependent && !site.is_real();
                            });
    // Particles never renew a real draw that comes before all observations, and a random walk does.
    const bool has_global_real = std::ranges::any_of(
        description.sites, [](const Site& site) { return site.is_real() && !site.conditional; });
    const Method* particles =
        fitting(std::ranges::any_of(description.sites, &Site::is_real) ? "ipmcmc" : "smc", model);
    if (particles != nullptr && sequential && !has_global_real) {
      return {particles,
              "many discrete draws depend on one another, and the prior alone rarely fits the data"};
    }
  }
  if (const Method* rmh = fitting("rmh", model)) {
    return {rmh, "nuts is not safe for this model, and the prior alone rarely fits the observations"};
  }
  for (const std::string_view name : {"nuts", "sghmc", "importance"}) {
    if (const Method* method = fitting(name, model)) return {method, "the more general methods do not fit"};
  }
  return {nullptr, ""};
}

Choice choose_optimiser(const BoundModel& model) {
  const auto is_ordinary_and_discrete = [](const Site& site) {
    return !site.is_real() && site.role == Site::Role::kOrdinary;
  };
  const Method* anneal = fitting("anneal", model);
  if (anneal != nullptr && (model.description.hard_constraint ||
                            std::ranges::any_of(model.description.sites, is_ordinary_and_discrete))) {
    return {anneal, "the model has discrete draws or a hard constraint"};
  }
  if (const Method* lbfgs = fitting("lbfgs", model)) return {lbfgs, "the model has a gradient"};
  if (const Method* adam = fitting("adam", model)) return {adam, "the model has only a stochastic gradient"};
  return {anneal, "the model has no gradient"};
}

Choice choose_automatically(const BoundModel& model, const Settings& settings,
                            const std::atomic<bool>& stop) {
  Choice choice{nullptr, ""};
  if (settings.command == Command::kOptimize) choice = choose_optimiser(model);
  if (settings.command == Command::kSimulate) choice.method = fitting("forward", model);
  if (settings.command == Command::kExpect) choice.method = fitting("tabi", model);
  if (choice.method == nullptr &&
      (settings.command == Command::kSample || settings.command == Command::kExpect)) {
    choice = choose_sampler(model, settings, stop);
  }
  const Method* importance = fitting("importance", model);
  if (settings.log_likelihoods && settings.command == Command::kSample && importance != nullptr &&
      choice.method != nullptr && !choice.method->gives_log_likelihoods) {
    return {importance,
            fmt::format("{} would suit the model, but does not give --log-lik", choice.method->name)};
  }
  if (choice.method != nullptr) return choice;
  std::string causes;
  for (const Method& method : all_methods()) {
    if (!serves(method, settings.command)) continue;
    causes +=
        fmt::format("\n  {}: {}", method.name, misfit(method, model).value_or("fits, if asked for by name"));
  }
  throw Error("no method suits this model:" + causes);
}

void check_settings(const Method& method, const Settings& settings) {
  for (const auto& [name, value] : settings.options.all()) {
    if (std::ranges::find(method.options, name, &OptionHelp::name) != method.options.end()) continue;
    throw UsageError(fmt::format("--{} is not an option of the method {}", name, method.name));
  }
  if (settings.log_likelihoods && !method.gives_log_likelihoods) {
    std::string others;
    for (const Method& other : all_methods()) {
      if (other.gives_log_likelihoods) (others += others.empty() ? "" : ", ") += other.name;
    }
    throw UsageError(fmt::format("{} does not give --log-lik; these do: {}", method.name, others));
  }
}

}  // namespace

const Method* find_method(const Settings& settings) {
  if (settings.method == "auto") return nullptr;
  for (const Method& method : all_methods()) {
    if (method.name == settings.method && serves(method, settings.command)) return &method;
  }
  throw UsageError(fmt::format("this command has no method '{}'; it has auto, {}", settings.method,
                               list_methods(settings.command, nullptr)));
}

std::optional<std::string> misfit(const Method& method, const BoundModel& model) {
  const std::optional<Obstacle> obstacle = method.obstacle != nullptr ? method.obstacle(model) : std::nullopt;
  if (!obstacle) return std::nullopt;
  return model.description.where(obstacle->place) + ": " + obstacle->text;
}

Choice choose_method(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop) {
  Choice choice{find_method(settings), ""};
  if (choice.method == nullptr) {
    choice = choose_automatically(model, settings, stop);
  } else if (const std::optional<std::string> cause = misfit(*choice.method, model)) {
    throw refusal(*choice.method, model, settings.command, *cause);
  }
  check_settings(*choice.method, settings);
  return choice;
}

}  // namespace ppc
