#include "emit/families.h"

#include <algorithm>

#include "ir/walk.h"

namespace ppc::emit {

using enum Type::Kind;

bool Families::is_standard(const Type* type) {
  if (type->is_scalar() || type->is(Matrix)) return true;
  const bool is_builtin = type->is(Object) && type->code->in_prelude() && type->is_distribution();
  const bool only_holds = type->is(Array) || type->is(Tuple) || type->is(Record) || type->is(Union);
  return (is_builtin || only_holds) && std::ranges::all_of(type->parts, is_standard);
}

std::string Families::name_of(const Type* distribution) {
  std::string name = distribution->code->name;
  if (distribution->code->in_prelude()) name.erase(0, name.find_first_not_of('_'));
  const bool wraps_another = !distribution->parts.empty() && distribution->parts.front()->is(Object);
  return wraps_another ? name + "." + name_of(distribution->parts.front()) : name;
}

ir::FamilyId Families::named(const Type* distribution, const std::string& constraint) {
  return e_.module.families.intern(
      {.name = distribution != nullptr ? name_of(distribution) : "", .constraint = constraint});
}

Typed Families::receive(const Type* distribution) {
  Typed received{distribution};
  for (size_t k = 0; k < distribution->parts.size(); ++k) {
    for (const ir::Value word : e_.builder().parameters(distribution->parts[k]->words)) {
      word->name = distribution->names[k];
      received.words.push_back(word);
    }
  }
  return received;
}

ir::Function* Families::density_code(const Type* distribution, const Type* value, const Density& density) {
  ir::Function* code = e_.module.function("log_density");
  const Emitter::InBlock inside(e_, code->body);
  const Typed received = receive(distribution);
  code->body->yields = density(received, {value, e_.builder().parameters(value->words)});
  return code;
}

// A function that such code called would be shared by entries that each need to rewrite it.
std::optional<ir::FamilyId> Families::add(const ir::Family& family) {
  for (ir::Function* code : {family.sampler, family.log_density}) {
    if (code != nullptr && ir::reachable_functions(code).size() > 1) return {};
  }
  return e_.module.families.intern(family);
}

std::optional<ir::FamilyId> Families::drawn(const Type* distribution, const Sampler& sample,
                                            const Density& log_density) {
  if (const auto found = known_.find({distribution, nullptr}); found != known_.end()) return found->second;
  if (!is_standard(distribution)) return {};
  ir::Family family{.name = name_of(distribution), .sampler = e_.module.function("sampler")};
  Typed value;
  {
    const Emitter::InBlock inside(e_, family.sampler->body);
    value = sample(receive(distribution));
  }
  family.sampler->body->yields = value.words;
  family.log_density = density_code(distribution, value.type, log_density);
  return known_[{distribution, nullptr}] = add(family);
}

std::optional<ir::FamilyId> Families::observed(const Type* distribution, const Type* value,
                                               const Density& weight) {
  if (const auto found = known_.find({distribution, value}); found != known_.end()) return found->second;
  if (!is_standard(distribution) || !is_standard(value)) return {};
  const ir::Family family{.name = name_of(distribution),
                          .log_density = density_code(distribution, value, weight)};
  return known_[{distribution, value}] = add(family);
}

}  // namespace ppc::emit
