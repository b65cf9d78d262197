#include "passes/gradient/assume_support.h"

#include <algorithm>
#include <map>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kLogZero = -std::numeric_limits<double>::infinity();
constexpr int kDeepestSearch = 12;

class SupportAssumer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // Looks among the addends of a term, as far as they are computed in `block`.
  void find_choices(Value term, const Block& block, int depth) {
    const Instruction* at = term->definition;
    if (at == nullptr || depth > kDeepestSearch || std::ranges::count(block.body, at) == 0) return;
    if (at->op == Op::Add || at->op == Op::Sub) find_choices(left(term), block, depth + 1);
    if (at->op == Op::Add) find_choices(right(term), block, depth + 1);
    for (const bool inside : {true, false}) {
      if (const auto select = as<SelectOp>(*at); select && is_real(select->when(!inside), kLogZero))
        inside_[at] = inside;
      const auto branch = as<IfOp>(*at);
      if (!branch || !is_real(branch->yield_for(term, !inside), kLogZero)) continue;
      if (contains(branch->arm(inside), Op::NextCoordinate)) continue;
      inside_[at] = inside;
      find_choices(branch->yield_for(term, inside), branch->arm(inside), depth + 1);
    }
  }

  Value is_inside(Value condition, bool inside) {
    return inside ? mapped(condition) : b.negate(mapped(condition));
  }

  Values rewrite(const Instruction& at) override {
    if (const auto loop = as<CountedLoopOp>(at)) {
      for (const Instruction* inner : loop->body().body) {
        if (const Value term = log_density_term(*inner)) find_choices(term, loop->body(), /*depth=*/0);
      }
    }
    const auto choice = inside_.find(&at);
    if (choice == inside_.end()) return copy(at);
    const bool inside = choice->second;
    if (const auto select = as<SelectOp>(at)) {
      const Value penalty = b.select(is_inside(select->condition(), inside), b.real(0), b.real(kLogZero));
      return {b.add(mapped(select->when(inside)), penalty)};
    }
    const IfOp branch(at);
    b.check(is_inside(branch.condition(), inside),
            b.module().faults.intern({at.place, "a value is outside its support", Fault::Kind::Invalid}));
    return inline_block(branch.arm(inside));
  }

  std::map<const Instruction*, bool> inside_;  // The truth of its condition inside the support.
};

}  // namespace

void assume_support(Module& module, Function* entry) { rewrite_function<SupportAssumer>(module, *entry); }

}  // namespace ppc
