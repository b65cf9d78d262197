// Sorting and grouping, for compiler/prelude/arrays.ppl.
#include <algorithm>
#include <bit>
#include <compare>
#include <unordered_map>

#include "builtins/values.h"

namespace ppc {
namespace {

template <class Less>
PpcArray* sorted_positions(PpcContext* context, const PpcArray* values, Less less) {
  PpcArray* positions = new_vector(context, values->length);
  const std::span words(stored_words(positions), static_cast<size_t>(values->length));
  for (size_t i = 0; i < words.size(); ++i) words[i].integer = static_cast<int64_t>(i) + 1;
  std::ranges::stable_sort(words, less,
                           [&](PpcWord position) { return *element_words(values, position.integer - 1); });
  return positions;
}

template <class Key>
PpcArray* codes_by(PpcContext* context, const PpcArray* values, Key key) {
  PpcArray* codes = new_vector(context, values->length);
  std::unordered_map<int64_t, int64_t> seen;
  for (int64_t i = 0; i < values->length; ++i) {
    stored_words(codes)[i].integer =
        seen.try_emplace(key(*element_words(values, i)), std::ssize(seen) + 1).first->second;
  }
  return codes;
}

}  // namespace

extern "C" {

// The total order of IEEE 754 gives NaN a place, which std::stable_sort needs.
PpcArray* ppc_order_of_reals(PpcContext* context, PpcArray* values) {
  return sorted_positions(context, values,
                          [](PpcWord a, PpcWord b) { return std::strong_order(a.real, b.real) < 0; });
}

PpcArray* ppc_order_of_ints(PpcContext* context, PpcArray* values) {
  return sorted_positions(context, values, [](PpcWord a, PpcWord b) { return a.integer < b.integer; });
}

PpcArray* ppc_codes_of_ints(PpcContext* context, PpcArray* values) {
  return codes_by(context, values, [](PpcWord word) { return word.integer; });
}

PpcArray* ppc_codes_of_strings(PpcContext* context, PpcArray* values) {
  return ppc_codes_of_ints(context, values);
}

// Adding zero makes the two zeros one.
PpcArray* ppc_codes_of_reals(PpcContext* context, PpcArray* values) {
  return codes_by(context, values, [](PpcWord word) { return std::bit_cast<int64_t>(word.real + 0.0); });
}
}

}  // namespace ppc
