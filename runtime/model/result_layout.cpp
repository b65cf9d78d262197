#include "model/result_layout.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;

int64_t count_leaves(const ValueType& type) {
  int64_t count = type.is_scalar() ? 1 : 0;
  for (const Field& field : type.fields) count += count_leaves(field.type);
  return count;
}

const PpcWord* element_words(const PpcArray* array, int64_t index) {
  while (index < array->prefix_length) array = array->prefix;
  return reinterpret_cast<const PpcWord*>(array + 1) + (index - array->prefix_length) * array->stride;
}

void collect(const ValueType& type, const PpcWord* words, const std::string& name, int64_t leaf,
             std::vector<ResultNumber>& numbers) {
  if (type.kind == Kind::kString) return;
  if (type.is_scalar()) {
    const double value = type.kind == Kind::kReal ? words->real : static_cast<double>(words->integer);
    numbers.push_back({name.empty() ? "value" : name, value, leaf});
  } else if (type.kind == Kind::kArray) {
    for (int64_t i = 0; words->array != nullptr && i < words->array->length; ++i) {
      collect(type.element(), element_words(words->array, i), element_name(name, i + 1), leaf, numbers);
    }
  } else {
    int64_t index = 0;
    for (const Field& field : type.fields) {
      ++index;
      collect(field.type, words,
              type.kind == Kind::kRecord ? field_name(name, field.name) : element_name(name, index), leaf,
              numbers);
      words += field.type.words;
      leaf += count_leaves(field.type);
    }
  }
}

}  // namespace

std::vector<ResultNumber> result_numbers(const ValueType& type, const PpcWord* result) {
  std::vector<ResultNumber> numbers;
  collect(type, result, "", 0, numbers);
  return numbers;
}

std::string field_name(const std::string& name, const std::string& field) {
  return name.empty() ? field : name + "." + field;
}

std::string element_name(const std::string& name, int64_t index) {
  if (name.ends_with(']')) return name.substr(0, name.size() - 1) + "," + std::to_string(index) + "]";
  return (name.empty() ? "value" : name) + "[" + std::to_string(index) + "]";
}

}  // namespace ppc
