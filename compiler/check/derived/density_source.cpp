#include "check/derived/density_source.h"

#include <algorithm>

#include "check/annotations.h"
#include "check/checker.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

// The dist's type where each parameter that states no type has the given kind.
const Type* instance_with(Checker& c, const Routine& dist, Type::Kind kind) {
  emit::Emitter& e = c.emitter;
  Arguments arguments;
  for (const ast::Node* node : ast::Signature(*dist.node).parameters) {
    const ast::Parameter parameter(*node);
    const Type* type = parameter.type != nullptr ? stated_type(c, *parameter.type) : e.types.simple(kind);
    if (type == nullptr) {
      c.reporter.fail_at(node->span, "the density depends on which function or distribution this is");
    }
    arguments.push_back(e.unknown(type));
  }
  const Type* instance = c.distributions.construct(dist, arguments).type;
  c.distributions.drawn_type(instance);
  return instance;
}

// Parameters without a type are taken as reals if they can be, else as the program uses them, else as ints.
const Type* choose_instance(Checker& c, const Routine& dist) {
  try {
    Diagnostics of_trial;
    const auto diverted = c.reporter.diverted_to(of_trial);
    return instance_with(c, dist, Type::Kind::Real);
  } catch (const UserError&) {
    const Type* used = c.derivations.first_instance(dist);
    return used != nullptr ? used : instance_with(c, dist, Type::Kind::Int);
  }
}

// The user's declarations that this one names, by name.
std::map<std::string, const Routine*> declarations_used_by(const Names& names, const Routine& declaration) {
  std::map<std::string, const Routine*> used;
  for (const ast::Node* name : names_in(*declaration.node)) {
    if (const Routine* named = names.definition(*name).declaration) used.emplace(name->text, named);
  }
  return used;
}

}  // namespace

std::string density_source(Checker& c, const Routine& dist) {
  std::string source = c.derivations.of(choose_instance(c, dist)).source;
  std::vector<const Routine*> printed = {&dist};
  for (size_t k = 0; k < printed.size(); ++k) {
    for (const auto& [name, used] : declarations_used_by(c.names, *printed[k])) {
      if (std::ranges::count(printed, used) > 0) continue;
      printed.push_back(used);
      source += "\n" + std::string(used->span.text()) + "\n";
    }
  }
  return source;
}

}  // namespace ppc::check
