// How `auto` chooses. docs/commands.md has the same rules as a table.
#include "engines/choice/choice.h"

#include <fmt/format.h>

#include <algorithm>

#include "engines/job/initial_values.h"

namespace ppc {
namespace {

constexpr double kFewestTriesOfRareValue = 100;
// Methods that stand in for another get about as much work as its chains had, within these limits.
constexpr double kMostPathsAsLastResort = 1e7;
constexpr int64_t kStandInSamples = 100000;
constexpr double kMostStandInDraws = 2e7;
constexpr double kLeastStandInEss = 100;
constexpr int64_t kMostAnnealedSamples = 1000;
constexpr double kMostAnnealedDraws = 48;
// Each sample of `summed` goes through all the values of every draw.
constexpr double kMostSummedValues = 1e6;
constexpr const char* kHiddenPeakReason = "the posterior has a peak that draws from the prior would miss";

bool serves(const Method& method, Command command) {
  return method.command == command || (command == Command::kExpect && method.command == Command::kSample);
}

bool takes_start(const Method& method) {
  return method.draws == DrawKind::kChains || method.command == Command::kOptimize;
}

const Method* fitting(std::string_view name, const BoundModel& model) {
  const auto found = std::ranges::find(all_methods(), name, &Method::name);
  return found != all_methods().end() && !why_inapplicable(*found, model) ? &*found : nullptr;
}

std::string list_methods(Command command, const BoundModel* that_fit) {
  std::vector<std::string_view> names;
  for (const Method& method : all_methods()) {
    if (serves(method, command) && (that_fit == nullptr || !why_inapplicable(method, *that_fit))) {
      names.push_back(method.name);
    }
  }
  return fmt::format("{}", fmt::join(names, ", "));
}

Error refusal(const Method& method, const BoundModel& model, Command command, const std::string& cause) {
  const std::string others = list_methods(command, &model);
  return Error{fmt::format("{}\nso {} does not fit this model. {}", cause, method.name,
                           others.empty() ? "No method of this command does; see `info`."
                                          : "Use --method with one of: " + others)};
}

// What is wrong with the settings for a method, if anything.
std::optional<std::string> settings_fault(const Method& method, const Settings& settings) {
  for (const auto& [name, value] : settings.options.all()) {
    if (std::ranges::find(method.options, name, &OptionHelp::name) != method.options.end()) continue;
    return fmt::format("--{} is not an option of the method {}", name, method.name);
  }
  if (const auto& given = settings.initial_values) {
    if (!takes_start(method)) {
      return fmt::format("{} runs no chains, so it has no use for --init", method.name);
    }
    if (given->count() > 1 && given->count() != settings.chains) {
      return fmt::format("{} has {} starts for {} chains; give one, or one for each", given->source(),
                         given->count(), settings.chains);
    }
  }
  if (settings.log_likelihoods && !method.gives_log_likelihoods) {
    std::vector<std::string_view> others;
    for (const Method& other : all_methods()) {
      if (other.gives_log_likelihoods) others.push_back(other.name);
    }
    return fmt::format("{} does not give --log-lik; these do: {}", method.name, fmt::join(others, ", "));
  }
  return std::nullopt;
}

bool is_safe_for_nuts(const BoundModel& model) {
  return fitting("nuts", model) != nullptr && !model.description.order_may_vary &&
         !model.description.hard_constraint;
}

// The samplers that suit a model whose prior can be drawn from and weighed, the best first.
class Ranking {
 public:
  Ranking(const BoundModel& model, const Settings& settings, const Pilot& pilot)
      : model_(model), sites_(model.description.sites), settings_(settings), pilot_(pilot) {}

