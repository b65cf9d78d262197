// Walks over the IR, and what an instruction does besides giving its results.
#pragma once

#include <functional>
#include <unordered_set>

#include "ir/pointer_map.h"
#include "ir/views.h"

namespace ppc::ir {

using ValueSet = PointerSet<Value>;
using InstructionVisitor = std::function<void(Instruction&)>;
using InstructionTest = std::function<bool(const Instruction&)>;

// These visit each instruction before those nested in it.
void for_each_instruction(const Block& block, const InstructionVisitor& visit);
// In an entry and all that it can call.
void for_each_reachable(Function* entry, const InstructionVisitor& visit);
// The instruction itself, then those in its regions.
void for_each_within(const Instruction& at, const std::function<void(const Instruction&)>& visit);
// Every operand and yield in and under an instruction.
void for_each_use(const Instruction& at, const std::function<void(Value)>& visit);

// Whether a test holds anywhere that the walk of the same name goes.
bool any_instruction(const Block& block, const InstructionTest& holds);
bool any_reachable(Function* entry, const InstructionTest& holds);
bool any_within(const Instruction& at, const InstructionTest& holds);
bool uses_any(const Instruction& at, const ValueSet& values);

bool contains(const Block& block, Op op);
bool reaches(Function* entry, Op op);
inline bool contains_draw(const Block& block) { return any_instruction(block, is_draw); }

// Removes the instructions that a test picks, at any depth. Nothing may use their results.
void erase_instructions(Block& block, const InstructionTest& goes);

// The values, constants aside, that an instruction or block takes from outside, in order of first use.
Values free_values(const Instruction& at);
Values free_values(const Block& block);
size_t instruction_count(const Block& block);

// What each round of a counted loop adds to its carried real k, if nothing else reads that; else null.
Value accumulated(LoopOp loop, size_t k);

// The entry and all that it can call, the entry first.
std::vector<Function*> reachable_functions(Function* entry);
// The same, and then the code of the standard families that they use.
std::vector<Function*> functions_with_families(const Module& module, Function* entry);
// The family of a Sample or an Observe.
std::optional<FamilyId> family_of(const Instruction& at);

// Whether it is a call that reads or writes the map behind `mem` and `store`.
bool touches_memory(const Module& module, const Instruction& at);
bool touches_memory(const Module& module, Function* entry);

// The effects of code, with those of its regions and of all that it calls.
// It remembers its answers, so use a new one after changing the IR in place.
class Effects {
 public:
  explicit Effects(const Module& module) : module_(module) {}
  unsigned of(const Instruction& at);
  unsigned of(const Block& block);

  // Whether code may be run again or moved, as it does nothing but give values and check them.
  template <class Code>
  bool only_checks(const Code& code) {
    return (of(code) & ~kChecks) == 0;
  }

 private:
  [[nodiscard]] unsigned own(const Instruction& at) const;

  const Module& module_;
  std::unordered_map<const void*, unsigned> known_;
};

}  // namespace ppc::ir
