#include "passes/gradient/assume_plain.h"

#include <algorithm>
#include <utility>

#include "ir/lane_kernels.h"
#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

bool is_rare_call(const Module& module, const Instruction& at) {
  const Extern* function = extern_of(module, at);
  return function != nullptr && function->symbol == "ppc_rare";
}

bool is_rare(const Module& module, IfOp branch) {
  return std::ranges::any_of(branch.then().body,
                             [&](const Instruction* at) { return is_rare_call(module, *at); });
}

// Whether a loop's own code makes a call that has no vector form. Inner loops may be split from it.
bool makes_scalar_call(const Module& module, const Block& block) {
  return std::ranges::any_of(block.body, [&](const Instruction* at) {
    const auto branch = as<IfOp>(*at);
    if (!branch)
      return (at->op == Op::Extern && !has_lane_kernel(module, *at)) || at->op == Op::Call ||
             has_kernel(at->op);
    return !is_rare(module, *branch) &&
           (makes_scalar_call(module, branch->then()) || makes_scalar_call(module, branch->otherwise()));
  });
}

class PlainAssumer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (const auto loop = as<LoopOp>(at)) {
      const bool outer =
          std::exchange(could_vectorise_, loop->is_counted() && !makes_scalar_call(b.module(), loop->body()));
      Values results = copy(at);
      could_vectorise_ = outer;
      return results;
    }
    const auto branch = as<IfOp>(at);
    if (!could_vectorise_ || !branch || !is_rare(b.module(), *branch)) return copy(at);
    b.term(Term::Prior, spoiler(mapped(branch->condition())));
    return inline_block(branch->otherwise());
  }

  // Zero, or not finite if the condition holds. For an overflow that costs a loop one addition.
  Value spoiler(Value condition) {
    const bool is_overflow = is(condition, Op::Equal) && is_real(right(condition), kInfinity);
    return is_overflow ? b.mul(left(condition), b.real(0))
                       : b.select(condition, b.real(-kInfinity), b.real(0));
  }

  bool could_vectorise_ = false;
};

}  // namespace

void assume_plain(Module& module, Function* entry) {
  if (any_instruction(*entry->body, [&](const Instruction& at) { return is_rare_call(module, at); }))
    rewrite_function<PlainAssumer>(module, *entry);
}

}  // namespace ppc