  // Those that the pilot has seen to work, and that need not mix.
  void add_direct_methods() {
    if (pilot_.paths == PathCount::kFew) add("enumerate", "all draws are finite, and their paths are few");
    if (pilot_.has_hidden_peak) {
      add("defensive", kHiddenPeakReason);
      return;
    }
    if (pilot_.efficiency >= kLeastImportanceEfficiency && !pilot_.rare_executions_matter) {
      add("importance", "draws from the prior fit the observations well");
    }
    if (pilot_.wide_efficiency >= kLeastImportanceEfficiency) {
      add("defensive", pilot_.rare_executions_matter
                           ? "executions that are rare under the prior matter to the answer"
                           : "draws from a widened prior fit the observations well");
    }
  }

  void add_many_defensive_samples() {
    if (pilot_.has_hidden_peak) {
      add("defensive", kHiddenPeakReason, many_samples());
    } else if (pilot_.rare_executions_matter &&
               pilot_.wide_efficiency * static_cast<double>(many_samples()) >= kLeastStandInEss) {
      add("defensive", "executions that are rare under the prior matter to the answer", many_samples());
    }
  }

  void add_general_methods() {
    // The compiler could not show it, but NUTS checks the order at every step.
    if (!model_.description.hard_constraint && pilot_.has_one_order) {
      add("nuts", "the model has a gradient, and its weight had one order in all trial runs");
    }
    if (pilot_.widest_range <= kMostSummedValues) add("summed", "the compiler has summed out every draw");
    if (suits_particles()) {
      add(std::ranges::any_of(sites_, &Site::is_real) ? "ipmcmc" : "smc",
          "many discrete draws depend on one another, and the prior alone rarely fits the data");
    }
    add("rmh", "nuts is not safe for this model, and the prior alone rarely fits the observations");
    if (pilot_.paths == PathCount::kMany && pilot_.most_paths <= kMostPathsAsLastResort) {
      add("enumerate", "all draws are finite");
    }
    add_many_defensive_samples();
    const int64_t many = many_samples();
    if (tries_rare_values(many)) {
      add("smc", "particles weigh modes by their mass, and need not move between them", many);
    }
    if (pilot_.mean_draws <= kMostAnnealedDraws) {
      add("ais", "annealing weighs modes by their mass", std::min(settings_.samples, kMostAnnealedSamples));
    }
  }

  std::vector<Choice> choices;

 private:
  // Particles never renew a real draw that comes before all observations, and seldom try a rare value. A
  // random walk does both.
  [[nodiscard]] bool suits_particles() const {
    const auto is_linked = [](const Site& site) { return site.dependent && !site.is_real(); };
    const auto is_global_real = [](const Site& site) { return site.is_real() && !site.conditional; };
    return model_.code->resume != nullptr && pilot_.most_paths > kMostEnumeratedPaths &&
           std::ranges::any_of(sites_, is_linked) && std::ranges::none_of(sites_, is_global_real) &&
           tries_rare_values(settings_.samples);
  }

  void add(std::string_view name, std::string reason, std::optional<int64_t> samples = {}) {
    const Method* method = fitting(name, model_);
    if (method == nullptr || (settings_.initial_values && !takes_start(*method))) return;
    choices.push_back({method, std::move(reason), samples, pilot_.least_evidence});
  }

  [[nodiscard]] int64_t many_samples() const {
    const auto affordable = static_cast<int64_t>(kMostStandInDraws / (pilot_.mean_draws + 1));
    return std::max(settings_.samples, std::min(kStandInSamples, affordable));
  }

  [[nodiscard]] bool tries_rare_values(int64_t particles) const {
    return static_cast<double>(particles) * pilot_.rarest_value_frequency >= kFewestTriesOfRareValue;
  }

