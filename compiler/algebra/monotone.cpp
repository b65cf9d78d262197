#include "algebra/monotone.h"

#include <algorithm>
#include <cmath>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

// The chain rule, forwards. `known` remembers the slopes of shared formulas.
Value slope_of(Algebra& a, Value formula, Value x, Algebra::Substitution& known) {
  if (formula == x) return a.b.real(1);
  if (!a.mentions(formula, x)) return a.b.real(0);
  if (known.contains(formula)) return known[formula];
  const auto derivative = is_primitive(formula) ? ir::primitive(formula->definition->op).derivative : nullptr;
  if (derivative == nullptr) return nullptr;
  const Values operands = operands_of(formula);
  Value total = a.b.real(0);
  for (size_t k = 0; k < operands.size(); ++k) {
    if (operands[k]->type != ir::Type::Real || !a.mentions(operands[k], x)) continue;
    const Value inner = slope_of(a, operands[k], x, known);
    if (inner == nullptr) return nullptr;
    total = a.add(total, derivative(a.b, operands, formula, k, inner));
  }
  known[formula] = total;
  return total;
}

int sign_of(double number) { return static_cast<int>(number > 0) - static_cast<int>(number < 0); }

// For an Add or a Sub.
int direction_of_terms(Algebra& a, Value sum, Value x) {
  const auto direction_of_right = [&] {
    return (is(sum, Op::Sub) ? -1 : 1) * direction_of_sum(a, right(sum), x);
  };
  if (!a.mentions(left(sum), x)) return direction_of_right();
  const int direction = direction_of_sum(a, left(sum), x);
  return !a.mentions(right(sum), x) || direction == direction_of_right() ? direction : 0;
}

int direction_of_chain(Algebra& a, Value formula, Value x) {
  const Region anywhere;
  const auto steps = steps_to(a, anywhere, formula, x);
  if (!steps) return 0;
  int direction = 1;
  for (const Step& step : *steps) {
    const bool is_monotone_everywhere = step.kind == Step::Kind::Monotone && !std::isfinite(step.domain_from);
    if (!is_monotone_everywhere || !step.rising->is_constant) return 0;
    if (!ir::is_true(step.rising)) direction = -direction;
  }
  return direction;
}

}  // namespace

Value slope_of(Algebra& a, Value formula, Value x) {
  Algebra::Substitution known;
  return slope_of(a, formula, x, known);
}

int direction_of_sum(Algebra& a, Value formula, Value x) {
  if (formula == x) return 1;
  if (is(formula, Op::Add) || is(formula, Op::Sub)) return direction_of_terms(a, formula, x);
  if (is(formula, Op::Mul) && right(formula)->is_constant) {
    return sign_of(right(formula)->real) * direction_of_sum(a, left(formula), x);
  }
  if (!is_primitive(formula) || operands_of(formula).size() != 1) return direction_of_chain(a, formula, x);
  const ir::Primitive& rule = ir::primitive(formula->definition->op);
  if (rule.slope == ir::Slope::Other || std::isfinite(rule.domain_from)) return 0;
  return (rule.slope == ir::Slope::Rising ? 1 : -1) * direction_of_sum(a, argument(formula), x);
}

// The domain starts as the whole line at the outermost step, and each step maps it inwards.
std::optional<MonotoneChain> monotone_chain(Algebra& a, Value formula, Value x) {
  ir::Builder& b = a.b;
  const Region anywhere;
  auto steps = steps_to(a, anywhere, formula, x);
  if (!steps) return {};
  MonotoneChain chain{*std::move(steps), b.boolean(true), {b.real(-kInfinity), b.real(kInfinity)}};
  for (Step& step : chain.steps) {
    const int sign = Ranges(a, anywhere).sign(step.inner);
    const bool has_one_side = step.kind == Step::Kind::Pole || (step.kind == Step::Kind::Even && sign != 0);
    if (has_one_side) step = one_sided(a, step, sign < 0 ? -1 : 1);
    if (step.kind != Step::Kind::Monotone) return {};
    const Value first = clamped_inverse(b, step, chain.domain.lo);
    const Value last = clamped_inverse(b, step, chain.domain.hi);
    chain.domain = {b.select(step.rising, first, last), b.select(step.rising, last, first)};
    chain.rising = a.apply(Op::Equal, {chain.rising, step.rising});
  }
  return chain;
}

}  // namespace ppc::density
