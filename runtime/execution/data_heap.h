#pragma once

#include <cstdint>
#include <set>
#include <string>

#include "execution/heap.h"
#include "model/description.h"

namespace ppc {

// Per word of the type, 'a' for an array and '.' otherwise.
std::string word_layout(const ValueType& type);

// The immortal arrays of a model's data. Keep it in BoundModel::storage.
class DataHeap {
 public:
  // The caller fills stored_words() of the result. Throws Error without memory.
  PpcArray* make_array(int64_t length, const ValueType& element);

 private:
  std::set<std::string> layouts_;
  Heap heap_;
};

}  // namespace ppc
