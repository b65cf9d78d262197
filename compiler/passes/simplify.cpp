#include "passes/simplify.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kMostUnrolledRounds = 4;
constexpr size_t kMostUnrolledInstructions = 240;

// Such as a range, or `fill`.
bool is_trivial_array(Value array) {
  if (!is(array, Op::Build)) return false;
  const auto& body = array->definition->region().body;
  return body.size() <= 2 && std::ranges::all_of(body, [](const Instruction* at) {
           return is_primitive(at->op) && !is_costly(at->op);
         });
}

class Simplifier : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    switch (at.op) {
      case Op::For:
      case Op::Build:
        return should_unroll(at) ? unroll(at, mapped(at.operands[0])->integer) : copy(at);
      case Op::Load:
        return load(at);
      case Op::Require:
        return is_true(mapped(at.operands[0])) ? Values{} : copy(at);
      default:
        return copy(at);
    }
  }

  Values load(const Instruction& at) {
    const Value array = mapped(at.operands[0]);
    if (!is_trivial_array(array)) return copy(at);
    return {Rewriter(b).inline_block(array->definition->region(), {mapped(at.operands[1])})[at.index]};
  }

  [[nodiscard]] bool should_unroll(const Instruction& at) const {
    const Value count = mapped(at.operands[0]);
    if (!count->is_constant || count->integer > kMostUnrolledRounds) return false;
    if (count->integer <= 1) return true;
    const Block& body = at.region();
    return !contains(body, Op::Draw) && !contains(body, Op::Checkpoint) &&
           instruction_count(body) * count->integer <= kMostUnrolledInstructions;
  }
};

}  // namespace

void simplify(Module& module, Function* entry) {
  for (Function* function : reachable_functions(entry)) rewrite_function<Simplifier>(module, *function);
}

}  // namespace ppc
