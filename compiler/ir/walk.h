// Walks over the IR, and what an instruction does besides giving its results.
#pragma once

#include <functional>
#include <unordered_set>

#include "ir/ir.h"

namespace ppc::ir {

using ValueSet = std::unordered_set<Value>;

// Visits each instruction before those nested in it.
void for_each_instruction(const Block& block, const std::function<void(Instruction&)>& visit);
// Visits every operand and yield in and under an instruction.
void for_each_use(const Instruction& at, const std::function<void(Value)>& visit);
// The values, constants aside, that an instruction or block takes from outside, in order of first use.
Values free_values(const Instruction& at);
Values free_values(const Block& block);
size_t instruction_count(const Block& block);
bool contains(const Block& block, Op op);

// What each round of a counted loop adds to its carried real k, if nothing else reads that; else null.
Value accumulated(const Instruction& loop, size_t k);

// The entry and all that it can call, the entry first.
std::vector<Function*> reachable_functions(Function* entry);
// Whether any of those uses the map behind `mem` and `store`.
bool touches_memory(const Module& module, Function* entry);

enum Effect : uint8_t {
  kChecks = 1,  // May end the execution with a fault.
  kWeighs = 2,  // Changes the weight, and so may end the execution.
  kDraws = 4,   // Uses randomness or coordinates.
  kWrites = 8,  // Anything else whose order matters.
  kSuspends = 16,
};

// Remembers its answers, so use a new one after changing the IR in place.
class Effects {
 public:
  explicit Effects(const Module& module) : module_(module) {}
  unsigned of(const Instruction& at);
  unsigned of(const Block& block);

 private:
  [[nodiscard]] unsigned own(const Instruction& at) const;

  const Module& module_;
  std::unordered_map<const void*, unsigned> known_;
};

}  // namespace ppc::ir
