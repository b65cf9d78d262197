// The base of the passes that move work into `prepare`, which runs once for each set of data.
// It walks an entry, and knows which of its values `prepare` can compute too.
#pragma once

#include "ir/rewriter.h"

namespace ppc {

class DataPass : public ir::Rewriter {
 public:
  explicit DataPass(ir::Builder& builder);

 protected:
  // Cheaper to repeat than to fetch, and more use to later passes in the open.
  static bool is_cheap(const ir::Instruction& at);
  // Whether it holds a loop so long that a command which never calls this entry should not wait for it.
  static bool is_vast(const ir::Instruction& at);

  [[nodiscard]] bool is_data(ir::Value value) const { return value->is_constant || data_.contains(value); }
  bool only_needs_data(const ir::Instruction& at);
  // Has `prepare` compute an instruction whose operands it has.
  void emit_early(const ir::Instruction& at);
  // Stores a value of `prepare` in a new global, and reads that in the entry.
  ir::Value hand_over(ir::Value value);

  ir::Builder preparing;
  ir::Rewriter early;  // From the entry's values to those of `prepare`.

 private:
  ir::Effects effects_;
  ir::ValueSet data_;
};

}  // namespace ppc
