// The numbers of several rounds of a loop, one in each lane. They fill two vector registers, so that the
// processor has two independent chains of work.
//
// This folder is compiled once for each instruction set. Each has a namespace of its own, PPC_LANES, so that
// the linker never takes one's code for the other's.
#pragma once

#include <immintrin.h>

#include <array>
#include <cstddef>
#include <cstdint>

#define PPC_INLINE [[gnu::always_inline]] inline

namespace ppc::PPC_LANES {

constexpr size_t kVectorLanes = PPC_VECTOR_LANES;

using Vector = double __attribute__((vector_size(kVectorLanes * sizeof(double))));
using VectorBits = uint64_t __attribute__((vector_size(sizeof(Vector))));

// Words. As a condition, each is all ones or all zeros.
struct Bits {
  PPC_INLINE Bits(VectorBits first_half, VectorBits second_half) : first(first_half), second(second_half) {}
  PPC_INLINE Bits(uint64_t word) : first(VectorBits{} + word), second(first) {}

  PPC_INLINE friend Bits operator~(Bits x) { return {~x.first, ~x.second}; }
  PPC_INLINE friend Bits operator&(Bits x, Bits y) { return {x.first & y.first, x.second & y.second}; }
  PPC_INLINE friend Bits operator|(Bits x, Bits y) { return {x.first | y.first, x.second | y.second}; }
  PPC_INLINE friend Bits operator^(Bits x, Bits y) { return {x.first ^ y.first, x.second ^ y.second}; }
  PPC_INLINE friend Bits operator+(Bits x, Bits y) { return {x.first + y.first, x.second + y.second}; }
  PPC_INLINE friend Bits operator-(Bits x, Bits y) { return {x.first - y.first, x.second - y.second}; }
  PPC_INLINE friend Bits operator<<(Bits x, int places) { return {x.first << places, x.second << places}; }
  PPC_INLINE friend Bits operator>>(Bits x, int places) { return {x.first >> places, x.second >> places}; }

  VectorBits first;
  VectorBits second;
};
using Mask = Bits;

struct Reals {
  PPC_INLINE Reals(Vector first_half, Vector second_half) : first(first_half), second(second_half) {}
  PPC_INLINE Reals(double number = 0) : first(number - Vector{}), second(first) {}

  PPC_INLINE friend Reals operator-(Reals x) { return {-x.first, -x.second}; }
  PPC_INLINE friend Reals operator+(Reals x, Reals y) { return {x.first + y.first, x.second + y.second}; }
  PPC_INLINE friend Reals operator-(Reals x, Reals y) { return {x.first - y.first, x.second - y.second}; }
  PPC_INLINE friend Reals operator*(Reals x, Reals y) { return {x.first * y.first, x.second * y.second}; }
  PPC_INLINE friend Reals operator/(Reals x, Reals y) { return {x.first / y.first, x.second / y.second}; }

  PPC_INLINE friend Mask operator<(Reals x, Reals y) {
    return {VectorBits(x.first < y.first), VectorBits(x.second < y.second)};
  }
  PPC_INLINE friend Mask operator<=(Reals x, Reals y) {
    return {VectorBits(x.first <= y.first), VectorBits(x.second <= y.second)};
  }
  PPC_INLINE friend Mask operator>(Reals x, Reals y) { return y < x; }
  PPC_INLINE friend Mask operator>=(Reals x, Reals y) { return y <= x; }

  Vector first;
  Vector second;
};

PPC_INLINE Bits bits_of(Reals x) { return {VectorBits(x.first), VectorBits(x.second)}; }
PPC_INLINE Reals from_bits(Bits x) { return {Vector(x.first), Vector(x.second)}; }

#if PPC_VECTOR_LANES == 4
PPC_INLINE bool any(Mask holds) { return _mm256_movemask_pd(Vector(holds.first | holds.second)) != 0; }
PPC_INLINE Reals select(Mask holds, Reals x, Reals y) {
  return {_mm256_blendv_pd(y.first, x.first, Vector(holds.first)),
          _mm256_blendv_pd(y.second, x.second, Vector(holds.second))};
}
#else
PPC_INLINE bool any(Mask holds) { return _mm_movemask_pd(Vector(holds.first | holds.second)) != 0; }
PPC_INLINE Reals select(Mask holds, Reals x, Reals y) {
  return from_bits((holds & bits_of(x)) | (~holds & bits_of(y)));
}
#endif

PPC_INLINE Mask is_number(Reals x) { return x <= Reals(__builtin_inf()); }
PPC_INLINE Mask is_between(Reals x, double least, double most) { return (x >= least) & (x <= most); }
PPC_INLINE Reals zero_unless(Mask holds, Reals x) { return from_bits(holds & bits_of(x)); }
PPC_INLINE Reals nan_unless(Mask holds, Reals x) { return from_bits(~holds | bits_of(x)); }
PPC_INLINE Reals abs(Reals x) { return from_bits(bits_of(x) & ~bits_of(-0.0)); }

// The terms from `kFirst` on, at a spacing of `kStride`, by Horner's rule.
template <size_t kFirst, size_t kStride, size_t kTerms>
PPC_INLINE Reals spaced_terms(const std::array<double, kTerms>& coefficients, Reals power) {
  if constexpr (kFirst + kStride >= kTerms) {
    return coefficients[kFirst];
  } else {
    return spaced_terms<kFirst + kStride, kStride>(coefficients, power) * power + coefficients[kFirst];
  }
}

// The even and the odd terms are separate chains.
template <size_t kTerms>
PPC_INLINE Reals polynomial(const std::array<double, kTerms>& coefficients, Reals x) {
  const Reals square = x * x;
  return spaced_terms<1, 2>(coefficients, square) * x + spaced_terms<0, 2>(coefficients, square);
}

}  // namespace ppc::PPC_LANES
