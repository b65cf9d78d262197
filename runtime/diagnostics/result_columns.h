// A column for each scalar that any draw's result has had.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "model/description.h"
#include "ppc/model_abi.h"

namespace ppc {

struct ResultColumn {
  std::string name;
  ValueType::Kind kind;
  std::vector<int64_t> path;     // The field or element taken at each level; it orders the columns.
  std::vector<int64_t> fields;   // The part of the path that picks fields.
  std::vector<int64_t> indices;  // The part that picks elements, from 1.
  std::string flat_name;         // The fields' names, joined by underscores.

  [[nodiscard]] double number(PpcWord word) const {
    return kind == ValueType::Kind::kReal ? word.real : static_cast<double>(word.integer);
  }
};

class ResultColumns {
 public:
  struct Slot {
    uint32_t column;
    uint32_t offset;  // Into Draw::value.
  };

  explicit ResultColumns(const ValueType& type) : type_(&type), nodes_(1) {}

  // Where each scalar of this value is. Quick while the shape stays the same.
  const std::vector<Slot>& locate(std::span<const PpcWord> value) {
    if (!has_shape_of(value)) learn_shape(value);
    return slots_;
  }
  [[nodiscard]] bool has_shape_of(std::span<const PpcWord> value) const {
    if (value.size() != size_) return false;
    for (const ArrayLength& array : lengths_) {
      if (value[array.offset].integer != array.length) return false;
    }
    return true;
  }
  [[nodiscard]] const std::vector<ResultColumn>& columns() const { return columns_; }
  // The columns' indices as the result lists them, whichever draw came first.
  [[nodiscard]] std::vector<size_t> in_order() const;

 private:
  struct Node {
    std::vector<size_t> children;
    int64_t column = -1;
  };

  struct ArrayLength {
    size_t offset;
    int64_t length;
  };

  void learn_shape(std::span<const PpcWord> value);
  void walk(const ValueType& type, size_t node, std::span<const PpcWord> value, std::vector<int64_t>& path);
  [[nodiscard]] ResultColumn describe(const std::vector<int64_t>& path) const;

  const ValueType* type_;
  std::vector<Node> nodes_;
  std::vector<ResultColumn> columns_;
  // The shape of the last value.
  size_t size_ = SIZE_MAX;
  std::vector<ArrayLength> lengths_;
  std::vector<Slot> slots_;
};

}  // namespace ppc
