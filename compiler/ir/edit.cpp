#include "ir/edit.h"

#include <algorithm>

namespace ppc::ir {
namespace {

void erase_at(Values& values, size_t position) {
  values.erase(values.begin() + static_cast<ptrdiff_t>(position));
}

}  // namespace

void add_carried(Instruction& loop, Value initial, Value carried, Value next, Value result) {
  Block& body = LoopOp(loop).body();
  loop.operands.push_back(initial);
  body.parameters.push_back(carried);
  body.yields.push_back(next);
  loop.results.push_back(result);
  result->definition = &loop;
}

void erase_carried(Instruction& loop, size_t k) {
  const LoopOp view(loop);
  erase_at(loop.operands, view.first_initial() + k);
  erase_at(view.body().parameters, view.first_initial() + k);
  erase_at(view.body().yields, view.first_next() + k);
  erase_at(loop.results, k);
}

void erase_branch_result(Instruction& branch, size_t k) {
  for (Block* arm : branch.regions) erase_at(arm->yields, k);
  erase_at(branch.results, k);
}

void take_over_result(Instruction& at, Value result) {
  at.results = {result};
  result->definition = &at;
}

void set_operand(Instruction& at, std::string_view name, Value value) {
  const auto& operands = operation(at.op).operands;
  const auto position = std::ranges::find(operands, name, &Operand::name) - operands.begin();
  at.operands.at(position) = value;
}

}  // namespace ppc::ir
