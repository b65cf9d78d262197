// Most systems have a few states, and a loop over them would cost more than its body. So the innermost
// functions are compiled once for each small count, and once for any.
#pragma once

#include <cstddef>

namespace ppc::ode {

constexpr size_t kLargestSmallCount = 4;

// Calls body(count). In a function marked `flatten`, each small count is then a constant.
template <class Body>
auto with_known_count(size_t count, Body body) {
  switch (count) {
    case 1:
      return body(1);
    case 2:
      return body(2);
    case 3:
      return body(3);
    case kLargestSmallCount:
      return body(kLargestSmallCount);
    default:
      return body(count);
  }
}

// Calls visit(0), ..., visit(count - 1), which must be independent.
template <class Visit>
void for_each_index(size_t count, Visit visit) {
  if (count > kLargestSmallCount) {
#pragma omp simd
    for (size_t i = 0; i < count; ++i) visit(i);
    return;
  }
#pragma GCC unroll 4
  for (size_t i = 0; i < kLargestSmallCount; ++i) {
    if (i < count) visit(i);
  }
}

}  // namespace ppc::ode
