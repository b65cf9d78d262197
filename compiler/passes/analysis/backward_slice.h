// The instructions that some chosen ones surely depend on, through values, control and calls (Weiser 1984).
// It does not follow the lengths of arrays or the memory behind `mem` and `store`; Dependence does.
#pragma once

#include "ir/walk.h"

namespace ppc {

class BackwardSlice {
 public:
  explicit BackwardSlice(ir::Function* entry);

  // Adds an instruction that is no loop or branch, and all that it depends on.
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
  void need_control(const ir::Instruction& at);
  void reach(const ir::Instruction& at);
  void trace_result(ir::Value result);
  void trace_parameter(ir::Value parameter);

  std::unordered_map<const void*, Holder> holders_;
  std::unordered_map<const ir::Function*, std::vector<ir::CallOp>> calls_;
  std::unordered_set<const ir::Instruction*> reached_;
  ir::ValueSet needed_;
  ir::Values pending_;
};

}  // namespace ppc
