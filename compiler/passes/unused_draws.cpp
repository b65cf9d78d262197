#include "passes/unused_draws.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/dead_code.h"
#include "passes/dependence.h"

namespace ppc {
namespace {

using namespace ir;

bool is_affected(const Instruction& at, const Dependence& by) {
  return by.controls(at) || by.any(free_values(at));
}

class DrawRemover : public Rewriter {
 public:
  DrawRemover(Builder& builder, const std::set<DrawKey>& kept, const Dependence& removed)
      : Rewriter(builder), kept_(kept), removed_(removed) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op == Op::Draw) return kept_.contains(key_of(at)) ? copy(at) : b.zeros(types_of(at.results));
    if (at.op == Op::CheckIndex && is_affected(at, removed_)) return {mapped(at.operands[0])};
    if (at.results.empty() && at.regions.empty() && is_affected(at, removed_)) return {};
    return copy(at);
  }

  const std::set<DrawKey>& kept_;
  const Dependence& removed_;
};

}  // namespace

std::set<DrawKey> draws_behind(const Module& module, Function* entry,
                               const std::function<bool(const Instruction&)>& matters) {
  std::vector<const Instruction*> needed;
  std::vector<const Instruction*> draws;
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](const Instruction& at) {
      if (matters(at)) needed.push_back(&at);
      if (at.op == Op::Draw) draws.push_back(&at);
    });
  }
  std::set<DrawKey> found;
  // Later draws come first, since a draw mostly affects those after it.
  for (bool grew = true; std::exchange(grew, false);) {
    for (auto draw = draws.rbegin(); draw != draws.rend(); ++draw) {
      if (found.contains(key_of(**draw))) continue;
      const Dependence on(module, entry, Dependence::Kind::Any,
                          [&](const Instruction& at) { return &at == *draw; });
      const auto affected = [&](const Instruction* at) { return at == *draw || is_affected(*at, on); };
      if (!on.reaches_memory() && std::ranges::none_of(needed, affected)) continue;
      found.insert(key_of(**draw));
      needed.push_back(*draw);
      grew = true;
    }
  }
  return found;
}

void keep_only_draws(Module& module, Function* entry, const std::set<DrawKey>& kept) {
  const Dependence removed(module, entry, Dependence::Kind::Any, [&](const Instruction& at) {
    return at.op == Op::Draw && !kept.contains(key_of(at));
  });
  for (Function* function : reachable_functions(entry))
    rewrite_function<DrawRemover>(module, *function, kept, removed);
  remove_dead_code(module, entry, Checks::DropWithUnusedCode);
}

}  // namespace ppc
