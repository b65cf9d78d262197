#include "ir/ir.h"

#include <algorithm>
#include <bit>

namespace ppc::ir {

Value Module::value(Type type, Instruction* definition) {
  const Value made = values_.make();
  made->type = type;
  made->definition = definition;
  made->id = ++values_made_;
  return made;
}

Value Module::constant(Type type, int64_t bits) {
  Value& known = constants_[{type, bits}];
  if (known != nullptr) return known;
  known = &constant_values_.emplace_back();
  known->type = type;
  known->id = ++values_made_;
  known->is_constant = true;
  known->integer = known->least = known->most = bits;
  known->real = type == Type::Real ? std::bit_cast<double>(bits) : static_cast<double>(bits);
  return known;
}

Value Module::real(double number) { return constant(Type::Real, std::bit_cast<int64_t>(number)); }

Instruction* Module::instruction(Op op, Values operands, const Types& results, Attribute attribute) {
  Instruction* made = instructions_.make();
  ++instructions_made_;
  made->op = op;
  made->attribute = attribute;
  made->operands = std::move(operands);
  for (const Type type : results) made->results.push_back(value(type, made));
  return made;
}

Function* Module::function(std::string name) {
  return &functions_.emplace_back(Function{std::move(name), block()});
}

Types types_of(const Values& values) {
  Types types;
  types.reserve(values.size());
  for (Value value : values) types.push_back(value->type);
  return types;
}

Values slice(const Values& values, size_t from, size_t count) {
  const auto first = values.begin() + static_cast<ptrdiff_t>(from);
  return {first, first + static_cast<ptrdiff_t>(std::min(count, values.size() - from))};
}

Values operator+(Values first, const Values& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

size_t position_in(const Values& values, Value value) {
  return static_cast<size_t>(std::ranges::find(values, value) - values.begin());
}

bool has_array(const Values& values) {
  return std::ranges::any_of(values, [](Value value) { return value->type.is_array(); });
}

}  // namespace ppc::ir
