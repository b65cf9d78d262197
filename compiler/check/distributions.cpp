#include "check/distributions.h"

#include <algorithm>

#include "check/calls.h"
#include "check/checker.h"
#include "check/externs.h"
#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/loops.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using Purity = emit::DrawContext::Purity;

const std::set<std::string> kDerivableClauses = {"logpdf",  "logmass", "logcdf",
                                                 "logccdf", "support", "landmarks"};

bool is_users_dist(const Routine& declaration) {
  return declaration.is(ast::Kind::Dist) && !declaration.in_prelude();
}

// The positions at which a dist gets an array for a parameter that is stated to be a number.
std::vector<size_t> arrays_for_numbers(const Routine& declaration, const Arguments& arguments) {
  std::vector<size_t> positions;
  if (declaration.kind != Code::Kind::Distribution) return positions;
  const ast::Nodes parameters = ast::Signature(*declaration.node).parameters;
  for (size_t k = 0; k < std::min(parameters.size(), arguments.size()); ++k) {
    const ast::Node* stated = ast::Parameter(*parameters[k]).type;
    const bool is_number = stated != nullptr && (stated->text == "real" || stated->text == "int");
    if (is_number && arguments[k].is(Type::Kind::Array)) positions.push_back(k);
  }
  return positions;
}

const Routine* find_among(const std::vector<const Routine*>& clauses, const std::string& name,
                          std::optional<size_t> arity) {
  const auto found = std::ranges::find_if(clauses, [&](const Routine* clause) {
    return clause->name == name && (!arity || clause->parameters.size() == *arity);
  });
  return found != clauses.end() ? *found : nullptr;
}

// What a clause of the user's may do. The prelude's are trusted.
Purity purity_of(const Routine& clause, const Routine& object) {
  if (clause.in_prelude()) return Purity::Any;
  const bool may_draw = clause.name == "draw" || object.kind == Code::Kind::Process;
  return may_draw ? Purity::NoObservations : Purity::NoDraws;
}

}  // namespace

Typed Distributions::construct(const Routine& declaration, const Arguments& arguments) {
  const std::vector<size_t> stretched = arrays_for_numbers(declaration, arguments);
  if (!stretched.empty()) return construct_elementwise(declaration, arguments, stretched);
  Type shape{.kind = Type::Kind::Object, .code = &declaration};
  for (const Definition* parameter : declaration.parameters) shape.names.push_back(parameter->name);
  Typed object = emit::aggregate(c_.emitter, std::move(shape), conform_arguments(c_, declaration, arguments));
  if (is_users_dist(declaration) && !c_.emitter.context.is_symbolic) {
    return c_.derivations.with_known_counts(object);
  }
  if (declaration.in_prelude() && has_clause(object.type, "check")) call_clause(object, "check", {});
  return object;
}

Typed Distributions::construct_elementwise(const Routine& declaration, const Arguments& arguments,
                                           const std::vector<size_t>& stretched) {
  emit::Emitter& e = c_.emitter;
  c_.slips.check_elementwise(arguments);
  ir::Value length = nullptr;
  for (const size_t k : stretched) length = emit::same_length(e, arguments[stretched.front()], arguments[k]);
  const Typed parts = emit::build_array(e, length, [&](ir::Value i) {
    Arguments items = arguments;
    for (const size_t k : stretched) items[k] = emit::element(e, arguments[k], i);
    return construct(declaration, items);
  });
  return call_prelude(c_, "__Independent", {parts});
}

// A black box is its own `draw` clause, and has no other.
const Routine* Distributions::find_clause(const Type* object, const std::string& name,
                                          std::optional<size_t> arity) {
  if (!object->is(Type::Kind::Object)) return nullptr;
  const Routine& declaration = routine_of(object);
  if (declaration.is(ast::Kind::ExternDist)) return name == "draw" ? &declaration : nullptr;
  if (const Routine* written = find_among(declaration.clauses, name, arity)) return written;
  if (!is_users_dist(declaration) || !kDerivableClauses.contains(name)) return nullptr;
  const Derivation& derivation = c_.derivations.of(object);
  const Routine* derived = find_among(derivation.clauses, name, arity);
  if (derived == nullptr) return nullptr;
  for (const Diagnostic& note : derivation.notes) c_.reporter.add(note);
  return derived;
}

