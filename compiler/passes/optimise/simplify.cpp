#include "passes/optimise/simplify.h"

#include <algorithm>
#include <utility>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kMostUnrolledRounds = 4;
constexpr size_t kMostUnrolledInstructions = 240;
constexpr size_t kLongestTrivialElement = 2;
// What the code of a standard family is taken to cost, once it is written out.
constexpr size_t kFamilyInstructions = 24;

// Such as a range, or `fill`.
bool is_trivial(BuildOp build) {
  const auto is_cheap = [](const Instruction* at) { return is_primitive(at->op) && !is_costly(at->op); };
  return build.body().body.size() <= kLongestTrivialElement &&
         std::ranges::all_of(build.body().body, is_cheap);
}

size_t final_size(const Block& block) {
  size_t size = 0;
  for_each_instruction(block, [&](const Instruction& at) {
    size += at.op == Op::Observe && at.regions.empty() ? kFamilyInstructions : 1;
  });
  return size;
}

class Simplifier : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (const auto loop = as<CountedLoopOp>(at); loop && should_unroll(*loop))
      return unroll(*loop, mapped(loop->count())->integer);
    if (const auto require = as<RequireOp>(at); require && is_true(mapped(require->condition()))) return {};
    if (const auto check = as<CheckOp>(at)) return check_and_learn(*check);
    if (const auto load = as<LoadOp>(at)) {
      const auto build = as<BuildOp>(mapped(load->array()));
      // Such as the open end of each of an array of intervals.
      if (build && build->element()[load->field().position]->is_constant && load->result()->type.is_scalar())
        return {build->element()[load->field().position]};
      if (build && is_trivial(*build))
        return {Rewriter(b).inline_block(build->body(), {mapped(load->index())})[load->field().position]};
    }
    return copy(at);
  }

  void rewrite_body(const Block& block) override {
    ValueSet outer = std::exchange(lengths_, {});
    for (const Instruction* at : block.body) {
      if (at->op == Op::Length) lengths_.insert(at->result());
      emit(*at);
    }
    lengths_ = std::move(outer);
  }

  // After a check that a row has an older length, the rest of its block uses that, which is the same for all
  // rows.
  Values check_and_learn(CheckOp check) {
    copy(check.instruction());
    if (!is(check.condition(), Op::Equal)) return {};
    const Value older = left(check.condition());
    const Value newer = right(check.condition());
    // A length that is known to be positive would let reads of the row lose their checks, and then move.
    if (lengths_.contains(newer) && mapped(older)->least <= 0) bind(newer, mapped(older));
    return {};
  }

  // Draws and observation statements keep their loops, so that each stays one site.
  [[nodiscard]] bool should_unroll(LoopOp loop) const {
    const Value count = mapped(loop.count());
    if (!count->is_constant || count->integer > kMostUnrolledRounds) return false;
    if (count->integer <= 1) return true;
    return !contains_draw(loop.body()) && !contains(loop.body(), Op::Checkpoint) &&
           final_size(loop.body()) * count->integer <= kMostUnrolledInstructions;
  }

  ValueSet lengths_;  // Those taken in the block that is being copied.
};

}  // namespace

void simplify(Module& module, Function* entry) { rewrite_program<Simplifier>(module, entry); }

}  // namespace ppc
