// `Transform`: the direction, domain, inverse and slope of a function, from the IR of one call of it.
#include <algorithm>
#include <cmath>

#include "density/steps.h"
#include "elaborate/elaborator.h"
#include "ir/primitives.h"

namespace ppc {
namespace {

using namespace density;
using enum Type::Kind;

// The derivative of a formula of primitives. Null if anything else lies between it and x.
Value slope_of(Algebra& a, Value formula, Value x, Algebra::Substitution& known) {
  if (formula == x || !a.mentions(formula, x)) return a.b.real(formula == x ? 1 : 0);
  if (known.contains(formula)) return known[formula];
  const ir::Instruction& at = *formula->definition;
  if (!ir::is_primitive(at.op) || ir::primitive(at.op).derivative == nullptr) return nullptr;
  Value total = a.b.real(0);
  for (size_t k = 0; k < at.operands.size(); ++k) {
    if (at.operands[k]->type != ir::Type::Real || !a.mentions(at.operands[k], x)) continue;
    const Value inner = slope_of(a, at.operands[k], x, known);
    if (inner == nullptr) return nullptr;
    total = a.add(total, ir::primitive(at.op).derivative(a.b, at.operands, formula, k, inner));
  }
  return known[formula] = total;
}

// 1 or -1 if a formula rises or falls on the whole line because each of its terms does; else 0.
int direction_of_sum(Algebra& a, Value formula, Value x) {
  const Region anywhere;
  if (formula == x) return 1;
  if (ir::is(formula, Op::Add) || ir::is(formula, Op::Sub)) {
    const int flip = ir::is(formula, Op::Sub) ? -1 : 1;
    if (!a.mentions(ir::operand(formula), x)) return flip * direction_of_sum(a, ir::operand(formula, 1), x);
    const int first = direction_of_sum(a, ir::operand(formula), x);
    return !a.mentions(ir::operand(formula, 1), x) ||
                   first == flip * direction_of_sum(a, ir::operand(formula, 1), x)
               ? first
               : 0;
  }
  const Values parts = operands_of(formula);
  if (ir::is(formula, Op::Mul) && parts[1]->is_constant)
    return (parts[1]->real < 0 ? -1 : int{parts[1]->real > 0}) * direction_of_sum(a, parts[0], x);
  if (parts.size() == 1 && ir::is_primitive(formula->definition->op)) {
    const ir::Primitive& rule = ir::primitive(formula->definition->op);
    if (rule.slope == ir::Slope::Other || std::isfinite(rule.domain_from)) return 0;
    return (rule.slope == ir::Slope::Rising ? 1 : -1) * direction_of_sum(a, parts[0], x);
  }
  const auto steps = steps_to(a, anywhere, formula, x);
  int direction = steps ? 1 : 0;
  for (const Step& step : steps.value_or(std::vector<Step>{})) {
    if (step.kind != Step::Kind::Monotone || !step.rising->is_constant || std::isfinite(step.domain_from))
      return 0;
    if (!ir::is_true(step.rising)) direction = -direction;
  }
  return direction;
}

struct Shape {
  std::vector<Step> steps;
  Value rising;
  Range domain;
};

// Past a pole, the function is taken on the side where the denominator is positive.
std::optional<Shape> monotone_shape(Algebra& a, Value formula, Value x) {
  ir::Builder& b = a.b;
  const Region anywhere;
  auto steps = steps_to(a, anywhere, formula, x);
  if (!steps) return {};
  Shape shape{{}, b.boolean(true), {b.real(-kInfinity), b.real(kInfinity)}};
  for (Step& step : *steps) {
    const int sign = Ranges(a, anywhere).sign(step.inner);
    if (step.kind == Step::Kind::Pole || (step.kind == Step::Kind::Even && sign != 0))
      step = one_sided(a, step, sign < 0 ? -1 : 1);
    if (step.kind != Step::Kind::Monotone) return {};
    const Value first = clamped_inverse(b, step, shape.domain.lo);
    const Value last = clamped_inverse(b, step, shape.domain.hi);
    shape.domain = {b.select(step.rising, first, last), b.select(step.rising, last, first)};
    shape.rising = a.apply(Op::Equal, {shape.rising, step.rising});
  }
  shape.steps = *std::move(steps);
  return shape;
}

}  // namespace

// A call of the function on a stand-in that no other code shares, so that its IR can be taken apart.
std::pair<ir::Value, ir::Value> Elaborator::trace_call(const Typed& function, ir::Value argument) {
  const Setting pure(context_.purity, Context::Purity::NoDraws);
  const ir::Value x = b().append(Op::Add, {argument, b().real(-0.0)}, {ir::Type::Real})->result();
  return {x, word(call(function, {scalar(x)}), Real, "the result of a transform's function")};
}

Typed Elaborator::transform(const Arguments& arguments) {
  for (const Typed& function : arguments) {
    if (function.type->category() != "function")
      fail("`Transform` needs a function, but got " + describe(function.type));
  }
  return each_form(arguments[0], [&](const Typed& forward) {
    const auto derived = [&](const char* name) { return aggregate({Builtin, {}, {}, name}, {forward}); };
    const auto finish = [&](const Typed& backward, ir::Value rising, Range domain) {
      return call_prelude("__transform", {forward, backward, derived("slope"), scalar(rising),
                                          scalar(domain.lo), scalar(domain.hi)});
    };
    bool is_chain = false;
    int direction = 0;
    probe([&] {
      Algebra algebra(b());
      const auto [x, y] = trace_call(forward, module_->value(ir::Type::Real));
      algebra.treat_as_symbol(x);
      is_chain = monotone_shape(algebra, y, x).has_value();
      direction = direction_of_sum(algebra, y, x);
      return unit();
    });
    const Range line{b().real(-kInfinity), b().real(kInfinity)};
    if (!is_chain && direction != 0) {
      const Typed rising = scalar(b().boolean(direction > 0));
      return finish(arguments.size() > 1
                        ? arguments[1]
                        : call_prelude("__numeric_inverse", {forward, derived("slope"), rising}),
                    rising.only(), line);
    }
    if (!is_chain && arguments.size() > 1)
      return call_prelude("__stated_transform", {forward, arguments[1], derived("slope")});
    if (!is_chain) {
      fail("this function is not strictly monotone, or cannot be shown to be",
           "if it is, give its inverse too: `Transform(f, f_inverse)`");
    }
    Algebra algebra(b());
    const auto [x, y] = trace_call(forward, b().real(1));
    algebra.treat_as_symbol(x);
    const Shape shape = monotone_shape(algebra, y, x).value();
    for (const Step& step : shape.steps) {
      if (step.factor == nullptr) continue;
      b().check(
          b().negate(b().equal(step.factor, b().real(0))),
          fault("this transform is not monotone, since a factor is zero", ir::Fault::Kind::FatalOnData));
    }
    return finish(arguments.size() > 1 ? arguments[1] : derived("inverse"), shape.rising, shape.domain);
  });
}

Typed Elaborator::call_derived(const Typed& callee, const Typed& argument) {
  const Typed function = part(callee, 0);
  const ir::Value given = word(argument, Real, "the argument of a transform");
  const bool inverts = callee.type->name == "inverse";
  Algebra algebra(b());
  const auto [x, y] = trace_call(function, inverts ? b().real(1) : given);
  algebra.treat_as_symbol(x);
  if (!inverts) {
    Algebra::Substitution known;
    const ir::Value slope = slope_of(algebra, y, x, known);
    return slope != nullptr ? scalar(slope) : call_prelude("__numeric_slope", {function, argument});
  }
  const std::optional<Shape> shape = monotone_shape(algebra, y, x);
  if (!shape)
    fail("this transform's function cannot be inverted here",
         "give its inverse too: `Transform(f, f_inverse)`");
  ir::Value value = given;
  for (const Step& step : shape->steps) value = step.inverse(value);
  return scalar(value);
}

}  // namespace ppc
