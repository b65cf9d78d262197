#include "passes/structure/alignment.h"

#include <algorithm>
#include <map>
#include <ranges>

namespace ppc {

using namespace ir;

namespace {

using Observations = std::vector<const Instruction*>;

bool may_observe(const Instruction* at) {
  return any_within(
      *at, [](const Instruction& inner) { return inner.op == Op::Checkpoint || inner.op == Op::Call; });
}

// The observations of which exactly one is the last on each way through a branch. False if some way has none,
// or ends with one in a loop or a call.
bool collect_last_observations(const Instruction& at, Observations& found) {
  if (at.op == Op::Checkpoint) found.push_back(&at);
  if (at.op != Op::If) return at.op == Op::Checkpoint;
  return std::ranges::all_of(at.regions, [&](const Block* arm) {
    const auto backwards = std::views::reverse(arm->body);
    const auto last = std::ranges::find_if(backwards, may_observe);
    return last != backwards.end() && collect_last_observations(**last, found);
  });
}

}  // namespace

std::map<int, bool> find_aligned_observations(const Module& module, const Dependence& drawn) {
  std::map<int, bool> aligned;
  std::unordered_set<const Instruction*> at_joins;
  for_each_reachable(module.model, [&](const Instruction& at) {
    if (const auto branch = as<IfOp>(at); branch && drawn(branch->condition()) && !drawn.controls(at)) {
      Observations last;
      if (collect_last_observations(at, last)) at_joins.insert(last.begin(), last.end());
    }
    if (at.op != Op::Checkpoint) return;
    bool& all_copies = aligned.try_emplace(at.place, true).first->second;
    all_copies &= !drawn.controls(at) || at_joins.contains(&at);
  });
  return aligned;
}

}  // namespace ppc
