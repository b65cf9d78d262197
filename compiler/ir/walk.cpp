#include "ir/walk.h"

#include <algorithm>

namespace ppc::ir {
namespace {

class FreeValueFinder {
 public:
  void scan(const Instruction& at) {
    use(at.operands);
    for (const Block* region : at.regions) scan(*region);
    seen_.insert(at.results.begin(), at.results.end());
  }

  void scan(const Block& block) {
    seen_.insert(block.parameters.begin(), block.parameters.end());
    for (const Instruction* at : block.body) scan(*at);
    use(block.yields);
  }

  Values found;

 private:
  void use(const Values& values) {
    for (Value value : values) {
      if (!value->is_constant && seen_.insert(value).second) found.push_back(value);
    }
  }

  ValueSet seen_;
};

}  // namespace

void for_each_instruction(const Block& block, const InstructionVisitor& visit) {
  for (Instruction* at : block.body) {
    visit(*at);
    for (const Block* region : at->regions) for_each_instruction(*region, visit);
  }
}

void for_each_reachable(Function* entry, const InstructionVisitor& visit) {
  for (const Function* function : reachable_functions(entry)) for_each_instruction(*function->body, visit);
}

void for_each_within(const Instruction& at, const std::function<void(const Instruction&)>& visit) {
  visit(at);
  for (const Block* region : at.regions) for_each_instruction(*region, visit);
}

void for_each_use(const Instruction& at, const std::function<void(Value)>& visit) {
  for (Value used : at.operands) visit(used);
  for (const Block* region : at.regions) {
    for (const Instruction* inner : region->body) for_each_use(*inner, visit);
    for (Value yielded : region->yields) visit(yielded);
  }
}

bool any_instruction(const Block& block, const InstructionTest& holds) {
  return std::ranges::any_of(block.body, [&](const Instruction* at) { return any_within(*at, holds); });
}

bool any_within(const Instruction& at, const InstructionTest& holds) {
  return holds(at) || std::ranges::any_of(
                          at.regions, [&](const Block* region) { return any_instruction(*region, holds); });
}

bool any_reachable(Function* entry, const InstructionTest& holds) {
  if (any_instruction(*entry->body, holds)) return true;
  return std::ranges::any_of(reachable_functions(entry), [&](const Function* function) {
    return function != entry && any_instruction(*function->body, holds);
  });
}

bool uses_any(const Instruction& at, const ValueSet& values) {
  bool found = false;
  if (!values.empty()) for_each_use(at, [&](Value used) { found |= values.contains(used); });
  return found;
}

bool contains(const Block& block, Op op) {
  return any_instruction(block, [op](const Instruction& at) { return at.op == op; });
}

bool reaches(Function* entry, Op op) {
  return any_reachable(entry, [op](const Instruction& at) { return at.op == op; });
}

void erase_instructions(Block& block, const InstructionTest& goes) {
  std::erase_if(block.body, [&](const Instruction* at) { return goes(*at); });
  for (const Instruction* at : block.body) {
    for (Block* region : at->regions) erase_instructions(*region, goes);
  }
}

Values free_values(const Instruction& at) {
  FreeValueFinder finder;
  finder.scan(at);
  return std::move(finder.found);
}

Values free_values(const Block& block) {
  FreeValueFinder finder;
  finder.scan(block);
  return std::move(finder.found);
}

size_t instruction_count(const Block& block) {
  size_t count = 0;
  for_each_instruction(block, [&](const Instruction&) { ++count; });
  return count;
}

Value accumulated(LoopOp loop, size_t k) {
  const Value before = loop.carried(k);
  const Value after = loop.next(k);
  if (!is(after, Op::Add) && !is(after, Op::Sum)) return nullptr;
  if ((left(after) == before) == (right(after) == before)) return nullptr;
  int uses = 0;
  for_each_use(loop.instruction(), [&](Value used) { uses += used == before || used == after ? 1 : 0; });
  const bool is_read_elsewhere = uses > 2;  // The addition uses the one, and the yield the other.
  if (is_read_elsewhere) return nullptr;
  return left(after) == before ? right(after) : left(after);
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

std::optional<FamilyId> family_of(const Instruction& at) {
  if (at.op == Op::Sample) return DrawOp(at).family();
  if (at.op == Op::Observe) return ObserveOp(at).family();
  return {};
}

std::vector<Function*> functions_with_families(const Module& module, Function* entry) {
  std::vector<Function*> functions = reachable_functions(entry);
  std::unordered_set<Function*> seen;
  const auto add = [&](Function* code) {
    if (code != nullptr && seen.insert(code).second) functions.push_back(code);
  };
  for_each_reachable(entry, [&](const Instruction& at) {
    const std::optional<FamilyId> family = family_of(at);
    if (!family) return;
    add(module.families[*family].sampler);
    add(module.families[*family].log_density);
  });
  return functions;
}

bool touches_memory(const Module& module, const Instruction& at) {
  const Extern* function = extern_of(module, at);
  return function != nullptr && function->touches_memory;
}

bool touches_memory(const Module& module, Function* entry) {
  return any_reachable(entry, [&](const Instruction& at) { return touches_memory(module, at); });
}

unsigned Effects::own(const Instruction& at) const {
  if (is_primitive(at.op)) return kPure;
  if (const Extern* function = extern_of(module_, at)) {
    if (function->is_random) return kDraws;
    return function->has_effect ? kWrites : kPure;
  }
  // So that the call which takes the address stays after any `store`.
  if (at.op == Op::Code && touches_memory(module_, at.callee)) return kWrites;
  return operation(at.op).effects;
}

unsigned Effects::of(const Instruction& at) {
  unsigned effects = own(at);
  for (const Block* region : at.regions) effects |= of(*region);
  if (at.op != Op::Call) return effects;
  const auto [entry, is_new] = known_.emplace(at.callee, kPure);
  unsigned& of_callee = entry->second;
  if (is_new) for_each_reachable(at.callee, [&](const Instruction& inner) { of_callee |= own(inner); });
  return effects | of_callee;
}

unsigned Effects::of(const Block& block) {
  if (const auto entry = known_.find(&block); entry != known_.end()) return entry->second;
  unsigned effects = kPure;
  for (const Instruction* at : block.body) effects |= of(*at);
  return known_[&block] = effects;
}

}  // namespace ppc::ir
