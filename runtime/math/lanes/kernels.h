// The C functions that a gradient's vector loops call: see "Special functions in lanes" in docs/model-abi.md.
// Each tries its formula in all lanes, and gives any lane that the formula does not suit to the scalar
// functions.
#pragma once

#include <tuple>

#include "math/lanes/normal.h"
#include "math/lanes/tails.h"
#include "math/special_functions.h"

namespace ppc::PPC_LANES {

template <size_t kArguments, class... Scalar>
[[gnu::noinline]] void redo_by_scalars(Reals* rows, uint64_t wanted, Scalar... functions) {
  const auto lane_of = [&](size_t row, size_t lane) -> double& {
    return reinterpret_cast<double*>(rows + row)[lane];
  };
  for (size_t lane = 0; lane < 2 * kVectorLanes; ++lane) {
    if (__builtin_isnan(lane_of(0, lane)) || !__builtin_isnan(lane_of(kArguments, lane))) continue;
    std::array<double, kArguments> arguments{};
    for (size_t k = 0; k < kArguments; ++k) arguments[k] = lane_of(k, lane);
    size_t result = 0;
    const auto redo = [&](auto function) {
      if ((wanted >> result & 1) != 0) lane_of(kArguments + result, lane) = std::apply(function, arguments);
      ++result;
    };
    (redo(functions), ...);
  }
}

// Stores the results after the arguments. `functions` are their scalar forms.
template <size_t kArguments, class... Scalar>
PPC_INLINE void finish(Reals* rows, uint64_t wanted, Mask suits,
                       const std::array<Reals, sizeof...(Scalar)>& results, Scalar... functions) {
#pragma GCC unroll 4
  for (size_t k = 0; k < results.size(); ++k) rows[kArguments + k] = nan_unless(suits, results[k]);
  if (any(~suits & is_number(rows[0]))) redo_by_scalars<kArguments>(rows, wanted, functions...);
}

PPC_INLINE std::array<Reals, 2> both(WithSlope x) { return {x.value, x.slope}; }

PPC_INLINE Mask suits_gamma(Reals x) { return is_between(x, kLeastGammaArgument, kMostGammaArgument); }

#define PPC_JOIN(name, set) ppc_##name##_##set
#define PPC_KERNEL_IN(set, name) \
  extern "C" [[gnu::flatten]] void PPC_JOIN(name, set)(Reals * rows, uint64_t wanted)
#define PPC_KERNEL(name) PPC_KERNEL_IN(PPC_LANES, name)

// Each of the two files that include this one gives the functions other names.
// NOLINTBEGIN(misc-definitions-in-headers)

PPC_KERNEL(lgamma) {
  finish<1>(rows, wanted, suits_gamma(rows[0]), both(lgamma(rows[0])), ppc_lgamma, ppc_digamma);
}

PPC_KERNEL(trigamma) { finish<1>(rows, wanted, suits_gamma(rows[0]), {trigamma(rows[0])}, ppc_trigamma); }

PPC_KERNEL(log_rising) {
  const Reals a = rows[0];
  const Reals n = rows[1];
  finish<2>(rows, wanted, suits_gamma(a) & is_between(n, 0, kMostGammaArgument), log_rising(a, n),
            ppc_log_rising, ppc_log_rising_d1, ppc_log_rising_d2);
}

PPC_KERNEL(log_multisets) {
  const Reals a = rows[0];
  const Reals k = rows[1];
  finish<2>(rows, wanted, suits_gamma(a) & is_between(k, 0, kMostGammaArgument), both(log_multisets(a, k)),
            ppc_log_multisets, ppc_log_multisets_d1);
}

PPC_KERNEL(log1mexp) {
  finish<1>(rows, wanted, rows[0] < -1e-300, both(log1mexp(rows[0])), ppc_log1mexp, ppc_log1mexp_d1);
}

PPC_KERNEL(normal_cdf) {
  finish<1>(rows, wanted, abs(rows[0]) < kMostNormalArgument, both(normal_cdf(rows[0])), ppc_normal_cdf,
            ppc_normal_cdf_d1);
}

PPC_KERNEL(log_normal_cdf) {
  finish<1>(rows, wanted, abs(rows[0]) < kMostNormalArgument, both(log_normal_cdf(rows[0])),
            ppc_log_normal_cdf, ppc_log_normal_cdf_d1);
}

PPC_KERNEL(log_gamma_tail) {
  constexpr uint64_t kSlopeInShape = 0b010;
  const Reals a = rows[0];
  const Reals x = rows[1];
  const Mask upper = rows[3] > 0;
  const auto results =
      (wanted & kSlopeInShape) != 0 ? log_gamma_tail<1>(a, x, upper) : log_gamma_tail<0>(a, x, upper);
  finish<4>(rows, wanted, is_number(results[0]), results, ppc_log_gamma_tail, ppc_log_gamma_tail_d1,
            ppc_log_gamma_tail_d3);
}

PPC_KERNEL(log_beta_tail) {
  constexpr uint64_t kSlopesInShapes = 0b0110;
  const Reals a = rows[0];
  const Reals b = rows[1];
  const Reals x = rows[2];
  const Reals rest = rows[3];
  const Mask upper = rows[5] > 0;
  const auto results = (wanted & kSlopesInShapes) != 0 ? log_beta_tail<2>(a, b, x, rest, upper)
                                                       : log_beta_tail<0>(a, b, x, rest, upper);
  finish<6>(rows, wanted, is_number(results[0]), results, ppc_log_beta_tail, ppc_log_beta_tail_d1,
            ppc_log_beta_tail_d2, ppc_log_beta_tail_d5);
}

// NOLINTEND(misc-definitions-in-headers)

}  // namespace ppc::PPC_LANES
