// How a counted loop's values change from round to round, and so which of its instructions a vector can do
// for several rounds at once.
#pragma once

#include "ir/walk.h"

namespace ppc {

class Rounds {
 public:
  Rounds(const ir::Module& module, ir::LoopOp loop);

  [[nodiscard]] bool is_made_inside(ir::Value value) const { return inside_.contains(value); }
  [[nodiscard]] bool varies(ir::Value value) const { return varying_.contains(value); }
  // Whether an int changes by the same constant in every round.
  [[nodiscard]] bool is_regular(ir::Value index) const;

  // For a branch, this says nothing of the code in its arms.
  [[nodiscard]] bool suits_vectors(const ir::Instruction& at, bool is_in_arm) const;

 private:
  void note(const ir::Block& block);

  const ir::Module& module_;
  ir::LoopOp loop_;
  ir::ValueSet inside_;
  ir::ValueSet varying_;
};

// Visits each instruction of a block and of its branches, but none inside a loop. The second argument says
// whether it stands in an arm.
void for_each_outside_loops(const ir::Block& block,
                            const std::function<void(const ir::Instruction&, bool)>& visit,
                            bool is_in_arm = false);

}  // namespace ppc
