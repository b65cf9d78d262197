#include "passes/distributions/remove_draws.h"

#include <functional>
#include <set>

#include "ir/rewriter.h"
#include "passes/optimise/dead_code.h"

namespace ppc {

using namespace ir;

namespace {

// A removed draw becomes zero, and nothing that is left depends on that.
class DrawRemover : public Rewriter {
 public:
  DrawRemover(Builder& builder, const InstructionTest& is_removed, const Dependence& removed)
      : Rewriter(builder), is_removed_(is_removed), removed_(removed) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (is_draw(at)) return is_removed_(at) ? b.zeros(types_of(at.results)) : copy(at);
    if (const auto check = as<CheckIndexOp>(at); check && is_affected(at, removed_))
      return {mapped(check->index())};
    const bool is_statement = at.results.empty() && at.op != Op::If && !is_loop(at);
    return is_statement && is_affected(at, removed_) ? Values{} : copy(at);
  }

  const InstructionTest& is_removed_;
  const Dependence& removed_;
};

}  // namespace

void remove_draws(Module& module, Function* entry, const std::function<bool(DrawOp)>& is_removed) {
  const InstructionTest goes = [&](const Instruction& at) { return is_draw(at) && is_removed(DrawOp(at)); };
  if (any_reachable(entry, goes)) {
    const Dependence removed(module, entry, Dependence::Kind::Traceable, goes);
    rewrite_program<DrawRemover>(module, entry, goes, removed);
  }
  remove_dead_code(module, entry, Checks::DropWithUnusedCode);
}

void keep_only_draws(Module& module, Function* entry, const std::set<DrawKey>& kept) {
  remove_draws(module, entry, [&](DrawOp draw) { return !kept.contains(key_of(draw)); });
}

}  // namespace ppc
