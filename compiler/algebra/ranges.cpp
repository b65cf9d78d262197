#include "algebra/ranges.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

constexpr double kPi = std::numbers::pi;

// Ends that depend on parameters can grow as fast as the cases that they tell apart.
constexpr size_t kMostSymbolicWork = 300;

// Whether angle + k * period lies strictly inside the range, for some whole k.
bool passes_angle(Range range, double angle, double period) {
  const double next_turn = std::floor((range.lo->real - angle) / period) + 1;
  return angle + period * next_turn < range.hi->real;
}

}  // namespace

Range Ranges::of(Value value) {
  if (const auto known = known_.find(value); known != known_.end()) return known->second;
  Range range = compute(value);
  if (std::isnan(range.lo->real)) range.lo = everything().lo;
  if (std::isnan(range.hi->real)) range.hi = everything().hi;
  known_[value] = range;  // A condition may lead back to this value.
  range = narrow(value, range);
  known_[value] = range;
  return range;
}

int Ranges::sign(Value value) {
  if (of(value).lo->real >= 0) return 1;
  return of(value).hi->real <= 0 ? -1 : 0;
}

// By the region's conditions that have the value as one side.
Range Ranges::narrow(Value value, Range range) {
  if (value->is_constant || (parameters_ == Parameters::Kept && a.symbols_in(value).empty())) return range;
  for (const Condition& condition : region_.conditions) {
    const std::optional<Inequality> known = as_inequality(condition.holds);
    if (!known) continue;
    if (known->small == value) range.hi = end(Op::Min, range.hi, of(known->large).hi);
    if (known->large == value) range.lo = end(Op::Max, range.lo, of(known->small).lo);
  }
  return range;
}

// Infinite ends never meet a parameter in arithmetic, which would put NaN in its gradient.
Value Ranges::end_of_choices(Op op, Value x, Value y) {
  if (x->is_constant && y->is_constant) return a.apply(op, {x, y});
  ++symbolic_work_;
  if (!is_infinite(x) && !is_infinite(y)) return a.apply(op, {x, y});
  const Value infinite = is_infinite(x) ? x : y;
  const Value other = is_infinite(x) ? y : x;
  if (op == Op::Max) return infinite->real > 0 ? infinite : other;
  if (op == Op::Min) return infinite->real > 0 ? other : infinite;
  if (op == Op::Add) return infinite;
  return b.select(b.less(other, b.real(0)), b.neg(infinite), infinite);
}

Value Ranges::end(Op op, Value x, Value y) {
  return map_choices(b, x, [&](Value first) {
    return map_choices(b, y, [&](Value second) { return end_of_choices(op, first, second); });
  });
}

Value Ranges::end(Op op, Value x) {
  return map_choices(b, x, [&](Value choice) { return a.apply(op, {choice}); });
}

Range Ranges::magnitude(Range x) {
  return {end(Op::Max, end(Op::Max, x.lo, end(Op::Neg, x.hi)), b.real(0)),
          end(Op::Max, end(Op::Neg, x.lo), x.hi)};
}

// A negative factor swaps the ends.
Range Ranges::scaled(Range x, Value factor) {
  if (ir::is_real(x.lo, -kInfinity) && ir::is_real(x.hi, kInfinity)) return x;
  const auto if_positive = [&](Value side) { return is_infinite(side) ? side : end(Op::Mul, side, factor); };
  const auto if_negative = [&](Value side) {
    return is_infinite(side) ? b.neg(side) : end(Op::Mul, side, factor);
  };
  const Value is_negative = b.less(factor, b.real(0));
  return {b.select(is_negative, if_negative(x.hi), if_positive(x.lo)),
          b.select(is_negative, if_negative(x.lo), if_positive(x.hi))};
}

Range Ranges::product(Range x, Range y) {
  if (x.lo == x.hi) std::swap(x, y);
  const Value lo_lo = end(Op::Mul, x.lo, y.lo);
  const Value hi_hi = end(Op::Mul, x.hi, y.hi);
  if (y.lo == y.hi) return scaled(x, y.lo);
  const Value lo_hi = end(Op::Mul, x.lo, y.hi);
  const Value hi_lo = end(Op::Mul, x.hi, y.lo);
  const auto extreme = [&](Op op) { return end(op, end(op, lo_lo, hi_hi), end(op, lo_hi, hi_lo)); };
  return {extreme(Op::Min), extreme(Op::Max)};
}

Range Ranges::reciprocal(Range x) {
  const auto invert = [&](Value side, double at_zero) {
    return map_choices(b, side,
                       [&](Value v) { return ir::is_real(v, 0) ? b.real(at_zero) : a.div(b.real(1), v); });
  };
  if (x.lo == x.hi) return {invert(x.lo, kInfinity), invert(x.lo, kInfinity)};
  const Value has_one_sign =
      b.either(b.apply(Op::LessEqual, {b.real(0), x.lo}), b.apply(Op::LessEqual, {x.hi, b.real(0)}));
  return {b.select(has_one_sign, invert(x.hi, -kInfinity), everything().lo),
          b.select(has_one_sign, invert(x.lo, kInfinity), everything().hi)};
}

