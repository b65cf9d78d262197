#include "passes/alignment.h"

#include <algorithm>
#include <ranges>

namespace ppc {

using namespace ir;

namespace {

using Observations = std::vector<const Instruction*>;

bool may_observe(const Instruction& at) {
  const auto has_one = [](const Block* block) {
    return contains(*block, Op::Checkpoint) || contains(*block, Op::Call);
  };
  return at.op == Op::Checkpoint || at.op == Op::Call || std::ranges::any_of(at.regions, has_one);
}

// The observations of which exactly one is the last on each way through a branch. False if some way has none,
// or ends with one in a loop or a call.
bool collect_last_observations(const Instruction& at, Observations& found) {
  if (at.op == Op::Checkpoint) found.push_back(&at);
  if (at.op != Op::If) return at.op == Op::Checkpoint;
  return std::ranges::all_of(at.regions, [&](const Block* arm) {
    const auto backwards = std::views::reverse(arm->body);
    const auto last =
        std::ranges::find_if(backwards, [](const Instruction* inner) { return may_observe(*inner); });
    return last != backwards.end() && collect_last_observations(**last, found);
  });
}

}  // namespace

std::map<int, bool> find_aligned_observations(const Module& module, const Dependence& drawn) {
  std::map<int, bool> aligned;
  std::unordered_set<const Instruction*> at_joins;
  const auto visit = [&](const Instruction& at) {
    if (at.op == Op::If && drawn(at.operands[0]) && !drawn.controls(at)) {
      Observations last;
      if (collect_last_observations(at, last)) at_joins.insert(last.begin(), last.end());
    }
    if (at.op == Op::Checkpoint)
      aligned.try_emplace(at.place, true).first->second &= !drawn.controls(at) || at_joins.contains(&at);
  };
  for (const Function* function : reachable_functions(module.model))
    for_each_instruction(*function->body, visit);
  return aligned;
}

}  // namespace ppc
