#include "passes/data/data_pass.h"

#include <algorithm>

#include "ir/facts.h"

namespace ppc {

using namespace ir;

namespace {

constexpr size_t kLongestCheapArray = 4;
constexpr int64_t kMostPreparedRounds = 1000000;

bool reads_context(const Instruction& at) {
  return at.op == Op::Input || at.op == Op::InGradient || at.op == Op::InCarefulGradient ||
         at.op == Op::Coordinate;
}

bool reaches_context(const Instruction& at) {
  return any_within(at, [](const Instruction& inner) {
    return reads_context(inner) || (inner.callee != nullptr && any_reachable(inner.callee, reads_context));
  });
}

}  // namespace

DataPass::DataPass(Builder& builder)
    : Rewriter(builder),
      preparing(builder.module(), builder.module().prepare->body),
      early(preparing),
      effects_(builder.module()) {}

bool DataPass::is_cheap(const Instruction& at) {
  if (is_primitive(at.op)) return !is_costly(at.op);
  return at.op == Op::Length || at.op == Op::Global || at.op == Op::Code ||
         (at.op == Op::MakeArray && at.operands.size() <= kLongestCheapArray);
}

bool DataPass::is_vast(const Instruction& at) {
  return any_within(at, [](const Instruction& inner) {
    const auto loop = as<CountedLoopOp>(inner);
    return loop && loop->count()->least > kMostPreparedRounds;
  });
}

bool DataPass::only_needs_data(const Instruction& at) {
  const auto is_known = [&](Value used) { return is_data(used); };
  return at.op != Op::Poll && std::ranges::all_of(at.operands, is_known) && effects_.only_checks(at) &&
         std::ranges::all_of(free_values(at), is_known) && !reaches_context(at);
}

// `prepare` gets copies of the functions that it calls, since each entry rewrites its own.
void DataPass::emit_early(const Instruction& at) {
  const std::vector<Instruction*>& code = preparing.block().body;
  const ptrdiff_t before = std::ssize(code);
  early.emit(at);
  for_each_instruction(Block{.body = {code.begin() + before, code.end()}}, [&](Instruction& added) {
    if (added.callee != nullptr) added.callee = clone_program(b.module(), added.callee, added.callee->name);
  });
  data_.insert(at.results.begin(), at.results.end());
}

Value DataPass::hand_over(Value value) {
  if (value->is_constant) return value;
  const int64_t slot = b.module().global_words++;
  preparing.append(Op::SetGlobal, {value}, {}, Slot{slot});
  const Value global = b.global(slot, value->type);
  copy_constant_facts(value, global);
  return global;
}

}  // namespace ppc