// For a constant exponent.
Range Ranges::power(Range x, Value exponent) {
  const auto raised = [&](Value side) {
    return map_choices(b, side,
                       [&](Value v) { return a.apply(Op::Pow, {v, b.real(std::abs(exponent->real))}); });
  };
  if (parity_of(exponent) == Parity::Even) x = magnitude(x);
  if (parity_of(exponent) == Parity::Neither) x.lo = end(Op::Max, x.lo, b.real(0));
  const Range rising{raised(x.lo), raised(x.hi)};
  return exponent->real < 0 ? reciprocal(rising) : rising;
}

// The values at the two ends bound it, unless a crest, a trough or a pole lies between.
Range Ranges::periodic(Op op, Range x) {
  const Range whole = op == Op::Tan ? everything() : Range{b.real(-1), b.real(1)};
  const bool is_within_a_turn = x.lo->is_constant && x.hi->is_constant && x.hi->real - x.lo->real < 2 * kPi;
  if (!is_within_a_turn) return whole;
  const double first = end(op, x.lo)->real;
  const auto [least, most] = std::minmax({first, end(op, x.hi)->real});
  if (op == Op::Tan) {
    const bool passes_pole = passes_angle(x, kPi / 2, kPi) || first > least;
    return passes_pole ? whole : Range{b.real(least), b.real(most)};
  }
  const double crest = op == Op::Sin ? kPi / 2 : 0;
  return {passes_angle(x, crest + kPi, 2 * kPi) ? whole.lo : b.real(least),
          passes_angle(x, crest, 2 * kPi) ? whole.hi : b.real(most)};
}

Range Ranges::of_monotone(Op op, Range x) {
  const ir::Primitive& rule = ir::primitive(op);
  if (rule.slope == ir::Slope::Other && !ir::is_rounding(op)) return everything();
  const Value first = end(op, end(Op::Max, x.lo, b.real(rule.domain_from)));
  const Value last = end(op, end(Op::Min, x.hi, b.real(rule.domain_to)));
  return rule.slope == ir::Slope::Falling ? Range{last, first} : Range{first, last};
}

Range Ranges::of_primitive(Value value) {
  const Op op = value->definition->op;
  const auto choice = ir::as<ir::SelectOp>(value);
  const Range x = of(choice ? choice->if_true() : left(value));
  const Range y = of(right(value));
  if (symbolic_work_ > kMostSymbolicWork) return everything();
  switch (op) {
    case Op::Add:
    case Op::Sum:
    case Op::IntAdd:
      return {end(Op::Add, x.lo, y.lo), end(Op::Add, x.hi, y.hi)};
    case Op::Sub:
    case Op::IntSub:
      return {end(Op::Add, x.lo, end(Op::Neg, y.hi)), end(Op::Add, x.hi, end(Op::Neg, y.lo))};
    case Op::Mul:
    case Op::IntMul:
      return left(value) == right(value) ? power(x, b.real(2)) : product(x, y);
    case Op::Div:
      return product(x, reciprocal(y));
    case Op::Pow: {
      if (right(value)->is_constant) return power(x, right(value));
      const bool has_positive_base = x.lo->is_constant && x.lo->real >= 0;
      if (!has_positive_base) return everything();
      return of(b.apply(Op::Exp, {b.mul(right(value), b.apply(Op::Log, {left(value)}))}));
    }
    case Op::Min:
    case Op::Max:
      return {end(op, x.lo, y.lo), end(op, x.hi, y.hi)};
    case Op::Select:
      return {end(Op::Min, x.lo, y.lo), end(Op::Max, x.hi, y.hi)};
    case Op::Abs:
      return magnitude(x);
    case Op::Sin:
    case Op::Cos:
    case Op::Tan:
      return periodic(op, x);
    case Op::Cosh:
      return {end(op, magnitude(x).lo), end(op, magnitude(x).hi)};
    case Op::ToReal:
    case Op::BoolToInt:
      return x;
    case Op::ToInt:
      return {end(Op::Floor, x.lo), end(Op::Ceil, x.hi)};
    default:
      return of_monotone(op, x);
  }
}

Range Ranges::compute(Value value) {
  if (value->type == ir::Type::Bool) return {b.real(0), b.real(1)};
  const bool is_kept_parameter = parameters_ == Parameters::Kept && a.symbols_in(value).empty();
  if (value->is_constant || is_kept_parameter) return {b.to_real(value), b.to_real(value)};
  if (const Variable* variable = region_.find(value)) {
    known_[value] = everything();  // Its bounds may lead back to it.
    return {of(variable->lower).lo, of(variable->upper).hi};
  }
  return is_primitive(value) ? of_primitive(value) : everything();
}

}  // namespace ppc::density
