#include "ir/ir.h"

#include <algorithm>
#include <bit>

namespace ppc::ir {

Value Module::value(Type type, Instruction* definition) {
  ValueData& made = values_.emplace_back();
  made.type = type;
  made.definition = definition;
  made.id = values_.size();
  return &made;
}

Value Module::constant(Type type, int64_t bits) {
  Value& known = constants_[{type, bits}];
  if (known == nullptr) {
    known = value(type);
    known->is_constant = true;
    known->integer = known->least = known->most = bits;
    known->real = type == Type::Real ? std::bit_cast<double>(bits) : static_cast<double>(bits);
  }
  return known;
}

Value Module::real(double number) { return constant(Type::Real, std::bit_cast<int64_t>(number)); }

Instruction* Module::instruction(Op op, Values operands, const Types& results) {
  Instruction& made = instructions_.emplace_back();
  made.op = op;
  made.operands = std::move(operands);
  for (const Type type : results) made.results.push_back(value(type, &made));
  return &made;
}

Function* Module::function(std::string name) {
  return &functions_.emplace_back(Function{std::move(name), block()});
}

Types types_of(const Values& values) {
  Types types;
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

}  // namespace ppc::ir