// The error stands at the expression in the dist that is to blame.
void Distributions::refuse_if_not_derived(const Type* object, const std::string& clause) {
  const auto& refusals = c_.derivations.of(object).refusals;
  const auto entry = refusals.find(clause);
  if (entry == refusals.end()) return;
  const Diagnostic& refusal = entry->second;
  const int line = c_.reporter.place().line();
  throw UserError{
      {refusal.span, refusal.message + " (needed on line " + std::to_string(line) + ")", refusal.fix}};
}

void Distributions::require_clause(const Type* object, const std::string& name) {
  if (!object->is_process()) c_.emitter.rules.require_distribution(object);
  if (has_clause(object, name)) return;
  const Routine& declaration = routine_of(object);
  if (declaration.is(ast::Kind::ExternDist)) {
    c_.reporter.fail(declaration.quoted() + " is a black box, so it has no density",
                     "it can only be drawn from");
  }
  if (is_users_dist(declaration)) refuse_if_not_derived(object, name);
  c_.reporter.fail(declaration.quoted() + " has no " + (name == "logpdf" ? "density" : "`" + name + "`"));
}

void Distributions::require_density(const Type* object) {
  if (!has_clause(object, "logmass")) return require_clause(object, "logpdf");
  refuse_if_not_derived(object, "pdf");
  c_.reporter.fail(object->code->quoted() + " has point masses, so it has no density",
                   "use `observe`, `prob` or `cdf`");
}

Typed Distributions::call_clause(const Typed& object, const std::string& name, const Arguments& arguments) {
  emit::Emitter& e = c_.emitter;
  return emit::for_each_form(e, object, [&](const Typed& form) {
    require_clause(form.type, name);
    const Routine* clause = find_clause(form.type, name, arguments.size());
    if (clause == nullptr) clause = find_clause(form.type, name);  // The call will refuse the arguments.
    if (clause->is(ast::Kind::ExternDist)) return draw_from_black_box(c_, form);
    const ScopedValue restricted(e.context.purity,
                                 std::max(e.context.purity, purity_of(*clause, routine_of(form.type))));
    const Type* closure = e.types.get(
        {.kind = Type::Kind::Closure, .parts = form.type->parts, .names = form.type->names, .code = clause});
    return call(c_, {closure, form.words}, arguments);
  });
}

const Type* Distributions::drawn_type(const Type* distribution) {
  emit::Emitter& e = c_.emitter;
  e.rules.require_distribution(distribution);
  const auto known = drawn_types_.find(distribution);
  if (known != drawn_types_.end() && known->second.revision == c_.calls.revision()) return known->second.type;
  const ScopedValue plain(e.context, emit::DrawContext{.is_untraced = true});
  const Type* type = e.type_of([&] { return call_clause(e.unknown(distribution), "draw", {}); });
  if (type != nullptr) drawn_types_[distribution] = {type, c_.calls.revision()};
  return type;
}

Typed Distributions::sample(const Typed& distribution, const std::string& label, ir::Role role) {
  emit::Emitter& e = c_.emitter;
  e.rules.require_distribution(distribution.type);
  const auto labelled = c_.draws.labelled(label);
  const ScopedValue marked(e.context.role, role == ir::Role::Ordinary ? e.context.role : role);
  if (e.context.is_untraced) return call_clause(distribution, "draw", {});
  if (!e.context.is_symbolic) return call_prelude(c_, "__sample", {distribution});
  return emit::for_each_form(e, distribution,
                             [&](const Typed& form) { return c_.derivations.symbolic_draw(form); });
}

void Distributions::observe(const Typed& distribution, const Typed& observed) {
  c_.emitter.rules.require_distribution(distribution.type);
  c_.slips.check_elementwise({distribution, observed});
  const auto called = c_.reporter.in_builtin("observe");
  c_.draws.observation(observed, [&] { call_prelude(c_, "__observe", {distribution, observed}); });
}

}  // namespace ppc::check