  const BoundModel& model_;
  const std::vector<Site>& sites_;
  const Settings& settings_;
  Pilot pilot_;
};

Choice choose_sampler(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                      Cluster* cluster) {
  if (is_safe_for_nuts(model)) {
    return {fitting("nuts", model), "the model has a gradient over a fixed set of real draws"};
  }
  if (fitting("importance", model) != nullptr) {
    Ranking ranking(model, settings, run_pilot(model, settings, stop, cluster));
    ranking.add_direct_methods();
    ranking.add_general_methods();
    const auto takes_settings = [&](const Choice& choice) {
      return !settings_fault(*choice.method, settings);
    };
    const auto best = std::ranges::find_if(ranking.choices, takes_settings);
    return best != ranking.choices.end() ? *best : ranking.choices.front();
  }
  for (const std::string_view name : {"rmh", "nuts", "summed", "sghmc", "penalty"}) {
    if (const Method* method = fitting(name, model)) return {method, "the other methods do not fit"};
  }
  return {nullptr, ""};
}

std::vector<Choice> rank_later_samplers(const BoundModel& model, const Settings& settings, const Pilot& pilot,
                                        bool nuts_did_not_mix) {
  Ranking ranking(model, settings, pilot);
  ranking.add_direct_methods();
  // Where gradients did not mix, a random walk would not either, and might not show it. Nor would chains or
  // particles show that they have missed a hidden peak.
  if (pilot.has_hidden_peak || nuts_did_not_mix) {
    ranking.add_many_defensive_samples();
  } else {
    ranking.add_general_methods();
  }
  return std::move(ranking.choices);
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

Choice choose_automatically(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                            Cluster* cluster) {
  Choice choice{nullptr, ""};
  if (settings.command == Command::kOptimize) choice = choose_optimiser(model);
  if (settings.command == Command::kSimulate) choice.method = fitting("forward", model);
  if (settings.command == Command::kExpect) choice.method = fitting("tabi", model);
  if (choice.method == nullptr &&
      (settings.command == Command::kSample || settings.command == Command::kExpect)) {
    choice = choose_sampler(model, settings, stop, cluster);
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
    causes += fmt::format("\n  {}: {}", method.name,
                          why_inapplicable(method, model).value_or("fits, if asked for by name"));
  }
  throw Error("no method suits this model:" + causes);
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

std::optional<std::string> why_inapplicable(const Method& method, const BoundModel& model) {
  const std::optional<Obstacle> obstacle = method.obstacle != nullptr ? method.obstacle(model) : std::nullopt;
  if (!obstacle) return std::nullopt;
  return model.description.where(obstacle->place) + ": " + obstacle->text;
}

Choice choose_method(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                     Cluster* cluster) {
  Choice choice{find_method(settings), ""};
  if (choice.method == nullptr) {
    choice = choose_automatically(model, settings, stop, cluster);
  } else if (const std::optional<std::string> cause = why_inapplicable(*choice.method, model)) {
    throw refusal(*choice.method, model, settings.command, *cause);
  }
  if (const std::optional<std::string> fault = settings_fault(*choice.method, settings)) {
    throw UsageError(*fault);
  }
  return choice;
}

std::vector<Choice> later_choices(const BoundModel& model, const Settings& settings,
                                  const std::atomic<bool>& stop, Cluster* cluster, const Method& first,
                                  Setback setback) {
  std::vector<Choice> ranked;
  if (first.command == Command::kOptimize) {
    if (const Method* anneal = fitting("anneal", model)) {
      ranked.push_back({anneal, "annealing needs no gradient"});
    }
  } else if (first.command == Command::kSample && fitting("importance", model) != nullptr) {
    const bool nuts_did_not_mix = first.name == "nuts" && setback == Setback::kFailedDiagnostics;
    ranked =
        rank_later_samplers(model, settings, run_pilot(model, settings, stop, cluster), nuts_did_not_mix);
  }
  std::vector<Choice> later;
  for (Choice& choice : ranked) {
    const Method& method = *choice.method;
    const bool is_new =
        &method != &first && std::ranges::find(later, &method, &Choice::method) == later.end();
    // Many samples may do what a few could not.
    const bool has_more_samples = choice.samples.value_or(0) > settings.samples;
    const bool can_run =
        !settings_fault(method, settings) && (cluster == nullptr || method.spreads_over_ranks);
    if ((is_new || has_more_samples) && can_run) later.push_back(std::move(choice));
  }
  return later;
}

}  // namespace ppc
