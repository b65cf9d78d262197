// Constant folding, algebraic identities and the ranges of ints.
#include <algorithm>
#include <cmath>
#include <optional>

#include "ir/builder.h"
#include "ir/primitives.h"

namespace ppc::ir {
namespace {

__extension__ using Wide = __int128;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Range {
  Wide least;
  Wide most;
  [[nodiscard]] bool fits() const {
    return least >= std::numeric_limits<int64_t>::min() && most <= std::numeric_limits<int64_t>::max();
  }
};

Range exact_range(Op op, Value a, Value b) {
  if (op == Op::IntAdd || op == Op::AddFits) return {Wide{a->least} + b->least, Wide{a->most} + b->most};
  if (op == Op::IntSub || op == Op::SubFits) return {Wide{a->least} - b->most, Wide{a->most} - b->least};
  const auto [least, most] = std::minmax({Wide{a->least} * b->least, Wide{a->least} * b->most,
                                          Wide{a->most} * b->least, Wide{a->most} * b->most});
  return {least, most};
}

int64_t wrap(Wide number) { return static_cast<int64_t>(static_cast<uint64_t>(number)); }

Value fold_integer(Builder& b, Op op, Value x, Value y) {
  const bool constants = x->is_constant && y->is_constant;
  switch (op) {
    case Op::IntAdd:
      if (constants) return b.integer(wrap(exact_range(op, x, y).least));
      if (is_false(y)) return x;
      if (is(x, Op::IntAdd) && operand(x, 1)->is_constant) {
        if (y->is_constant) return b.add(operand(x), b.add(operand(x, 1), y));
        return b.add(b.add(operand(x), y), operand(x, 1));
      }
      if (is(y, Op::IntAdd) && operand(y, 1)->is_constant) return b.add(b.add(x, operand(y)), operand(y, 1));
      return nullptr;
    case Op::IntSub:
      if (y->is_constant) return b.add(x, b.integer(wrap(-Wide{y->integer})));
      return x == y ? b.integer(0) : nullptr;
    case Op::IntMul:
      if (constants) return b.integer(wrap(exact_range(op, x, y).least));
      if (is_false(y)) return y;
      return is_real(y, 1) ? x : nullptr;
    case Op::IntDiv:
    case Op::IntMod: {
      if (!constants || y->integer == 0) return nullptr;
      const Wide rest = (Wide{x->integer} % y->integer + y->integer) % y->integer;
      return b.integer(wrap(op == Op::IntMod ? rest : (x->integer - rest) / y->integer));
    }
    default:
      return constants || exact_range(op, x, y).fits() ? b.boolean(exact_range(op, x, y).fits()) : nullptr;
  }
}

std::optional<bool> compare(Op op, Value x, Value y) {
  if (x->type == Type::Real) {
    if (x->is_constant && y->is_constant) {
      if (op == Op::Equal) return x->real == y->real;
      return op == Op::Less ? x->real < y->real : x->real <= y->real;
    }
    if (is(x, Op::ToReal) && is_real(y, kInfinity)) return op != Op::Equal;
    if (is(y, Op::ToReal) && is_real(x, -kInfinity)) return op != Op::Equal;
    if (op == Op::Equal && is(x, Op::ToReal) && is_real(y, -kInfinity)) return false;
    return {};
  }
  if (x == y) return op != Op::Less;
  if (x->most < y->least) return op != Op::Equal;
  if (x->least > y->most) return false;
  if (op == Op::LessEqual && x->most == y->least) return true;
  if (op == Op::Less && x->least == y->most) return false;
  return {};
}

Value fold_logic(Builder& b, Op op, Value x, Value y) {
  x = b.known(x);
  if (op == Op::Not) {
    if (x->is_constant) return b.boolean(!is_true(x));
    return is(x, Op::Not) ? operand(x) : nullptr;
  }
  y = b.known(y);
  if (x->is_constant) return is_true(x) == (op == Op::And) ? y : x;
  if (y->is_constant) return is_true(y) == (op == Op::And) ? x : y;
  return x == y ? x : nullptr;
}

Value fold_select(Builder& b, Value condition, Value x, Value y) {
  condition = b.known(condition);
  if (condition->is_constant) return is_true(condition) ? x : y;
  if (x == y) return x;
  if (is(condition, Op::Not)) return b.select(operand(condition), y, x);
  if (is(x, Op::Select) && operand(x) == condition) return b.select(condition, operand(x, 1), y);
  if (is(y, Op::Select) && operand(y) == condition) return b.select(condition, x, operand(y, 2));
  if (x->type != Type::Bool) return nullptr;
  if (y->is_constant) return is_true(y) ? b.either(b.negate(condition), x) : b.both(condition, x);
  if (x->is_constant) return is_true(x) ? b.either(condition, y) : b.both(b.negate(condition), y);
  return nullptr;
}

Value fold_power(Builder& b, Value x, double exponent) {
  if (exponent == 0) return b.real(1);
  if (exponent == 1) return x;
  if (exponent == 2) return b.mul(x, x);
  if (exponent == 3 || exponent == 4) return b.mul(fold_power(b, x, 2), fold_power(b, x, exponent - 2));
  if (exponent == 0.5) return b.apply(Op::Sqrt, {x});
  if (exponent == -1 || exponent == -2) return b.apply(Op::Div, {b.real(1), fold_power(b, x, -exponent)});
  return nullptr;
}

bool is_complement(Value rest, Value share) {
  return is(rest, Op::Sub) && is_real(operand(rest), 1) && operand(rest, 1) == share;
}

Value fold_real(Builder& b, Op op, Value x, Value y) {
  switch (op) {
    case Op::Add:
    case Op::Sum:
      if (is_real(x, 0)) return y;
      return is_real(y, 0) ? x : nullptr;
    case Op::Sub:
      return is_real(y, 0) ? x : nullptr;
    case Op::Mul:
    case Op::Div:
      if (is_real(y, -1)) return b.neg(x);
      return is_real(y, 1) ? x : nullptr;
    case Op::Neg:
      return is(x, Op::Neg) ? operand(x) : nullptr;
    case Op::Abs:
      return is(x, Op::Neg) ? b.apply(Op::Abs, {operand(x)}) : nullptr;
    case Op::Pow:
      return y->is_constant ? fold_power(b, x, y->real) : nullptr;
    case Op::Log:
      if (is(x, Op::Sqrt)) return b.mul(b.real(0.5), b.apply(Op::Log, {operand(x)}));
      if (is(x, Op::Select) && is_complement(operand(x, 2), operand(x, 1)) &&
          is(operand(x, 1), Op::Logistic)) {
        const Value log_odds = operand(operand(x, 1));
        return b.neg(b.apply(Op::Softplus, {b.select(operand(x), b.neg(log_odds), log_odds)}));
      }
      if (is(x, Op::Logistic)) return b.neg(b.apply(Op::Softplus, {b.neg(operand(x))}));
      if (is(x, Op::Sub) && is_real(operand(x), 1) && is(operand(x, 1), Op::Logistic))
        return b.neg(b.apply(Op::Softplus, {operand(operand(x, 1))}));
      return is(x, Op::Exp) ? operand(x) : nullptr;
    case Op::Log1p:
      if (is(x, Op::Neg) && is(operand(x), Op::Logistic))
        return b.neg(b.apply(Op::Softplus, {operand(operand(x))}));
      return nullptr;
    case Op::Min:
      if (is(y, Op::Logistic) && is_real(x, 1)) return y;
      return is(x, Op::Logistic) && is_real(y, 1) ? x : nullptr;
    case Op::LogAddExp:
      if (is_real(x, -kInfinity)) return y;
      return is_real(y, -kInfinity) ? x : nullptr;
    default:
      return nullptr;
  }
}

Value fold_conversion(Builder& b, Op op, Value x) {
  if (op == Op::ToInt && is(x, Op::ToReal) &&
      std::max(x->definition->operands[0]->most, int64_t{0}) < (1LL << 53) &&
      operand(x)->least > -(1LL << 53)) {
    return operand(x);
  }
  if (op == Op::Detach && x->type != Type::Real && x->type != Type::Array) return x;
  if (!x->is_constant) return nullptr;
  if (op == Op::ToReal) return b.real(x->real);
  if (op == Op::ToInt) return std::abs(x->real) < 0x1p63 ? b.integer(static_cast<int64_t>(x->real)) : nullptr;
  return op == Op::Detach ? x : b.integer(x->integer);
}

}  // namespace

Value fold(Builder& b, Op op, const Values& operands) {
  const Value x = operands.front();
  const Value y = operands.back();
  if (op == Op::Select) return fold_select(b, x, operands[1], y);
  if (op >= Op::ToReal) return fold_conversion(b, op, x);
  if (op >= Op::And) return fold_logic(b, op, x, y);
  if (op >= Op::Less) {
    const std::optional<bool> truth = compare(op, x, y);
    return truth ? b.boolean(*truth) : nullptr;
  }
  if (op >= Op::IntAdd) return fold_integer(b, op, x, y);
  if (x->type == Type::Int) {
    if (x->most <= y->least) return op == Op::Min ? x : y;
    if (y->most <= x->least) return op == Op::Min ? y : x;
    return nullptr;
  }
  const auto evaluate = primitive(op).evaluate;
  if (x->is_constant && y->is_constant && evaluate != nullptr) return b.real(evaluate(x->real, y->real));
  return fold_real(b, op, x, y);
}

void bound(Value result) {
  const Instruction& at = *result->definition;
  const Value x = at.operands[at.op == Op::Select ? 1 : 0];
  const Value y = at.operands.back();
  Range range{result->least, result->most};
  if (at.op == Op::IntAdd || at.op == Op::IntSub || at.op == Op::IntMul) range = exact_range(at.op, x, y);
  if (at.op == Op::IntMod && y->least > 0) range = {0, y->most - 1};
  if (at.op == Op::IntDiv && y->least > 0)
    range = {std::min<int64_t>(x->least, 0), std::max<int64_t>(x->most, 0)};
  if (at.op == Op::Min) range = {std::min(x->least, y->least), std::min(x->most, y->most)};
  if (at.op == Op::Max) range = {std::max(x->least, y->least), std::max(x->most, y->most)};
  if (at.op == Op::Select) range = {std::min(x->least, y->least), std::max(x->most, y->most)};
  if (at.op == Op::BoolToInt) range = {0, 1};
  if (!range.fits()) return;
  result->least = static_cast<int64_t>(range.least);
  result->most = static_cast<int64_t>(range.most);
}

}  // namespace ppc::ir
