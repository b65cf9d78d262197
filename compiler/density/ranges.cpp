#include "density/ranges.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {

using ir::is;
using ir::operand;

// Ends that depend on parameters can grow as fast as the cases that they tell apart.
constexpr size_t kMostSymbolicWork = 300;

Range Ranges::of(Value value) {
  if (const auto known = known_.find(value); known != known_.end()) return known->second;
  Range range = known_[value] = compute(value);
  if (std::isnan(range.lo->real)) range.lo = everything().lo;
  if (std::isnan(range.hi->real)) range.hi = everything().hi;
  known_[value] = range;
  return known_[value] = narrow(value, range);
}

int Ranges::sign(Value value) {
  if (of(value).lo->real >= 0) return 1;
  return of(value).hi->real <= 0 ? -1 : 0;
}

Range Ranges::narrow(Value value, Range range) {
  for (const Condition& condition : value->is_constant ? std::vector<Condition>{} : region_.conditions) {
    const bool denied = is(condition.holds, Op::Not);
    const Value test = denied ? operand(condition.holds) : condition.holds;
    if (!is(test, Op::Less) && !is(test, Op::LessEqual)) continue;
    const Value small = operand(test, denied ? 1 : 0);
    const Value large = operand(test, denied ? 0 : 1);
    if (a.symbols_in(value).empty() && parameters_ == Parameters::Kept) continue;
    if (small == value) range.hi = limit(Op::Min, range.hi, of(large).hi);
    if (large == value) range.lo = limit(Op::Max, range.lo, of(small).lo);
  }
  return range;
}

// Infinite ends never meet a parameter in arithmetic, which would put NaN in its gradient.
Value Ranges::limit(Op op, Value x, Value y) {
  return map_choices(b, x, [&](Value left) {
    return map_choices(b, y, [&](Value right) {
      if (left->is_constant && right->is_constant) return a.apply(op, {left, right});
      ++work_;
      if (!is_infinite(left) && !is_infinite(right)) return a.apply(op, {left, right});
      const Value end = is_infinite(left) ? left : right;
      const Value other = is_infinite(left) ? right : left;
      if (op == Op::Min || op == Op::Max) return (end->real > 0) == (op == Op::Max) ? end : other;
      return op == Op::Add ? end : b.select(b.less(other, b.real(0)), b.neg(end), end);
    });
  });
}

Value Ranges::limit(Op op, Value x) {
  return map_choices(b, x, [&](Value end) { return a.apply(op, {end}); });
}

Range Ranges::magnitude(Range x) {
  return {limit(Op::Max, limit(Op::Max, x.lo, limit(Op::Neg, x.hi)), b.real(0)),
          limit(Op::Max, limit(Op::Neg, x.lo), x.hi)};
}

Range Ranges::product(Range x, Range y) {
  if (x.lo == x.hi) std::swap(x, y);
  const Value first = limit(Op::Mul, x.lo, y.lo);
  const Value last = limit(Op::Mul, x.hi, y.hi);
  if (y.lo == y.hi) {
    if (ir::is_real(x.lo, -kInfinity) && ir::is_real(x.hi, kInfinity)) return x;
    const Value flips = b.less(y.lo, b.real(0));
    const auto side = [&](Value end, bool flipped) {
      return is_infinite(end) ? (flipped ? b.neg(end) : end) : limit(Op::Mul, end, y.lo);
    };
    return {b.select(flips, side(x.hi, true), side(x.lo, false)),
            b.select(flips, side(x.lo, true), side(x.hi, false))};
  }
  const Value crossed = limit(Op::Mul, x.lo, y.hi);
  const Value other = limit(Op::Mul, x.hi, y.lo);
  const auto extreme = [&](Op op) { return limit(op, limit(op, first, last), limit(op, crossed, other)); };
  return {extreme(Op::Min), extreme(Op::Max)};
}

Range Ranges::reciprocal(Range x) {
  const auto invert = [&](Value end, double at_zero) {
    return map_choices(b, end,
                       [&](Value v) { return ir::is_real(v, 0) ? b.real(at_zero) : a.div(b.real(1), v); });
  };
  if (x.lo == x.hi) return {invert(x.lo, kInfinity), invert(x.lo, kInfinity)};
  const Value one_sign =
      b.either(b.apply(Op::LessEqual, {b.real(0), x.lo}), b.apply(Op::LessEqual, {x.hi, b.real(0)}));
  return {b.select(one_sign, invert(x.hi, -kInfinity), everything().lo),
          b.select(one_sign, invert(x.lo, kInfinity), everything().hi)};
}

