#include "passes/optimise/sink.h"

#include <algorithm>
#include <ranges>

#include "passes/optimise/necessity.h"

namespace ppc {

using namespace ir;

void sink_into_last_branch(Module& module, Function* entry) {
  std::vector<Instruction*>& body = entry->body->body;
  if (body.empty() || body.back()->op != Op::If) return;
  const IfOp branch(*body.back());
  Necessity necessity(module, Checks::DropWithUnusedCode);
  const Values outside = free_values(branch.otherwise()) + Values{branch.condition()} + entry->body->yields;
  ValueSet needed(outside.begin(), outside.end());
  const auto is_needed = [&](Value result) { return needed.contains(result); };
  std::vector<Instruction*> sunk;
  std::vector<Instruction*> kept = {body.back()};
  for (Instruction* at : body | std::views::reverse | std::views::drop(1)) {
    if (at->results.empty() || necessity.holds_essential(*at) ||
        std::ranges::any_of(at->results, is_needed)) {
      kept.push_back(at);
      for_each_use(*at, [&](Value used) { needed.insert(used); });
    } else {
      sunk.push_back(at);
    }
  }
  body.assign(kept.rbegin(), kept.rend());
  branch.then().body.insert(branch.then().body.begin(), sunk.rbegin(), sunk.rend());
}

}  // namespace ppc
