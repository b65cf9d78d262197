#include "codegen/description.h"

#include <filesystem>
#include <nlohmann/json.hpp>

#include "ir/walk.h"

namespace ppc {
namespace {

using Json = nlohmann::ordered_json;
using Kind = Type::Kind;

Json type_json(const Type* type);

Json fields_json(const Type* type) {
  Json fields = Json::array();
  for (size_t k = 0; k < type->parts.size(); ++k) {
    fields.push_back(
        {{"name", type->names.empty() ? "" : type->names[k]}, {"type", type_json(type->parts[k])}});
  }
  return fields;
}

Json type_json(const Type* type) {
  if (type->is(Kind::Never)) return {{"kind", "real"}};
  if (type->is(Kind::Array)) return {{"kind", "array"}, {"element", type_json(type->element())}};
  if (type->is(Kind::Tuple) || type->is(Kind::Record))
    return {{"kind", type->category()}, {"fields", fields_json(type)}};
  if (!type->is(Kind::Infinitesimal)) return {{"kind", type->category()}};
  const Json coefficient = {{"name", "coefficient"}, {"type", {{"kind", "real"}}}};
  const Json order = {{"name", "order"}, {"type", {{"kind", "int"}}}};
  return {{"kind", "record"}, {"fields", {coefficient, order}}};
}

Json site_json(const ir::Site& site) {
  static constexpr std::array kKinds = {"bool", "int", "real"};
  static constexpr std::array kRoles = {"ordinary", "nuisance", "nondet"};
  return {{"name", site.name},
          {"place", site.place},
          {"kind", kKinds.at(static_cast<size_t>(site.type.kind()))},
          {"role", kRoles.at(static_cast<size_t>(site.role))},
          {"coordinates", site.coordinates},
          {"finite", site.finite},
          {"improper", site.improper},
          {"black_box", site.black_box},
          {"serial", site.serial},
          {"dependent", site.dependent},
          {"conditional", site.conditional},
          {"local", site.local},
          {"centred", site.centred}};
}

Json obstacle_json(const Entries& entries, Entry entry) {
  const auto found = entries.obstacles.find(entry);
  if (found == entries.obstacles.end()) return nullptr;
  return {{"place", found->second.place}, {"text", found->second.text}};
}

}  // namespace

// Code too long to optimise keeps all its values on the stack.
bool needs_large_stack(ir::Function* entry) {
  constexpr size_t kLongestOnSmallStack = 10000;
  return std::ranges::any_of(ir::reachable_functions(entry), [](const ir::Function* function) {
    return ir::contains(*function->body, ir::Op::Call) ||
           ir::instruction_count(*function->body) > kLongestOnSmallStack;
  });
}

std::string describe_model(const ModelFacts& facts) {
  const ir::Module& module = facts.module;
  const Structure& structure = facts.entries.structure;
  Json json = {{"name", facts.name},
               {"cpu_features", facts.machine.features},
               {"global_words", module.global_words},
               {"transfer_words", facts.transfer_words},
               {"recursive", facts.needs_large_stack},
               {"data", fields_json(facts.data)},
               {"result", type_json(facts.result)},
               {"strings", module.strings.all()}};
  for (const char* list : {"places", "faults", "sites", "predictions", "checkpoints"})
    json[list] = Json::array();
  // Without its folder, so that the same source gives the same bytes anywhere.
  for (const Span& span : module.places.all()) {
    json["places"].push_back({{"file", std::filesystem::path(span.file->path).filename().string()},
                              {"line", span.line()},
                              {"column", span.column()}});
  }
  for (const ir::Fault& fault : module.faults.all()) {
    const bool is_fatal = fault.kind == ir::Fault::Kind::Fatal || fault.kind == ir::Fault::Kind::Assertion;
    const bool is_settled = fault.kind != ir::Fault::Kind::FatalOnData;
    json["faults"].push_back(
        {{"place", fault.place}, {"fatal", is_fatal}, {"text", is_settled ? fault.text : ""}});
  }
  for (const ir::Site& site : facts.entries.sites)
    json[site.predicted ? "predictions" : "sites"].push_back(site_json(site));
  for (const auto& [place, always] : structure.checkpoints)
    json["checkpoints"].push_back({{"place", place}, {"always", always}});
  json["order_may_vary"] = structure.order_may_vary;
  json["avoidable_observations"] = structure.avoidable_observations;
  json["hard_constraint"] = structure.hard_constraint ? Json(*structure.hard_constraint) : Json(nullptr);
  json["no_gradient"] = obstacle_json(facts.entries, Entry::Gradient);
  json["no_stochastic_gradient"] = obstacle_json(facts.entries, Entry::StochasticGradient);
  json["target_signs"] = facts.entries.target_signs;
  return json.dump(/*indent=*/-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
}

}  // namespace ppc
