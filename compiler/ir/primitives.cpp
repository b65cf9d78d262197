#include "ir/primitives.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "ir/builder.h"
#include "ir/operations.h"

namespace ppc::ir {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kErfSlope = 2 * std::numbers::inv_sqrtpi;

// The rows would drown in lambda headers without these.
#define VALUE(expression) \
  []([[maybe_unused]] double x, [[maybe_unused]] double z) -> double { return expression; }
#define PARTIAL(expression)                                                                   \
  []([[maybe_unused]] Builder& b, [[maybe_unused]] const Values& x, [[maybe_unused]] Value y, \
     [[maybe_unused]] size_t k, Value s) -> Value { return expression; }
#define INVERSE(expression) [](Builder& b, Value y) -> Value { return expression; }

Value square(Builder& b, Value x) { return b.mul(x, x); }
Value one_minus(Builder& b, Value x) { return b.sub(b.real(1), x); }
Value one_plus(Builder& b, Value x) { return b.add(b.real(1), x); }
Value gaussian(Builder& b, Value x) { return b.apply(Op::Exp, {b.neg(square(b, x))}); }
Value only_if(Builder& b, Value condition, Value seed) { return b.select(condition, seed, b.real(0)); }
Value chosen(Builder& b, Value second_wins, size_t k, Value seed) {
  return only_if(b, k == 1 ? second_wins : b.negate(second_wins), seed);
}

// Whether a seed is one of the weights of the log density's parts, or a multiple of one.
bool is_fixed_seed(Value seed) {
  if (is(seed, Op::Neg) || is(seed, Op::Mul))
    return std::ranges::all_of(seed->definition->operands, [](Value part) {
      return part->is_constant || is(part, Op::Input) || (is(part, Op::Neg) && is(argument(part), Op::Input));
    });
  return seed->is_constant || is(seed, Op::Input);
}

// A term of weight zero in a sum has the seed 0, which must stay 0 at the pole.
Value log_partial(Builder& b, Value seed, Value x) {
  return is_fixed_seed(seed) ? b.div(seed, x)
                             : only_if(b, b.negate(b.equal(seed, b.real(0))), b.div(seed, x));
}

Value log1p_partial(Builder& b, Value seed, Value x) {
  const bool avoids_pole = is(x, Op::Exp);
  return avoids_pole ? b.div(seed, one_plus(b, x)) : log_partial(b, seed, one_plus(b, x));
}

Value quotient_partial(Builder& b, const Values& x, Value y, size_t k, Value seed) {
  const Value share = is_real(x[0], 1) ? b.mul(seed, y) : b.div(seed, x[1]);
  return k == 0 ? share : b.neg(b.mul(share, y));
}

Value power_partial(Builder& b, const Values& x, Value y, size_t k) {
  if (k == 0) {
    const Value slope = b.mul(x[1], b.apply(Op::Pow, {x[0], b.sub(x[1], b.real(1))}));
    return only_if(b, b.negate(b.equal(x[1], b.real(0))), slope);
  }
  return only_if(b, b.negate(b.equal(x[0], b.real(0))), b.mul(y, b.apply(Op::Log, {x[0]})));
}

// Two terms of -inf share the gradient equally, where the plain difference would be NaN.
Value share_of_sum(Builder& b, const Values& x, size_t k) {
  const Value gap = b.select(b.equal(x[0], x[1]), b.real(0), b.sub(x[0], x[1]));
  return b.apply(Op::Logistic, {k == 0 ? gap : b.neg(gap)});
}

Value log_ratio(Builder& b, Value y) { return b.sub(b.apply(Op::Log, {y}), b.apply(Op::Log1p, {b.neg(y)})); }

Value area_sine(Builder& b, Value y) {
  const Value size = b.apply(Op::Abs, {y});
  const Value root = one_plus(b, b.apply(Op::Sqrt, {one_plus(b, square(b, y))}));
  const Value area = b.apply(Op::Log1p, {b.add(size, b.div(square(b, y), root))});
  return b.select(b.less(y, b.real(0)), b.neg(area), area);
}

std::vector<Primitive> make_table() {
  using enum Op;
  constexpr Type real = Type::Real;
  constexpr Type integer = Type::Int;
  constexpr Type boolean = Type::Bool;
  constexpr Slope rising = Slope::Rising;
  constexpr Slope falling = Slope::Falling;
  return {
      {Add, "add", 2, real, false, "", VALUE(x + z), PARTIAL(s)},
      {Sum, "sum", 2, real, false, "", VALUE(x + z), PARTIAL(s)},
      {Sub, "sub", 2, real, false, "", VALUE(x - z), PARTIAL(k == 0 ? s : b.neg(s))},
      {Mul, "mul", 2, real, false, "", VALUE(x * z), PARTIAL(b.mul(s, x[1 - k]))},
      {Product, "product", 2, real, false, "", VALUE(x * z)},
      {Div, "div", 2, real, false, "", VALUE(x / z), PARTIAL(quotient_partial(b, x, y, k, s))},
      {Neg, "neg", 1, real, false, "", VALUE(-x), PARTIAL(b.neg(s)), falling, INVERSE(b.neg(y))},
      {Pow, "pow", 2, real, false, "pow", VALUE(std::pow(x, z)),
       PARTIAL(b.mul(s, power_partial(b, x, y, k)))},
      {Min, "min", 2, {}, false, "", VALUE(z < x ? z : x), PARTIAL(chosen(b, b.less(x[1], x[0]), k, s))},
      {Max, "max", 2, {}, false, "", VALUE(x < z ? z : x), PARTIAL(chosen(b, b.less(x[0], x[1]), k, s))},
      {Abs, "abs", 1, real, true, "fabs", VALUE(std::abs(x)),
       PARTIAL(b.select(b.less(x[0], b.real(0)), b.neg(s), s))},
      {Floor, "floor", 1, real, true, "floor", VALUE(std::floor(x))},
      {Ceil, "ceil", 1, real, true, "ceil", VALUE(std::ceil(x))},
      {Round, "round", 1, real, true, "round", VALUE(std::round(x))},
      {Sqrt, "sqrt", 1, real, true, "sqrt", VALUE(std::sqrt(x)), PARTIAL(b.div(b.mul(s, b.real(0.5)), y)),
       rising, INVERSE(square(b, y)), 0},
      {Exp, "exp", 1, real, true, "exp", VALUE(std::exp(x)), PARTIAL(b.mul(s, y)), rising,
       INVERSE(b.apply(Log, {y}))},
      {Expm1, "expm1", 1, real, true, "expm1", VALUE(std::expm1(x)), PARTIAL(b.mul(s, b.apply(Exp, x))),
       rising, INVERSE(b.apply(Log1p, {y}))},
      {Log, "log", 1, real, true, "log", VALUE(std::log(x)), PARTIAL(log_partial(b, s, x[0])), rising,
       INVERSE(b.apply(Exp, {y})), 0},
      {Log1p, "log1p", 1, real, true, "log1p", VALUE(std::log1p(x)), PARTIAL(log1p_partial(b, s, x[0])),
       rising, INVERSE(b.apply(Expm1, {y})), -1},
      {Sin, "sin", 1, real, true, "sin", VALUE(std::sin(x)), PARTIAL(b.mul(s, b.apply(Cos, x)))},
      {Cos, "cos", 1, real, true, "cos", VALUE(std::cos(x)), PARTIAL(b.neg(b.mul(s, b.apply(Sin, x))))},
      {Tan, "tan", 1, real, true, "tan", VALUE(std::tan(x)), PARTIAL(b.mul(s, one_plus(b, square(b, y))))},
      {Asin, "asin", 1, real, true, "asin", VALUE(std::asin(x)),
       PARTIAL(b.div(s, b.apply(Sqrt, {one_minus(b, square(b, x[0]))}))), rising, INVERSE(b.apply(Sin, {y})),
       -1, 1},
      {Acos, "acos", 1, real, true, "acos", VALUE(std::acos(x)),
       PARTIAL(b.div(b.neg(s), b.apply(Sqrt, {one_minus(b, square(b, x[0]))}))), falling,
       INVERSE(b.apply(Cos, {y})), -1, 1},
      {Atan, "atan", 1, real, true, "atan", VALUE(std::atan(x)),
       PARTIAL(b.div(s, one_plus(b, square(b, x[0])))), rising, INVERSE(b.apply(Tan, {y}))},
      {Atan2, "atan2", 2, real, true, "atan2", VALUE(std::atan2(x, z)),
       PARTIAL(b.div(b.mul(s, k == 0 ? x[1] : b.neg(x[0])), b.add(square(b, x[0]), square(b, x[1]))))},
      {Sinh, "sinh", 1, real, true, "sinh", VALUE(std::sinh(x)), PARTIAL(b.mul(s, b.apply(Cosh, x))), rising,
       INVERSE(area_sine(b, y))},
      {Cosh, "cosh", 1, real, true, "cosh", VALUE(std::cosh(x)), PARTIAL(b.mul(s, b.apply(Sinh, x)))},
      {Tanh, "tanh", 1, real, true, "tanh", VALUE(std::tanh(x)),
       PARTIAL(b.div(s, square(b, b.apply(Cosh, x)))), rising,
       INVERSE(b.mul(b.real(0.5), b.sub(b.apply(Log1p, {y}), b.apply(Log1p, {b.neg(y)}))))},
      {Erf, "erf", 1, real, true, "erf", VALUE(std::erf(x)),
       PARTIAL(b.mul(s, b.mul(b.real(kErfSlope), gaussian(b, x[0])))), rising},
      {Erfc, "erfc", 1, real, true, "erfc", VALUE(std::erfc(x)),
       PARTIAL(b.mul(s, b.mul(b.real(-kErfSlope), gaussian(b, x[0])))), falling},
      {Lgamma, "lgamma", 1, real, true, "ppc_lgamma", VALUE(std::lgamma(x)),
       PARTIAL(b.mul(s, b.apply(Digamma, x)))},
      {Digamma, "digamma", 1, real, true, "ppc_digamma", nullptr, PARTIAL(b.mul(s, b.apply(Trigamma, x)))},
      {Trigamma, "trigamma", 1, real, false, "ppc_trigamma"},
      {Logistic, "logistic", 1, real, true, "",
       VALUE(x < 0 ? std::exp(x) / (1 + std::exp(x)) : 1 / (1 + std::exp(-x))),
       PARTIAL(b.mul(s, b.mul(y, b.apply(Logistic, {b.neg(x[0])})))), rising, INVERSE(log_ratio(b, y))},
      {Softplus, "softplus", 1, real, true, "", VALUE(std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x)))),
       PARTIAL(b.mul(s, b.apply(Logistic, x))), rising,
       INVERSE(b.add(y, b.apply(Log, {b.neg(b.apply(Expm1, {b.neg(y)}))})))},
      {LogAddExp, "logaddexp", 2, real, false, "",
       VALUE(std::max(x, z) + std::log1p(std::exp(x == z ? 0 : -std::abs(x - z)))),
       PARTIAL(b.mul(s, share_of_sum(b, x, k))), Slope::Other, nullptr, -kInfinity},
      {IntAdd, "int_add", 2, integer},
      {IntSub, "int_sub", 2, integer},
      {IntMul, "int_mul", 2, integer},
      {IntDiv, "int_div", 2, integer},
      {IntMod, "int_mod", 2, integer},
      {AddFits, "add_fits", 2, boolean},
      {SubFits, "sub_fits", 2, boolean},
      {MulFits, "mul_fits", 2, boolean},
      {Less, "less", 2, boolean},
      {LessEqual, "less_equal", 2, boolean},
      {Equal, "equal", 2, boolean},
      {And, "and", 2, boolean},
      {Or, "or", 2, boolean},
      {Not, "not", 1, boolean},
      {Select, "select", 3, {}, false, "", nullptr, PARTIAL(chosen(b, b.negate(x[0]), k - 1, s))},
      {ToReal, "to_real", 1, real},
      {ToInt, "to_int", 1, integer},
      {BoolToInt, "bool_to_int", 1, integer},
      {Bits, "bits", 1, integer},
      {FromBits, "from_bits", 1, real},
      {Detach, "detach", 1, {}},
  };
}

const std::vector<Primitive>& all_primitives() {
  static const std::vector<Primitive> rows = make_table();
  return rows;
}

}  // namespace

const Primitive& primitive(Op op) {
  const Primitive& row = all_primitives().at(static_cast<size_t>(op));
  if (row.op != op) throw std::logic_error("the table of primitives is out of order");
  return row;
}

const Primitive* builtin_primitive(std::string_view name) {
  for (const Primitive& row : all_primitives()) {
    if (row.is_builtin && row.name == name) return &row;
  }
  return nullptr;
}

std::optional<Type> operand_type(Op op) {
  if (is_comparison(op) || !primitive(op).result) return {};
  if (is_logic(op) || op == Op::BoolToInt) return Type::Bool;
  const bool takes_ints =
      is_integer_arithmetic(op) || is_overflow_test(op) || op == Op::ToReal || op == Op::FromBits;
  return takes_ints ? Type::Int : Type::Real;
}

std::string_view name_of(Op op) { return is_primitive(op) ? primitive(op).name : operation(op).name; }

}  // namespace ppc::ir
