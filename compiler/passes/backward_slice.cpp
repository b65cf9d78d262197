#include "passes/backward_slice.h"

#include <algorithm>

namespace ppc {

using namespace ir;

namespace {

size_t position_in(const Values& values, Value value) {
  return static_cast<size_t>(std::ranges::find(values, value) - values.begin());
}

// The value that decides whether, or how often, an instruction's regions run.
Values controlling_value(const Instruction& at) {
  if (at.op == Op::Draw) return {};
  return {at.op == Op::While ? at.region().yields.front() : at.operands.front()};
}

}  // namespace

BackwardSlice::BackwardSlice(Function* entry) {
  for (const Function* function : reachable_functions(entry)) index(*function->body, {nullptr, function});
}

void BackwardSlice::index(const Block& block, Holder holder) {
  for (Value parameter : block.parameters) holders_[parameter] = holder;
  for (const Instruction* at : block.body) {
    holders_[at] = holder;
    if (at->op == Op::Call) calls_[at->callee].push_back(at);
    for (const Block* region : at->regions) index(*region, {at, holder.function});
  }
}

void BackwardSlice::add(const Instruction& at) {
  reach(at);
  need(free_values(at));
  while (!pending_.empty()) {
    const Value value = pending_.back();
    pending_.pop_back();
    if (value->definition == nullptr) {
      trace_parameter(value);
    } else {
      trace_result(*value->definition, position_in(value->definition->results, value));
    }
  }
}

void BackwardSlice::need(const Values& values) {
  for (Value value : values) {
    if (!value->is_constant && needed_.insert(value).second) pending_.push_back(value);
  }
}

// Whatever decides that the instruction runs is needed too.
void BackwardSlice::reach(const Instruction& at) {
  if (!reached_.insert(&at).second) return;
  const Holder holder = holders_.at(&at);
  if (holder.instruction != nullptr) {
    need(controlling_value(*holder.instruction));
    reach(*holder.instruction);
    return;
  }
  for (const Instruction* call : calls_[holder.function]) reach(*call);
}

void BackwardSlice::trace_result(const Instruction& at, size_t position) {
  if (at.op == Op::Length) return;
  if (!at.regions.empty()) need(controlling_value(at));
  switch (at.op) {
    case Op::If:
      return need({at.region(0).yields[position], at.region(1).yields[position]});
    case Op::For:
    case Op::While:
      return trace_carried(at, position);
    case Op::Build:
      return need(at.region().yields);
    case Op::Call:
      return need({at.callee->body->yields[position]});
    case Op::Draw:
      reach(at);
      return need(free_values(at));
    default:
      return need(at.operands);
  }
}

void BackwardSlice::trace_parameter(Value parameter) {
  const Holder holder = holders_.at(parameter);
  if (holder.instruction == nullptr) {
    const size_t position = position_in(holder.function->body->parameters, parameter);
    for (const Instruction* call : calls_[holder.function]) need({call->operands[position]});
    return;
  }
  const Instruction& loop = *holder.instruction;
  if (!is_loop(loop)) return;
  const size_t position = position_in(loop.region().parameters, parameter);
  if (loop.op == Op::While) return trace_carried(loop, position);
  if (position > 0) trace_carried(loop, position - 1);
}

void BackwardSlice::trace_carried(const Instruction& loop, size_t position) {
  // A counted loop's operands start with its count, and the other kind's yields with whether to go on.
  const bool is_counted = loop.op == Op::For;
  need({loop.operands[is_counted ? position + 1 : position],
        loop.region().yields[is_counted ? position : position + 1]});
}

}  // namespace ppc
