#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "execution/arrays.h"
#include "model/description.h"

namespace ppc {

// Appends a result's first scalars, up to `most` in all, for comparing results. A string counts as its index.
inline void append_scalars(const ValueType& type, const PpcWord* words, size_t most,
                           std::vector<double>& numbers) {
  if (type.is_scalar()) {
    if (numbers.size() == most) return;
    numbers.push_back(type.kind == ValueType::Kind::kReal ? words->real
                                                          : static_cast<double>(words->integer));
  } else if (type.kind == ValueType::Kind::kArray) {
    for (int64_t i = 0; words->array && i < words->array->length && numbers.size() < most; ++i) {
      append_scalars(type.element(), element_words(words->array, i), most, numbers);
    }
  } else {
    for (const Field& field : type.fields) {
      append_scalars(field.type, words, most, numbers);
      words += field.type.words;
    }
  }
}

}  // namespace ppc
