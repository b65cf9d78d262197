#include "execution/data_heap.h"

#include "model/error.h"

namespace ppc {

std::string word_layout(const ValueType& type) {
  if (type.is_scalar()) return ".";
  if (type.kind == ValueType::Kind::kArray) return "a";
  std::string layout;
  for (const Field& field : type.fields) layout += word_layout(field.type);
  return layout;
}

PpcArray* DataHeap::make_array(int64_t length, const ValueType& element) {
  const char* layout = element.has_arrays ? layouts_.insert(word_layout(element)).first->c_str() : nullptr;
  PpcArray* array = length <= Heap::kLongestArray ? heap_.allocate(length, element.words, layout) : nullptr;
  if (!array) throw Error("the data is too large for the memory available");
  array->references = 0;
  array->length = length;
  return array;
}

}  // namespace ppc
