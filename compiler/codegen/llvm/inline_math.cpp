// By the reductions of Cody and Waite (1980), with coefficients from tests/grid/fit_polynomials.py:
//
//   exp(k log 2 + r) = 2^k (1 + r + r^2 P(r)),               |r| <= log(2) / 2
//   log(2^k (1 + f)) = k log 2 + f - s (f - s^2 Q(s^2)),     s = f / (2 + f),  1/2 <= (1 + f)^2 < 2
//
// Each is within two units in the last place for every double, but an exp below 1e-307 is 0.
#include "codegen/llvm/inline_math.h"

#include <llvm/IR/PatternMatch.h>

#include <array>
#include <limits>
#include <numbers>
#include <span>

namespace ppc {
namespace {

using Builder = llvm::IRBuilder<>;
using llvm::Value;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kFractionBits = 52;
constexpr double kExponentBias = 1023;
constexpr double kLeastExponent = -707;
constexpr double kOverflowingExponent = 710;

constexpr std::array kExpSeries = {0.5000000000000001,     0.16666666666666669,    0.041666666666624164,
                                   0.008333333333330065,   0.0013888888917196719,  0.00019841269863040545,
                                   2.4801521322368692e-05, 2.7557268480310024e-06, 2.7620075879983367e-07,
                                   2.5100375832561234e-08};
constexpr std::array kLogSeries = {0.666666666666667,  0.39999999999899505, 0.28571428625975487,
                                   0.2222221113479508, 0.18182889125261723, 0.15331721600556042,
                                   0.14616449685043406};

// Writes arithmetic on one type, which may be a vector.
class Formula {
 public:
  Formula(Builder& builder, const Value* like) : b(builder), type_(like->getType()) {}

  Value* exp(Value* x) {
    const Reduced reduced = reduce(is_never_positive(x) ? x : at_most(x, kOverflowingExponent));
    Value* power = b.CreateFMul(reduced.half_scale, b.CreateFAdd(reduced.twice_excess, real(2)));
    return b.CreateSelect(b.CreateFCmpOLT(x, real(kLeastExponent)), real(0), power);
  }

  Value* expm1(Value* x) {
    constexpr double kSaturated = -40;
    Value* bounded = b.CreateSelect(b.CreateFCmpOLT(x, real(kSaturated)), real(kSaturated), x);
    const Reduced reduced = reduce(at_most(bounded, kOverflowingExponent));
    // Half of it, since 2^k may overflow where the result does not.
    Value* excess = b.CreateFMul(reduced.twice_excess, real(0.5));
    Value* half = multiply_add(reduced.half_scale, excess, b.CreateFSub(reduced.half_scale, real(0.5)));
    return b.CreateFAdd(half, half);
  }

  Value* log(Value* x) {
    constexpr double kRaisingBits = 54;
    Value* is_subnormal = b.CreateFCmpOLT(x, real(std::numeric_limits<double>::min()));
    Value* normal = b.CreateSelect(is_subnormal, b.CreateFMul(x, real(0x1p54)), x);
    Value* bias = b.CreateSelect(is_subnormal, real(kExponentBias + kRaisingBits), real(kExponentBias));
    return with_ends(x, log_of_normal(normal, bias));
  }

  // The correction recovers what 1 + x rounded away. Its reciprocal is also the derivative's.
  Value* log1p(Value* x) {
    Value* sum = b.CreateFAdd(x, real(1));
    Value* lost = b.CreateFSub(x, b.CreateFSub(sum, real(1)));
    return with_ends(sum,
                     multiply_add(lost, b.CreateFDiv(real(1), sum), log_of_normal(sum, real(kExponentBias))));
  }

 private:
  // exp(x) = half_scale * (2 + twice_excess)
  struct Reduced {
    Value* half_scale;
    Value* twice_excess;
  };

  static bool is_never_positive(Value* x) {
    using namespace llvm::PatternMatch;
    Value* first = nullptr;
    Value* second = nullptr;
    if (match(x, m_Shuffle(m_Value(first), m_Value(second))))
      return is_never_positive(first) && is_never_positive(second);
    return match(x, m_FNeg(m_FAbs(m_Value())));
  }

