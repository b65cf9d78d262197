// The command `info`: what a model needs and draws, and which methods apply.
#include <fmt/core.h>

#include <array>
#include <set>

#include "cli/commands.h"
#include "engines/choice/choice.h"
#include "output/json_writer.h"
#include "output/output_file.h"

namespace ppc::cli {
namespace {

struct DrawInfo {
  std::string name;
  std::string type;
  std::string_view role;
  std::string place;
  bool is_prediction;

  auto operator<=>(const DrawInfo&) const = default;
};

// One statement may have many sites, as for each use of its function.
std::vector<DrawInfo> distinct_draws(const Description& description) {
  constexpr std::array<std::string_view, 3> kRoles = {"ordinary", "nuisance", "nondet"};
  constexpr std::array<std::string_view, 4> kShapes = {"", "simplex", "covariance matrix",
                                                       "correlation factor"};
  std::vector<DrawInfo> draws;
  std::set<DrawInfo> seen;
  for (const std::vector<Site>* sites : {&description.sites, &description.predictions}) {
    for (const Site& site : *sites) {
      const std::string_view shape = kShapes[static_cast<size_t>(site.coordinates)];
      DrawInfo draw{site.name, shape.empty() ? ValueType{site.kind, {}}.to_string() : std::string(shape),
                    kRoles[static_cast<size_t>(site.role)], description.where(site.place),
                    sites == &description.predictions};
      if (seen.insert(draw).second) draws.push_back(std::move(draw));
    }
  }
  return draws;
}

std::vector<Field> results_of(const Description& description) {
  if (description.result.kind == ValueType::Kind::kRecord) return description.result.fields;
  return {{"value", description.result}};
}

std::string as_json(const BoundModel& model) {
  std::string out;
  JsonWriter json(out);
  const auto list = [&](const char* name, const std::vector<Field>& fields) {
    json.line().key(name).open('{');
    for (const Field& field : fields) json.key(field.name).string(field.type.to_string());
    json.close('}');
  };
  json.open('{').key("model").string(model.description.name).key("command").string("info");
  list("data", model.description.data);
  list("results", results_of(model.description));
  json.line().key("draws").open('[');
  for (const DrawInfo& draw : distinct_draws(model.description)) {
    json.line().open('{').key("name").string(draw.name).key("type").string(draw.type);
    json.key("role").string(draw.role).key("place").string(draw.place);
    json.key("prediction").boolean(draw.is_prediction).close('}');
  }
  json.close(']').line().key("methods").open('{');
  for (const Method& method : all_methods()) {
    const std::optional<std::string> cause = why_inapplicable(method, model);
    json.line().key(method.name).open('{').key("command").string(command_name(method.command));
    json.key("applies").boolean(!cause);
    json.key("reason").string(cause.value_or(std::string(method.summary))).close('}');
  }
  json.close('}').close('}');
  return out + "\n";
}

std::string as_text(const BoundModel& model) {
  std::string out = "model " + model.description.name + "\n";
  const auto list = [&](const char* title, const std::vector<Field>& fields) {
    out += fmt::format("\n{}:{}\n", title, fields.empty() ? " none" : "");
    for (const Field& field : fields) out += fmt::format("  {}: {}\n", field.name, field.type.to_string());
  };
  list("data", model.description.data);
  const std::vector<DrawInfo> draws = distinct_draws(model.description);
  out += draws.empty() ? "\ndraws: none\n" : "\ndraws:\n";
  for (const DrawInfo& draw : draws) {
    const std::string_view role = draw.is_prediction ? "prediction" : draw.role;
    out += fmt::format("  {:<16} {:<6} {}{}\n", draw.name, draw.type, draw.place,
                       role == "ordinary" ? "" : fmt::format(" ({})", role));
  }
  list("results", results_of(model.description));
  for (const Command command : {Command::kSample, Command::kExpect, Command::kOptimize, Command::kSimulate}) {
    out += fmt::format("\nmethods of {}:\n", command_name(command));
    for (const Method& method : all_methods()) {
      if (method.command != command) continue;
      const std::optional<std::string> cause = why_inapplicable(method, model);
      out += fmt::format("  {:<11} {:<4} {}\n", method.name, cause ? "no" : "yes",
                         cause.value_or(std::string(method.summary)));
    }
  }
  return out;
}

}  // namespace

int show_info(const BoundModel& model, const Arguments& arguments) {
  write_standard_output(arguments.json ? as_json(model) : as_text(model));
  return 0;
}

}  // namespace ppc::cli
