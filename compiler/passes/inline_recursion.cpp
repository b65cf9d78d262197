#include "passes/inline_recursion.h"

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/tail_calls.h"

namespace ppc {
namespace {

using namespace ir;

constexpr size_t kLargestResult = 200;
constexpr int kMostLevels = 3;

class SelfInliner : public Rewriter {
 public:
  SelfInliner(Builder& builder, const Function& function, const Block& body, int levels, bool is_copy)
      : Rewriter(builder), function_(function), body_(body), levels_(levels), is_copy_(is_copy) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (is_copy_ && at.op == Op::Poll && &at == body_.body.front()) return {};
    if (at.op != Op::Call) return copy(at);
    // A tail call is already a jump, unless its function now stands inside another.
    const bool is_jump = at.index == 1 && !is_copy_;
    if (at.callee == &function_ && levels_ > 0 && !is_jump) {
      return SelfInliner(b, function_, body_, levels_ - 1, true).inline_block(body_, mapped(at.operands));
    }
    Values results = copy(at);
    b.block().body.back()->index = 0;
    return results;
  }

  const Function& function_;
  const Block& body_;
  int levels_;
  bool is_copy_;
};

}  // namespace

void inline_recursion(Module& module, Function* entry) {
  mark_tail_calls(entry);
  for (Function* function : reachable_functions(entry)) {
    size_t calls = 0;
    for_each_instruction(*function->body, [&](const Instruction& at) {
      calls += at.op == Op::Call && at.callee == function ? 1 : 0;
    });
    const size_t own = instruction_count(*function->body);
    // With one call, a chain gains little, and its frames would grow.
    const bool is_tree = calls > 1 && (Effects(module).of(*function->body) & ~kChecks) == 0;
    int levels = 0;
    for (size_t size = own; is_tree && levels < kMostLevels && (size = own + calls * size) <= kLargestResult;)
      ++levels;
    rewrite_function<SelfInliner>(module, *function, *function, *function->body, levels, false);
  }
}

}  // namespace ppc
