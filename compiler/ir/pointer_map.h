// Maps and sets by address, for tables with a row for each value or instruction. They allocate nothing for a
// row. Unlike the standard ones, they move their rows when they grow.
#pragma once

#include <tsl/robin_map.h>
#include <tsl/robin_set.h>

#include <cstdint>

namespace ppc::ir {

// Fibonacci hashing (Knuth 1998, section 6.4).
struct PointerHash {
  size_t operator()(const void* pointer) const {
    constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
    return (reinterpret_cast<uintptr_t>(pointer) * kGoldenRatio) >> 32;
  }
};

template <class Pointer, class T>
using PointerMap = tsl::robin_map<Pointer, T, PointerHash>;

template <class Pointer>
using PointerSet = tsl::robin_set<Pointer, PointerHash>;

}  // namespace ppc::ir
