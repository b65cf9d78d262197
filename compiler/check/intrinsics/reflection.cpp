// Intrinsics by which the prelude asks about types and clauses. Their answers are constants, and in the
// prelude an arm that a constant rules out is not checked. The comment on each gives its call; `x` holds the
// arguments.
#include "check/calls.h"
#include "check/checker.h"
#include "check/intrinsics.h"
#include "emit/aggregates.h"
#include "emit/branches.h"
#include "emit/conversions.h"
#include "emit/operators.h"

namespace ppc::check {
namespace {

std::string text_of(Checker& c, const Typed& string) {
  return emit::constant_text(c.emitter, string, "a name");
}

// A zero that stands for its type. An element of `[]` counts as a real.
Typed example_of(Checker& c, const Type* type) {
  if (type == nullptr) throw emit::Diverges{};
  return type->is(Type::Kind::Never) ? c.emitter.real(0) : c.emitter.zero(type);
}

// __is(value, category), with a category such as "int", "array" or "dist".
Typed is_of_category(Checker& c, const Arguments& x) {
  return c.emitter.boolean(x[0].type->category() == text_of(c, x[1]));
}

// __is_instance(value, name), with the name of one of the prelude's dists or processes.
Typed is_instance(Checker& c, const Arguments& x) {
  return c.emitter.boolean(x[0].type->is_builtin_object(text_of(c, x[1])));
}

// __rank(value) is 0 for a scalar, 1 for a vector, and so on.
Typed rank(Checker& c, const Arguments& x) {
  return c.emitter.integer(static_cast<int64_t>(x[0].type->rank()));
}

// __element(array) is an example of its elements.
Typed example_element(Checker& c, const Arguments& x) {
  c.emitter.rules.require(x[0].type, Type::Kind::Array, "the argument");
  return example_of(c, x[0].type->element());
}

// __example(distribution) is an example of its draws.
Typed example_draw(Checker& c, const Arguments& x) {
  return example_of(c, c.distributions.drawn_type(x[0].type));
}

// __result_of(fn() { … }) is an example of the result. The function does not run.
Typed example_result(Checker& c, const Arguments& x) {
  return example_of(c, c.emitter.type_of([&] { return call(c, x[0], {}); }));
}

// __part(tuple, position)
Typed tuple_part(Checker& c, const Arguments& x) {
  return emit::part(c.emitter, x[0], emit::tuple_position(c.emitter, x[0], x[1]));
}

// __sum_over_parts(example, value, term) adds term(part of the example, part of the value) over a tuple or
// record.
Typed sum_over_parts(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const Typed& example = x[0];
  const Typed value = emit::convert(
      e, x[1], e.rules.common(example.type, x[1].type, "the distribution's values and this one"));
  Typed total = e.integer(0);
  for (size_t k = 0; k < example.type->parts.size(); ++k) {
    const Typed term = call(c, x[2], {example.stored_part(k), value.stored_part(k)});
    total = emit::arithmetic(e, Arithmetic::Add, total, term);
  }
  return total;
}

// __each(value, fn(form) { … }) calls the function for whichever form the value has when the program runs.
Typed for_each_form(Checker& c, const Arguments& x) {
  return emit::for_each_form(c.emitter, x[0], [&](const Typed& form) { return call(c, x[1], {form}); });
}

// __has(object, clause)
Typed has_clause(Checker& c, const Arguments& x) {
  return c.emitter.boolean(c.distributions.has_clause(x[0].type, text_of(c, x[1])));
}

// __need(object, clause) is an error that says why, if the clause is missing.
Typed require_clause(Checker& c, const Arguments& x) {
  c.distributions.require_clause(x[0].type, text_of(c, x[1]));
  return c.emitter.unit();
}

// __need_density(distribution)
Typed require_density(Checker& c, const Arguments& x) {
  c.distributions.require_density(x[0].type);
  return c.emitter.unit();
}

// __clause(object, clause, arguments…)
Typed call_clause(Checker& c, const Arguments& x) {
  return c.distributions.call_clause(x[0], text_of(c, x[1]), {x.begin() + 2, x.end()});
}

// __error(message) is a compile error at the user's call.
Typed error(Checker& c, const Arguments& x) { throw UserError{{c.reporter.place(), text_of(c, x[0])}}; }

}  // namespace

IntrinsicTable reflection_intrinsics() {
  return {
      {"__is", {2, 2, is_of_category}},
      {"__is_instance", {2, 2, is_instance}},
      {"__rank", {1, 1, rank}},
      {"__element", {1, 1, example_element}},
      {"__example", {1, 1, example_draw}},
      {"__result_of", {1, 1, example_result}},
      {"__part", {2, 2, tuple_part}},
      {"__sum_over_parts", {3, 3, sum_over_parts}},
      {"__each", {2, 2, for_each_form}},
      {"__has", {2, 2, has_clause}},
      {"__need", {2, 2, require_clause}},
      {"__need_density", {1, 1, require_density}},
      {"__clause", {2, 5, call_clause}},
      {"__error", {1, 1, error}},
  };
}

}  // namespace ppc::check
