#include "diagnostics/result_columns.h"

#include <algorithm>
#include <numeric>

#include "model/result_layout.h"

namespace ppc {

using Kind = ValueType::Kind;

void ResultColumns::learn_shape(std::span<const PpcWord> value) {
  size_ = 0;
  lengths_.clear();
  slots_.clear();
  std::vector<int64_t> path;
  walk(*type_, 0, value, path);
}

void ResultColumns::walk(const ValueType& type, size_t node, std::span<const PpcWord> value,
                         std::vector<int64_t>& path) {
  if (type.is_scalar()) {
    if (nodes_[node].column < 0) {
      nodes_[node].column = std::ssize(columns_);
      columns_.push_back(describe(path));
    }
    slots_.push_back({static_cast<uint32_t>(nodes_[node].column), static_cast<uint32_t>(size_++)});
    return;
  }
  int64_t parts = std::ssize(type.fields);
  if (type.kind == Kind::kArray) {
    parts = value[size_].integer;
    lengths_.push_back({size_, parts});
    ++size_;
  }
  for (int64_t i = 0; i < parts; ++i) {
    if (i == std::ssize(nodes_[node].children)) {
      nodes_[node].children.push_back(nodes_.size());
      nodes_.emplace_back();
    }
    path.push_back(i);
    walk(type.fields[type.kind == Kind::kArray ? 0 : i].type, nodes_[node].children[i], value, path);
    path.pop_back();
  }
}

ResultColumn ResultColumns::describe(const std::vector<int64_t>& path) const {
  ResultColumn column{.name = "",
                      .kind = Kind::kReal,
                      .path = path,
                      .fields = {},
                      .indices = {},
                      .flat_name = type_->kind == Kind::kRecord ? "" : "value"};
  const ValueType* type = type_;
  for (const int64_t step : path) {
    const Field& field = type->fields[type->kind == Kind::kArray ? 0 : step];
    const bool named = type->kind == Kind::kRecord;
    column.name = named ? field_name(column.name, field.name) : element_name(column.name, step + 1);
    // A tuple of scalars passes for an array. The parts of any other may differ in shape.
    const auto is_scalar = [](const Field& part) { return part.type.is_scalar(); };
    if (type->kind == Kind::kArray || (!named && std::ranges::all_of(type->fields, is_scalar))) {
      column.indices.push_back(step + 1);
    } else {
      column.fields.push_back(step);
      if (!column.flat_name.empty()) column.flat_name += '_';
      column.flat_name += named ? field.name : std::to_string(step + 1);
    }
    type = &field.type;
  }
  if (column.name.empty()) column.name = "value";
  column.kind = type->kind;
  return column;
}

std::vector<size_t> ResultColumns::in_order() const {
  std::vector<size_t> order(columns_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, [&](size_t a, size_t b) { return columns_[a].path < columns_[b].path; });
  return order;
}

}  // namespace ppc
