#include "passes/assume_plain.h"

#include <algorithm>
#include <cmath>

#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

bool is_rare_call(const Module& module, const Instruction& at) {
  return at.op == Op::Extern && module.externs[at.index].symbol == "ppc_rare";
}

bool is_rare_branch(const Module& module, const Instruction& at) {
  return at.op == Op::If && std::ranges::any_of(at.region(0).body, [&](const Instruction* inner) {
           return is_rare_call(module, *inner);
         });
}

// Whether a loop's own code makes a call that has no vector form. Inner loops may be split from it.
bool makes_scalar_call(const Module& module, const Block& block) {
  return std::ranges::any_of(block.body, [&](const Instruction* at) {
    if (is_rare_branch(module, *at)) return false;
    if (at->op == Op::If)
      return makes_scalar_call(module, at->region(0)) || makes_scalar_call(module, at->region(1));
    return at->op == Op::Extern || at->op == Op::Call || at->op == Op::Lgamma;
  });
}

class PlainAssumer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (is_loop(at)) {
      const bool outer =
          std::exchange(could_vectorise_, at.op != Op::While && !makes_scalar_call(b.module(), at.region()));
      Values results = copy(at);
      could_vectorise_ = outer;
      return results;
    }
    if (!could_vectorise_ || !is_rare_branch(b.module(), at)) return copy(at);
    b.append(Op::Term, {spoiler(mapped(at.operands[0]))}, {}, static_cast<int>(Term::Prior));
    return inline_block(at.region(1));
  }

  // Zero, or not finite if the condition holds. For an overflow that costs a loop one addition.
  Value spoiler(Value condition) {
    const bool is_overflow = is(condition, Op::Equal) && is_real(operand(condition, 1), INFINITY);
    return is_overflow ? b.mul(operand(condition), b.real(0))
                       : b.select(condition, b.real(-INFINITY), b.real(0));
  }

  bool could_vectorise_ = false;
};

}  // namespace

void assume_plain(Module& module, Function* entry) {
  bool has_rare_arm = false;
  for_each_instruction(*entry->body,
                       [&](const Instruction& at) { has_rare_arm |= is_rare_call(module, at); });
  if (has_rare_arm) rewrite_function<PlainAssumer>(module, *entry);
}

}  // namespace ppc
