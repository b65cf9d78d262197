#include "ir/fold.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "ir/facts.h"
#include "ir/primitives.h"
#include "ir/views.h"

namespace ppc::ir {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// Up to this size, every int is a double.
constexpr int64_t kLargestExactInt = int64_t{1} << 53;

int64_t wrap(WideInt number) { return static_cast<int64_t>(static_cast<uint64_t>(number)); }

bool adds_constant(Value x) { return is(x, Op::IntAdd) && right(x)->is_constant; }

// Constants move to the outside of a sum, where they meet.
Value fold_integer_sum(Builder& b, Value x, Value y) {
  if (is_false(y)) return x;
  if (adds_constant(x) && y->is_constant) return b.add(left(x), b.add(right(x), y));
  if (adds_constant(x)) return b.add(b.add(left(x), y), right(x));
  if (adds_constant(y)) return b.add(b.add(x, left(y)), right(y));
  return nullptr;
}

Value fold_integer(Builder& b, Op op, Value x, Value y) {
  const bool constants = x->is_constant && y->is_constant;
  switch (op) {
    case Op::IntAdd:
      if (constants) return b.integer(wrap(exact_range(op, x, y).least));
      return fold_integer_sum(b, x, y);
    case Op::IntSub:
      if (y->is_constant) return b.add(x, b.integer(wrap(-WideInt{y->integer})));
      return x == y ? b.integer(0) : nullptr;
    case Op::IntMul:
      if (constants) return b.integer(wrap(exact_range(op, x, y).least));
      if (is_false(y)) return y;
      return is_real(y, 1) ? x : nullptr;
    case Op::IntDiv:
    case Op::IntMod: {
      if (!constants || y->integer == 0) return nullptr;
      const WideInt rest = (WideInt{x->integer} % y->integer + y->integer) % y->integer;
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
    return is(x, Op::Not) ? argument(x) : nullptr;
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
  if (is(condition, Op::Not)) return b.select(argument(condition), y, x);
  if (const auto inner = as<SelectOp>(x); inner && inner->condition() == condition)
    return b.select(condition, inner->if_true(), y);
  if (const auto inner = as<SelectOp>(y); inner && inner->condition() == condition)
    return b.select(condition, x, inner->if_false());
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

// Whether it is logistic(z) or the standard normal cdf at z. For both, 1 - F(z) is F(-z).
bool is_symmetric_cdf(const Builder& b, Value p) {
  const Extern* function = p->definition != nullptr ? extern_of(b.module(), *p->definition) : nullptr;
  return is(p, Op::Logistic) ||
         (function != nullptr && !function->is_users && function->symbol == "ppc_normal_cdf");
}

// p, if the value is 1 - p; else null.
Value complement_of(Value rest) {
  return is(rest, Op::Sub) && is_real(left(rest), 1) ? right(rest) : nullptr;
}

// log F(-z), for the F of such a p.
Value log_upper_tail(Builder& b, Value p, Value z) {
  if (is(p, Op::Logistic)) return b.neg(b.apply(Op::Softplus, {z}));
  const Extern function = {.symbol = "ppc_log_normal_cdf", .partials = {{0, "ppc_log_normal_cdf_d1"}}};
  return b.call_extern(function, {b.neg(z)}, {Type::Real}).front();
}

// The log of a cdf becomes one function, which keeps its digits in both tails.
Value fold_log(Builder& b, Value x) {
  if (is(x, Op::Exp)) return argument(x);
  if (is(x, Op::Sqrt)) return b.mul(b.real(0.5), b.apply(Op::Log, {argument(x)}));
  if (is_symmetric_cdf(b, x)) return log_upper_tail(b, x, b.neg(argument(x)));
  if (const Value p = complement_of(x); p != nullptr && is_symmetric_cdf(b, p))
    return log_upper_tail(b, p, argument(p));
  const auto coin = as<SelectOp>(x);
  if (!coin) return nullptr;
  const Value p = coin->if_true();
  if (complement_of(coin->if_false()) != p || !is_symmetric_cdf(b, p)) return nullptr;
  return log_upper_tail(b, p, b.select(coin->condition(), b.neg(argument(p)), argument(p)));
}

// A test of whether a function has reached an end of its range needs only the argument.
Value fold_range_test(Builder& b, Op op, Value x, Value y) {
  // Between these, exp neither rounds to 0 nor overflows.
  constexpr double kLeastExponent = -745.1332191019411;
  constexpr double kMostExponent = 709.782712893384;
  const auto is_number = [&](Value result) { return b.equal(argument(result), argument(result)); };
  if (op == Op::LessEqual) {
    if (is_real(x, 0) && (is(y, Op::Exp) || is_symmetric_cdf(b, y))) return is_number(y);
    return is_real(y, 1) && is_symmetric_cdf(b, x) ? is_number(x) : nullptr;
  }
  if (op != Op::Less) return nullptr;
  if (is_real(x, 0) && is(y, Op::Exp)) return b.apply(Op::LessEqual, {b.real(kLeastExponent), argument(y)});
  if (is(x, Op::Exp) && is_real(y, kInfinity))
    return b.apply(Op::LessEqual, {argument(x), b.real(kMostExponent)});
  return nullptr;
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
      return is(x, Op::Neg) ? argument(x) : nullptr;
    case Op::Abs:
      return is(x, Op::Neg) ? b.apply(Op::Abs, {argument(x)}) : nullptr;
    case Op::Pow:
      return y->is_constant ? fold_power(b, x, y->real) : nullptr;
    case Op::Log:
      return fold_log(b, x);
    case Op::Log1p: {
      const Value p = is(x, Op::Neg) ? argument(x) : nullptr;
      return p != nullptr && is_symmetric_cdf(b, p) ? log_upper_tail(b, p, argument(p)) : nullptr;
    }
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
  if (op == Op::ToInt && is(x, Op::ToReal)) {
    const Value whole = argument(x);
    if (whole->least > -kLargestExactInt && whole->most < kLargestExactInt) return whole;
  }
  const bool has_derivative = x->type == Type::Real || x->type.is_array();
  if (op == Op::Detach && !has_derivative) return x;
  // Bits may make a NaN, whose text would not keep them.
  if (!x->is_constant || op == Op::FromBits) return nullptr;
  if (op == Op::ToReal) return b.real(x->real);
  if (op == Op::ToInt) return std::abs(x->real) < 0x1p63 ? b.integer(static_cast<int64_t>(x->real)) : nullptr;
  return op == Op::Detach ? x : b.integer(x->integer);
}

}  // namespace

Value fold(Builder& b, Op op, const Values& operands) {
  const Value x = operands.front();
  const Value y = operands.back();
  if (op == Op::Select) return fold_select(b, x, operands[1], y);
  if (is_conversion(op)) return fold_conversion(b, op, x);
  if (is_logic(op)) return fold_logic(b, op, x, y);
  if (is_comparison(op)) {
    const std::optional<bool> truth = compare(op, x, y);
    return truth ? b.boolean(*truth) : fold_range_test(b, op, x, y);
  }
  if (is_integer_arithmetic(op) || is_overflow_test(op)) return fold_integer(b, op, x, y);
  if (x->type == Type::Int) {
    if (x->most <= y->least) return op == Op::Min ? x : y;
    if (y->most <= x->least) return op == Op::Min ? y : x;
    return nullptr;
  }
  const auto evaluate = primitive(op).evaluate;
  if (x->is_constant && y->is_constant && evaluate != nullptr) return b.real(evaluate(x->real, y->real));
  return fold_real(b, op, x, y);
}

}  // namespace ppc::ir
