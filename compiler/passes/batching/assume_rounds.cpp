#include "passes/batching/assume_rounds.h"

#include <algorithm>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

const Extern kGiveUp = {.symbol = "ppc_give_up", .takes_context = true, .has_effect = true};

// What decides whether a hoisted value is computed, or stands in as zero or empty. Null for any other
// instruction.
Value guard_of(const Instruction& at) {
  if (const auto branch = as<IfOp>(at); branch && !at.results.empty()) return branch->condition();
  const auto select = as<SelectOp>(at);
  return select && at.result()->type == Type::Int ? select->condition() : nullptr;
}

// The guards `0 < count` that are the same in all rounds, where an inner loop has that count.
Values guards_in(LoopOp loop) {
  const Values outside = free_values(loop.body());
  ValueSet counts;
  for_each_instruction(loop.body(), [&](const Instruction& at) {
    if (const auto inner = as<CountedLoopOp>(at)) counts.insert(inner->count());
  });
  Values guards;
  for_each_instruction(loop.body(), [&](const Instruction& at) {
    const Value guard = guard_of(at);
    if (guard == nullptr || !is(guard, Op::Less) || std::ranges::count(outside, guard) == 0) return;
    if (left(guard)->is_constant && left(guard)->integer == 0 && counts.contains(right(guard)))
      guards.push_back(guard);
  });
  return guards;
}

class RoundAssumer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    const auto loop = b.depth() == 1 ? as<CountedLoopOp>(at) : std::nullopt;
    for (Value guard : loop ? mapped(guards_in(*loop)) : Values{}) {
      if (is_true(b.known(guard))) continue;
      b.when(b.negate(guard), [&] { b.call_extern(kGiveUp, {}); });
      // It cannot fail, but tells later passes what is known.
      b.check(guard,
              b.module().faults.intern({at.place, "an inner loop has no rounds", Fault::Kind::Invalid}));
    }
    return copy(at);
  }
};

}  // namespace

void assume_rounds(Module& module, Function* entry) { rewrite_function<RoundAssumer>(module, *entry); }

}  // namespace ppc
