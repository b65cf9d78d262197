#include "passes/summation/unroll_draws.h"

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kMostUnrolledRounds = 12;

bool is_short_loop_of(int site, const Instruction& at) {
  const auto loop = as<CountedLoopOp>(at);
  if (!loop || !loop->count()->is_constant || loop->count()->integer > kMostUnrolledRounds) return false;
  return any_instruction(
      loop->body(), [&](const Instruction& inner) { return is_draw(inner) && DrawOp(inner).site() == site; });
}

class Unroller : public Rewriter {
 public:
  Unroller(Builder& builder, const InstructionTest& is_short_loop)
      : Rewriter(builder), is_short_loop_(is_short_loop) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (is_short_loop_(at) && !any_instruction(LoopOp(at).body(), is_short_loop_))
      return unroll(LoopOp(at), LoopOp(at).count()->integer);
    Values results = copy(at);
    if (is_draw(at)) std::get<DrawSource>(results.front()->definition->attribute).copy = copies_++;
    return results;
  }

  const InstructionTest& is_short_loop_;
  int copies_ = 0;
};

}  // namespace

bool unroll_around(Module& module, Function* entry, int site) {
  const InstructionTest is_short_loop = [site](const Instruction& at) { return is_short_loop_of(site, at); };
  if (!any_instruction(*entry->body, is_short_loop)) return false;
  rewrite_function<Unroller>(module, *entry, is_short_loop);
  return true;
}

}  // namespace ppc
