#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "execution/arrays.h"
#include "model/description.h"

namespace ppc {

// Appends the bits of a result's first scalars, up to `most` in all, for telling results apart.
inline void append_scalars(const ValueType& type, const PpcWord* words, size_t most,
                           std::vector<int64_t>& bits) {
  if (!type.has_arrays) {
    for (int64_t i = 0; i < type.words && bits.size() < most; ++i) bits.push_back(words[i].integer);
  } else if (type.kind == ValueType::Kind::kArray) {
    for (int64_t i = 0; words->array && i < words->array->length && bits.size() < most; ++i) {
      append_scalars(type.element(), element_words(words->array, i), most, bits);
    }
  } else {
    for (const Field& field : type.fields) {
      append_scalars(field.type, words, most, bits);
      words += field.type.words;
    }
  }
}

}  // namespace ppc
