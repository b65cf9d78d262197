#include "density/monotone.h"

#include <cmath>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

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

}  // namespace

Value slope_of(Algebra& a, Value formula, Value x) {
  Algebra::Substitution known;
  return slope_of(a, formula, x, known);
}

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

std::optional<MonotoneChain> monotone_chain(Algebra& a, Value formula, Value x) {
  ir::Builder& b = a.b;
  const Region anywhere;
  auto steps = steps_to(a, anywhere, formula, x);
  if (!steps) return {};
  MonotoneChain chain{{}, b.boolean(true), {b.real(-kInfinity), b.real(kInfinity)}};
  for (Step& step : *steps) {
    const int sign = Ranges(a, anywhere).sign(step.inner);
    if (step.kind == Step::Kind::Pole || (step.kind == Step::Kind::Even && sign != 0))
      step = one_sided(a, step, sign < 0 ? -1 : 1);
    if (step.kind != Step::Kind::Monotone) return {};
    const Value first = clamped_inverse(b, step, chain.domain.lo);
    const Value last = clamped_inverse(b, step, chain.domain.hi);
    chain.domain = {b.select(step.rising, first, last), b.select(step.rising, last, first)};
    chain.rising = a.apply(Op::Equal, {chain.rising, step.rising});
  }
  chain.steps = *std::move(steps);
  return chain;
}

}  // namespace ppc::density
