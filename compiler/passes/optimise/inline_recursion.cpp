#include "passes/optimise/inline_recursion.h"

#include "ir/rewriter.h"
#include "passes/optimise/tail_calls.h"

namespace ppc {

using namespace ir;

namespace {

constexpr size_t kLargestResult = 200;
constexpr int kMostLevels = 3;

class SelfInliner : public Rewriter {
 public:
  SelfInliner(Builder& builder, const Function& function, int levels, int depth = 0)
      : Rewriter(builder), function_(function), levels_(levels), depth_(depth) {}

 private:
  Values rewrite(const Instruction& at) override {
    const bool is_inlined = depth_ > 0;
    if (is_inlined && at.op == Op::Poll && &at == function_.body->body.front()) return {};
    const auto call = as<CallOp>(at);
    if (!call) return copy(at);
    // A tail call is already a jump, unless its function now stands inside another.
    const bool is_jump = call->is_tail() && !is_inlined;
    if (call->callee() != &function_ || depth_ == levels_ || is_jump)
      return b.call(call->callee(), mapped(call->arguments()), types_of(at.results));
    return SelfInliner(b, function_, levels_, depth_ + 1)
        .inline_block(*function_.body, mapped(call->arguments()));
  }

  const Function& function_;
  int levels_;
  int depth_;
};

int levels_to_inline(const Module& module, const Function& function) {
  size_t calls = 0;
  for_each_instruction(*function.body, [&](const Instruction& at) {
    calls += at.op == Op::Call && at.callee == &function ? 1 : 0;
  });
  // With one call, a chain gains little, and its frames would grow.
  if (calls < 2 || !Effects(module).only_checks(*function.body)) return 0;
  const size_t own = instruction_count(*function.body);
  int levels = 0;
  for (size_t size = own + calls * own; levels < kMostLevels && size <= kLargestResult;
       size = own + calls * size)
    ++levels;
  return levels;
}

}  // namespace

void inline_recursion(Module& module, Function* entry) {
  if (!reaches(entry, Op::Call)) return;
  mark_tail_calls(module, entry);
  for (Function* function : reachable_functions(entry))
    rewrite_function<SelfInliner>(module, *function, *function, levels_to_inline(module, *function));
}

}  // namespace ppc