  Value* real(double number) { return llvm::ConstantFP::get(type_, number); }
  Value* bits_of(Value* x) { return b.CreateBitCast(x, type_->getWithNewType(b.getInt64Ty())); }
  Value* from_bits(Value* bits) { return b.CreateBitCast(bits, type_); }
  Value* multiply_add(Value* x, Value* y, Value* z) {
    return b.CreateIntrinsic(llvm::Intrinsic::fmuladd, {type_}, {x, y, z});
  }
  // NaN stays NaN.
  Value* at_most(Value* x, double most) {
    return b.CreateSelect(b.CreateFCmpOLT(real(most), x), real(most), x);
  }

  // `factor` times the polynomial. The even and the odd terms are separate chains.
  Value* polynomial(std::span<const double> coefficients, double factor, Value* x, Value* square) {
    std::array<Value*, 2> chains = {};
    for (size_t k = coefficients.size(); k-- > 0;) {
      Value*& chain = chains[k % 2];
      Value* coefficient = real(factor * coefficients[k]);
      chain = chain == nullptr ? coefficient : multiply_add(chain, square, coefficient);
    }
    return multiply_add(chains[1], x, chains[0]);
  }

  Reduced reduce(Value* x) {
    constexpr double kLog2High = 0x1.62e42fee00000p-1;  // Short enough for k times it to be exact.
    constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
    constexpr double kRounder = 0x1.8p52 + kExponentBias - 1;  // Leaves 2^(k-1)'s exponent in the low bits.
    Value* shifted = multiply_add(x, real(std::numbers::log2e), real(kRounder));
    Value* k = b.CreateFSub(shifted, real(kRounder));
    Value* r = multiply_add(k, real(-kLog2Low), multiply_add(k, real(-kLog2High), x));
    Value* square = b.CreateFMul(r, r);
    return {from_bits(b.CreateShl(bits_of(shifted), kFractionBits)),
            multiply_add(square, polynomial(kExpSeries, 2, r, square), b.CreateFAdd(r, r))};
  }

  // log(x) - (bias - 1023) log(2)
  Value* log_of_normal(Value* x, Value* bias) {
    constexpr double kUnitSpacing = 0x1p52;  // Its low bits count whole numbers.
    Value* one = bits_of(real(1));
    Value* rounded_up = b.CreateAdd(bits_of(x), b.CreateSub(one, bits_of(real(std::numbers::sqrt2 / 2))));
    Value* power = b.CreateAnd(rounded_up, bits_of(real(kInfinity)));
    Value* exponent =
        from_bits(b.CreateOr(b.CreateLShr(rounded_up, kFractionBits), bits_of(real(kUnitSpacing))));
    Value* k = b.CreateFSub(exponent, b.CreateFAdd(bias, real(kUnitSpacing)));
    Value* fraction = from_bits(b.CreateSub(b.CreateAdd(bits_of(x), one), power));
    Value* f = b.CreateFSub(fraction, real(1));
    Value* s = b.CreateFDiv(f, b.CreateFAdd(fraction, real(1)));
    Value* square = b.CreateFMul(s, s);
    Value* series = polynomial(kLogSeries, 1, square, b.CreateFMul(square, square));
    Value* log_fraction = multiply_add(s, multiply_add(square, series, b.CreateFNeg(f)), f);
    return multiply_add(k, real(std::numbers::ln2), log_fraction);
  }

  // The log of x, given what it is where x is positive and finite.
  Value* with_ends(Value* x, Value* inside) {
    Value* unless_positive = b.CreateSelect(b.CreateFCmpOEQ(x, real(0)), real(-kInfinity),
                                            real(std::numeric_limits<double>::quiet_NaN()));
    Value* if_positive = b.CreateSelect(b.CreateFCmpOLT(x, real(kInfinity)), inside, x);
    return b.CreateSelect(b.CreateFCmpOGT(x, real(0)), if_positive, unless_positive);
  }

  Builder& b;
  llvm::Type* type_;
};

template <Value* (Formula::*kWrite)(Value*)>
Value* write(Builder& b, Value* x) {
  return (Formula(b, x).*kWrite)(x);
}

}  // namespace

InlineFunction find_inline_function(std::string_view name) {
  if (name == "exp") return write<&Formula::exp>;
  if (name == "expm1") return write<&Formula::expm1>;
  if (name == "log") return write<&Formula::log>;
  if (name == "log1p") return write<&Formula::log1p>;
  return nullptr;
}

}  // namespace ppc
