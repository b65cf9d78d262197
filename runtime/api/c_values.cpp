#include "api/c_values.h"

#include <algorithm>
#include <cstring>

#include "model/error.h"

namespace ppc::api {
namespace {

using Kind = ValueType::Kind;

struct CArray {
  const std::byte* data;
  size_t size;
};

size_t round_up(size_t size, size_t alignment) { return (size + alignment - 1) / alignment * alignment; }

size_t alignment_of(const ValueType& type) {
  if (type.is_scalar() || type.kind == Kind::kArray) {
    return type.kind == Kind::kBool ? alignof(bool) : alignof(double);
  }
  size_t alignment = 1;
  for (const Field& field : type.fields) alignment = std::max(alignment, alignment_of(field.type));
  return alignment;
}

size_t size_of(const ValueType& type);

// Calls `visit(field, offset)`, and gives the end of the last field.
template <typename Visit>
size_t for_each_field(const std::vector<Field>& fields, Visit visit) {
  size_t offset = 0;
  for (const Field& field : fields) {
    offset = round_up(offset, alignment_of(field.type));
    visit(field, offset);
    offset += size_of(field.type);
  }
  return offset;
}

size_t size_of(const ValueType& type) {
  if (type.is_scalar()) return alignment_of(type);
  if (type.kind == Kind::kArray) return sizeof(CArray);
  const size_t end = for_each_field(type.fields, [](const Field& /*field*/, size_t /*offset*/) {});
  return round_up(std::max<size_t>(end, 1), alignment_of(type));
}

template <typename Plain>
Plain load(const std::byte* from) {
  Plain value;
  std::memcpy(static_cast<void*>(&value), from, sizeof value);
  return value;
}

template <typename Plain>
void store(std::byte* to, const Plain& value) {
  std::memcpy(to, static_cast<const void*>(&value), sizeof value);
}

struct CReader {
  void read(const ValueType& type, const std::byte* from, PpcWord* out) const {
    if (type.kind == Kind::kBool) {
      out->integer = load<uint8_t>(from) != 0 ? 1 : 0;
    } else if (type.kind == Kind::kString) {
      const char* text = load<const char*>(from);
      if (text == nullptr) throw UsageError("'" + name + "' has a null string");
      out->integer = data.intern(text);
    } else if (type.is_scalar()) {
      *out = load<PpcWord>(from);
    } else if (type.kind == Kind::kArray) {
      const auto array = load<CArray>(from);
      if (array.data == nullptr && array.size > 0) {
        throw UsageError("'" + name + "' has a size but null data");
      }
      const ValueType& element = type.element();
      const size_t stride = size_of(element);
      out->array = value.allocate(element, array.size);
      for (size_t i = 0; i < array.size; ++i) {
        read(element, array.data + i * stride, words_of(out->array) + i * element.words);
      }
    } else {
      for_each_field(type.fields, [&](const Field& field, size_t offset) {
        read(field.type, from + offset, out);
        out += field.type.words;
      });
    }
  }

  const std::string& name;
  DataSet& data;
  DataValue& value;
};

}  // namespace

void read_c_data(const void* c_data, DataSet& data) {
  std::vector<std::shared_ptr<DataValue>> values;
  for_each_field(data.parameters(), [&](const Field& field, size_t offset) {
    DataValue& value = *values.emplace_back(std::make_shared<DataValue>(field.type, "memory"));
    CReader{field.name, data, value}.read(field.type, static_cast<const std::byte*>(c_data) + offset,
                                          value.words.data());
  });
  for (size_t i = 0; i < values.size(); ++i) data.set(i, std::move(values[i]));
}

void DrawView::write(const ValueType& type, const PpcWord*& words, std::byte* out) {
  if (type.kind == Kind::kBool) {
    store(out, (words++)->integer != 0);
  } else if (type.kind == Kind::kString) {
    store(out, model_->strings.at((words++)->integer).c_str());
  } else if (type.is_scalar()) {
    store(out, *words++);
  } else if (type.kind == Kind::kArray) {
    const auto length = static_cast<size_t>((words++)->integer);
    const size_t stride = size_of(type.element());
    auto* elements = static_cast<std::byte*>(memory_.allocate(length * stride + 1));
    for (size_t i = 0; i < length; ++i) write(type.element(), words, elements + i * stride);
    store(out, CArray{elements, length});
  } else {
    for_each_field(type.fields,
                   [&](const Field& field, size_t offset) { write(field.type, words, out + offset); });
  }
}

const PpcDraw& DrawView::show(const DrawBatch& batch, const Draw& draw) {
  const ValueType& type = model_->description.result;
  memory_.release();
  auto* result = static_cast<std::byte*>(memory_.allocate(size_of(type)));
  const PpcWord* words = draw.value.data();
  write(type, words, result);
  numbers_.clear();
  names_.clear();
  for (const auto [index, offset] : columns_.locate(draw.value)) {
    const ResultColumn& column = columns_.columns()[index];
    if (column.kind == Kind::kString) continue;
    numbers_.push_back(column.number(draw.value[offset]));
    names_.push_back(column.name.c_str());
  }
  const size_t count = numbers_.size();
  for (const PpcWord word : draw.log_likelihoods) numbers_.push_back(word.real);
  draw_ = {.result = result,
           .chain = batch.chain,
           .log_weight = draw.log_weight,
           .eps_order = batch.order,
           .log_density = draw.log_density,
           .count = count,
           .numbers = numbers_.data(),
           .names = names_.data(),
           .log_likelihood_count = draw.log_likelihoods.size(),
           .log_likelihoods = numbers_.data() + count};
  return draw_;
}

}  // namespace ppc::api
