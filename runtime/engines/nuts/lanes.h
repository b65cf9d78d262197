// Vectors padded with zeros to whole groups of four numbers, so that loops over them have no remainder.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

// The runtime runs on any x86-64, and picks the wide form of these functions where it can. Sanitizers
// start too late for that choice.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__) && \
    !defined(__SANITIZE_ADDRESS__)
#define PPC_WIDE [[gnu::target_clones("arch=x86-64-v3", "default")]]
#else
#define PPC_WIDE
#endif

namespace ppc::nuts {

constexpr size_t kLaneWidth = 4;
struct alignas(kLaneWidth * sizeof(double)) Lane {
  using Numbers = double __attribute__((vector_size(kLaneWidth * sizeof(double)), may_alias));

  [[nodiscard]] [[gnu::always_inline]] double sum() const { return (v[0] + v[2]) + (v[1] + v[3]); }

  Numbers v;
};
using Lanes = std::vector<Lane>;

inline size_t lanes_for(size_t dimension) { return (dimension + kLaneWidth - 1) / kLaneWidth; }
inline double& number(Lane* lanes, size_t index) { return reinterpret_cast<double*>(lanes)[index]; }
inline double number(const Lane* lanes, size_t index) {
  return reinterpret_cast<const double*>(lanes)[index];
}
inline std::span<double> numbers(Lane* lanes, size_t count) {
  return {reinterpret_cast<double*>(lanes), count};
}
inline std::span<const double> numbers(const Lane* lanes, size_t count) {
  return {reinterpret_cast<const double*>(lanes), count};
}

}  // namespace ppc::nuts
