#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "execution/arena.h"
#include "execution/arrays.h"

namespace ppc {

// Arrays for one thread: free lists by size class over an arena. A block may be given back to
// another heap than it came from, as long as the two are reset together.
class Heap {
 public:
  static constexpr int64_t kLongestArray = INT32_MAX;

  // An empty array with one reference and room for at least `capacity` elements; null without memory.
  PpcArray* allocate(int64_t capacity, int64_t stride, const char* layout) {
    const SizeClass size = size_class(capacity * stride);
    PpcArray* array = free_lists_[size.index];
    if (array) {
      free_lists_[size.index] = array->prefix;
    } else {
      array = static_cast<PpcArray*>(
          (size.words < kLeastLongWords ? arena_ : long_arena_).allocate(block_bytes(size)));
      if (!array) return nullptr;
    }
    // Any capacity from the one asked for up to the block's leads back to the same class.
    if (stride == 1 && size.words <= kLongestArray) capacity = size.words;
    *array = {};
    array->references = 1;
    array->capacity = static_cast<int32_t>(capacity);
    array->stride = static_cast<int32_t>(stride);
    array->layout = layout;
    return array;
  }

  void recycle(PpcArray* array) {
    const size_t index = size_class(int64_t{array->capacity} * array->stride).index;
    array->prefix = free_lists_[index];
    free_lists_[index] = array;
    lists_in_use_ |= uint64_t{1} << (index / kListsPerBit);
  }

  // Reclaims every array at once.
  void reset() {
    for (; lists_in_use_ != 0; lists_in_use_ &= lists_in_use_ - 1) {
      const size_t first = kListsPerBit * static_cast<size_t>(std::countr_zero(lists_in_use_));
      for (size_t i = 0; i < kListsPerBit; ++i) free_lists_[first + i] = nullptr;
    }
    arena_.rewind(0);
    long_arena_.rewind(0);
  }

  // Stops counting references to everything allocated so far, so that threads can share it freely.
  void make_immortal() {
    make_immortal(arena_);
    make_immortal(long_arena_);
  }

 private:
  static void make_immortal(const Arena& arena) {
    for (const auto range : arena.used_ranges()) {
      for (size_t offset = 0; offset < range.size();) {
        auto* array = reinterpret_cast<PpcArray*>(range.data() + offset);
        array->references = 0;
        offset += block_bytes(size_class(int64_t{array->capacity} * array->stride));
      }
    }
  }

  static constexpr size_t kListsPerBit = 4;
  static constexpr int64_t kLeastLongWords = 256;

  struct SizeClass {
    size_t index;
    int64_t words;
  };

  // Steps of two words up to kMostSmallWords, then four steps to each doubling.
  static SizeClass size_class(int64_t words) {
    constexpr int64_t kMostSmallWords = 64;
    constexpr int kStepsPerDoubling = 4;
    constexpr int kLeadingBits = 3;
    constexpr int kOffsetOfLargeClasses = 12;  // Makes the first of them follow the last small one.
    if (words <= kMostSmallWords) return {static_cast<size_t>((words + 1) >> 1), (words + 1) & ~int64_t{1}};
    const int shift = static_cast<int>(std::bit_width(static_cast<uint64_t>(words - 1))) - kLeadingBits;
    const int64_t steps = ((words - 1) >> shift) + 1;
    return {static_cast<size_t>(kOffsetOfLargeClasses + kStepsPerDoubling * shift + steps), steps << shift};
  }

  static size_t block_bytes(SizeClass size) {
    return sizeof(PpcArray) + static_cast<size_t>(size.words) * sizeof(PpcWord);
  }

  Arena arena_;
  Arena long_arena_;  // Its blocks are whole lines of the cache, so no vector in them lies across two.
  uint64_t lists_in_use_ = 0;
  std::array<PpcArray*, 64 * kListsPerBit> free_lists_{};
};

}  // namespace ppc
