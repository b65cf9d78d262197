#include "passes/analysis/backward_slice.h"

namespace ppc {

using namespace ir;

BackwardSlice::BackwardSlice(Function* entry) {
  for (const Function* function : reachable_functions(entry)) index(*function->body, {nullptr, function});
}

void BackwardSlice::index(const Block& block, Holder holder) {
  for (Value parameter : block.parameters) holders_[parameter] = holder;
  for (const Instruction* at : block.body) {
    holders_[at] = holder;
    if (const auto call = as<CallOp>(*at)) calls_[call->callee()].push_back(*call);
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
      trace_result(value);
    }
  }
}

void BackwardSlice::need(const Values& values) {
  for (Value value : values) {
    if (!value->is_constant && needed_.insert(value).second) pending_.push_back(value);
  }
}

// The value that decides whether, or how often, an instruction's regions run.
void BackwardSlice::need_control(const Instruction& at) {
  if (const auto branch = as<IfOp>(at)) need({branch->condition()});
  if (const auto loop = as<LoopOp>(at)) need({loop->control()});
}

// Whatever decides that the instruction runs is needed too.
void BackwardSlice::reach(const Instruction& at) {
  if (!reached_.insert(&at).second) return;
  const Holder holder = holders_.at(&at);
  if (holder.instruction != nullptr) {
    need_control(*holder.instruction);
    reach(*holder.instruction);
    return;
  }
  for (const CallOp call : calls_[holder.function]) reach(call.instruction());
}

void BackwardSlice::trace_result(Value result) {
  const Instruction& at = *result->definition;
  const size_t k = position_in(at.results, result);
  need_control(at);
  if (const auto branch = as<IfOp>(at))
    return need({branch->then().yields[k], branch->otherwise().yields[k]});
  if (const auto build = as<BuildOp>(at)) return need(build->element());
  if (const auto loop = as<LoopOp>(at)) return need({loop->initial(k), loop->next(k)});
  if (const auto call = as<CallOp>(at)) return need({call->callee()->body->yields[k]});
  if (const auto joint = as<SampleJointOp>(at)) return need({joint->body().yields[k]});
  if (is_draw(at)) reach(at);
  if (at.op != Op::Length) need(free_values(at));
}

void BackwardSlice::trace_parameter(Value parameter) {
  const Holder holder = holders_.at(parameter);
  if (holder.instruction == nullptr) {
    const size_t k = position_in(holder.function->body->parameters, parameter);
    for (const CallOp call : calls_[holder.function]) need({call.arguments()[k]});
  } else if (const auto joint = as<SampleJointOp>(*holder.instruction)) {
    need({joint->arguments()[position_in(joint->body().parameters, parameter)]});
  } else if (const auto loop = as<LoopOp>(*holder.instruction)) {
    const size_t k = position_in(loop->carried(), parameter);
    if (k < loop->carried_count()) need({loop->initial(k), loop->next(k)});
  }
}

}  // namespace ppc