Range Ranges::power(Range x, Value exponent) {
  const auto raised = [&](Value end) {
    return map_choices(b, end,
                       [&](Value v) { return a.apply(Op::Pow, {v, b.real(std::abs(exponent->real))}); });
  };
  const double parity = std::abs(std::fmod(exponent->real, 2));
  if (parity != 1) x = parity == 0 ? magnitude(x) : Range{limit(Op::Max, x.lo, b.real(0)), x.hi};
  const Range rising{raised(x.lo), raised(x.hi)};
  return exponent->real < 0 ? reciprocal(rising) : rising;
}

Range Ranges::periodic(Op op, Range x) {
  constexpr double kPi = std::numbers::pi;
  const Range whole = op == Op::Tan ? everything() : Range{b.real(-1), b.real(1)};
  if (!x.lo->is_constant || !x.hi->is_constant || !(x.hi->real - x.lo->real < 2 * kPi)) return whole;
  const auto contains = [&](double angle, double period) {
    return angle + period * (std::floor((x.lo->real - angle) / period) + 1) < x.hi->real;
  };
  const auto [least, most] = std::minmax({limit(op, x.lo)->real, limit(op, x.hi)->real});
  if (op == Op::Tan)
    return contains(kPi / 2, kPi) || limit(op, x.lo)->real > least ? whole
                                                                   : Range{b.real(least), b.real(most)};
  const double crest = op == Op::Sin ? kPi / 2 : 0;
  return {contains(crest + kPi, 2 * kPi) ? whole.lo : b.real(least),
          contains(crest, 2 * kPi) ? whole.hi : b.real(most)};
}

Range Ranges::compute(Value value) {
  if (value->type == ir::Type::Bool) return {b.real(0), b.real(1)};
  if (value->is_constant || (parameters_ == Parameters::Kept && a.symbols_in(value).empty()))
    return {b.to_real(value), b.to_real(value)};
  if (const Variable* variable = region_.find(value)) {
    known_[value] = everything();
    return {of(variable->lower).lo, of(variable->upper).hi};
  }
  if (value->definition == nullptr || !ir::is_primitive(value->definition->op)) return everything();
  const Op op = value->definition->op;
  const Values& operands = value->definition->operands;
  const Range x = of(operands[op == Op::Select ? 1 : 0]);
  const Range y = of(operands.back());
  if (work_ > kMostSymbolicWork) return everything();
  switch (op) {
    case Op::Add:
    case Op::Sum:
    case Op::IntAdd:
      return {limit(Op::Add, x.lo, y.lo), limit(Op::Add, x.hi, y.hi)};
    case Op::Sub:
    case Op::IntSub:
      return {limit(Op::Add, x.lo, limit(Op::Neg, y.hi)), limit(Op::Add, x.hi, limit(Op::Neg, y.lo))};
    case Op::Mul:
    case Op::IntMul:
      return operands[0] == operands[1] ? power(x, b.real(2)) : product(x, y);
    case Op::Div:
      return product(x, reciprocal(y));
    case Op::Pow:
      if (operands[1]->is_constant) return power(x, operands[1]);
      return x.lo->is_constant && x.lo->real >= 0
                 ? of(b.apply(Op::Exp, {b.mul(operands[1], b.apply(Op::Log, {operands[0]}))}))
                 : everything();
    case Op::Min:
    case Op::Max:
      return {limit(op, x.lo, y.lo), limit(op, x.hi, y.hi)};
    case Op::Select:
      return {limit(Op::Min, x.lo, y.lo), limit(Op::Max, x.hi, y.hi)};
    case Op::Abs:
      return magnitude(x);
    case Op::Sin:
    case Op::Cos:
    case Op::Tan:
      return periodic(op, x);
    case Op::Cosh:
      return {limit(op, magnitude(x).lo), limit(op, magnitude(x).hi)};
    case Op::ToReal:
    case Op::BoolToInt:
      return x;
    case Op::ToInt:
      return {limit(Op::Floor, x.lo), limit(Op::Ceil, x.hi)};
    default:
      break;
  }
  const ir::Primitive& rule = ir::primitive(op);
  const bool rounds = op == Op::Floor || op == Op::Ceil || op == Op::Round;
  if (rule.slope == ir::Slope::Other && !rounds) return everything();
  const Value first = limit(op, limit(Op::Max, x.lo, b.real(rule.domain_from)));
  const Value last = limit(op, limit(Op::Min, x.hi, b.real(rule.domain_to)));
  return rule.slope == ir::Slope::Falling ? Range{last, first} : Range{first, last};
}

}  // namespace ppc::density
