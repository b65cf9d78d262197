#pragma once

#include "ppc/model_abi.h"

namespace ppc {

// The elements stored after the header: all of them, unless the array has a prefix.
inline PpcWord* stored_words(PpcArray* array) { return reinterpret_cast<PpcWord*>(array + 1); }
inline const PpcWord* stored_words(const PpcArray* array) {
  return reinterpret_cast<const PpcWord*>(array + 1);
}

inline int64_t stored_length(const PpcArray* array) { return array->length - array->prefix_length; }

// The words of the element at an index from 0, wherever it is stored.
inline const PpcWord* element_words(const PpcArray* array, int64_t index) {
  if (index < array->prefix_length) return ppc_prefix_element(const_cast<PpcArray*>(array), index);
  return stored_words(array) + (index - array->prefix_length) * array->stride;
}

}  // namespace ppc
