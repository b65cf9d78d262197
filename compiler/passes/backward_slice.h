// The instructions that some chosen ones surely depend on, through values, control and calls (Weiser 1984).
// It does not follow the lengths of arrays or the memory behind `mem` and `store`; Dependence does.
#pragma once

#include <unordered_map>
#include <unordered_set>

#include "ir/walk.h"

namespace ppc {

class BackwardSlice {
 public:
  explicit BackwardSlice(ir::Function* entry);

  // Adds an instruction without regions, or a draw, and all that it depends on.
  void add(const ir::Instruction& at);
  [[nodiscard]] bool contains(const ir::Instruction& at) const { return reached_.contains(&at); }

 private:
  // What holds an instruction or a block's parameter: another instruction, or else a function.
  struct Holder {
    const ir::Instruction* instruction;
    const ir::Function* function;
  };

  void index(const ir::Block& block, Holder holder);
  void need(const ir::Values& values);
  void reach(const ir::Instruction& at);
  void trace_result(const ir::Instruction& at, size_t position);
  void trace_parameter(ir::Value parameter);
  void trace_carried(const ir::Instruction& loop, size_t position);

  std::unordered_map<const void*, Holder> holders_;
  std::unordered_map<const ir::Function*, std::vector<const ir::Instruction*>> calls_;
  std::unordered_set<const ir::Instruction*> reached_;
  ir::ValueSet needed_;
  ir::Values pending_;
};

}  // namespace ppc
