#include "ir/walk.h"

#include <algorithm>

namespace ppc::ir {

void for_each_instruction(const Block& block, const std::function<void(Instruction&)>& visit) {
  for (Instruction* at : block.body) {
    visit(*at);
    for (const Block* region : at->regions) for_each_instruction(*region, visit);
  }
}

void for_each_use(const Instruction& at, const std::function<void(Value)>& visit) {
  std::ranges::for_each(at.operands, visit);
  for (const Block* region : at.regions) {
    for (const Instruction* inner : region->body) for_each_use(*inner, visit);
    std::ranges::for_each(region->yields, visit);
  }
}

Values free_values(const Instruction& at) {
  ValueSet seen;
  Values free;
  const auto use = [&](Value value) {
    if (!value->is_constant && seen.insert(value).second) free.push_back(value);
  };
  const std::function<void(const Instruction&)> scan = [&](const Instruction& current) {
    std::ranges::for_each(current.operands, use);
    for (const Block* region : current.regions) {
      seen.insert(region->parameters.begin(), region->parameters.end());
      for (const Instruction* inner : region->body) scan(*inner);
      std::ranges::for_each(region->yields, use);
    }
    seen.insert(current.results.begin(), current.results.end());
  };
  scan(at);
  return free;
}

Values free_values(const Block& block) {
  Block copy = block;
  Instruction holder;
  holder.regions = {&copy};
  return free_values(holder);
}

size_t instruction_count(const Block& block) {
  size_t count = 0;
  for_each_instruction(block, [&](const Instruction&) { ++count; });
  return count;
}

bool contains(const Block& block, Op op) {
  bool found = false;
  for_each_instruction(block, [&](const Instruction& at) { found |= at.op == op; });
  return found;
}

Value accumulated(const Instruction& loop, size_t k) {
  const Value before = loop.region().parameters[k + 1];
  const Value after = loop.region().yields[k];
  if ((!is(after, Op::Add) && !is(after, Op::Sum)) ||
      std::ranges::count(after->definition->operands, before) != 1)
    return nullptr;
  int uses = 0;
  for_each_use(loop, [&](Value used) { uses += used == before || used == after ? 1 : 0; });
  return uses == 2 ? operand(after, operand(after) == before ? 1 : 0) : nullptr;
}

std::vector<Function*> reachable_functions(Function* entry) {
  std::vector<Function*> functions = {entry};
  std::unordered_set<Function*> seen = {entry};
  for (size_t next = 0; next < functions.size(); ++next) {
    for_each_instruction(*functions[next]->body, [&](const Instruction& at) {
      if (at.callee != nullptr && seen.insert(at.callee).second) functions.push_back(at.callee);
    });
  }
  return functions;
}

bool touches_memory(const Module& module, Function* entry) {
  bool found = false;
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](const Instruction& at) {
      found |= at.op == Op::Extern && module.externs[at.index].touches_memory;
    });
  }
  return found;
}

unsigned Effects::own(const Instruction& at) const {
  switch (at.op) {
    case Op::Check:
    case Op::CheckIndex:
    case Op::Call:  // It may recurse without end, and a loop may never end.
    case Op::While:
      return kChecks;
    case Op::Require:
    case Op::Score:
    case Op::Term:
      return kWeighs;
    case Op::Checkpoint:
      return kSuspends;
    case Op::Draw:
    case Op::NextCoordinate:
    case Op::Cursor:
    case Op::SetCursor:
      return kDraws;
    case Op::Extern: {
      const Extern& function = module_.externs[at.index];
      if (function.is_random) return kDraws;
      return function.has_effect ? kWrites : 0;
    }
    case Op::Code:  // So the call that takes it stays after any `store`.
      return touches_memory(module_, at.callee) ? kWrites : 0;
    case Op::SetGlobal:
    case Op::SetResult:
    case Op::Output:
    case Op::Retain:
    case Op::Release:
    case Op::Read:
    case Op::Record:
    case Op::Write:
    case Op::Unshare:
      return kWrites;
    default:
      return 0;
  }
}

unsigned Effects::of(const Instruction& at) {
  unsigned effects = own(at);
  for (const Block* region : at.regions) effects |= of(*region);
  if (at.op != Op::Call) return effects;
  const auto [entry, is_new] = known_.emplace(at.callee, 0);
  if (is_new) {
    for (const Function* function : reachable_functions(at.callee)) {
      for_each_instruction(*function->body, [&](const Instruction& inner) { entry->second |= own(inner); });
    }
  }
  return effects | entry->second;
}

unsigned Effects::of(const Block& block) {
  if (const auto entry = known_.find(&block); entry != known_.end()) return entry->second;
  unsigned effects = 0;
  for (const Instruction* at : block.body) effects |= of(*at);
  return known_[&block] = effects;
}

}  // namespace ppc::ir
