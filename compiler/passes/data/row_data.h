// The values in an entry's loops that depend only on the data and on the loops' indices, such as y[i] + 1,
// and code in `prepare` that computes them.
//
// That code is safe for every round, whatever branch or check guards the original: an index that is out of
// range gives zero, or an empty array.
#pragma once

#include "ir/builder.h"
#include "ir/walk.h"

namespace ppc {

class RowData {
 public:
  RowData(ir::Module& module, const ir::Block& body);

  [[nodiscard]] bool is_known(ir::Value value) const {
    return value->is_constant || indices_.contains(value);
  }
  // The indices that a known value depends on, the outermost first.
  [[nodiscard]] const ir::Values& indices(ir::Value value) const;
  [[nodiscard]] ir::Value count(ir::Value index) const { return counts_.at(index); }
  // Whether `prepare` can run the same rounds, and should.
  [[nodiscard]] bool can_repeat(ir::LoopOp loop) const { return is_known(loop.index()); }

  // These write to `prepare`. A value's indices must be those of calls of `table` or `all_rounds` around it.
  ir::Value compute(ir::Value value);
  // An array with an element for each value of an index.
  ir::Value table(ir::Value index, const std::function<ir::Value()>& element);
  // Runs some code for one value of an index.
  ir::Value in_round(ir::Value index, ir::Value round, const std::function<ir::Value()>& code);
  ir::Value all_rounds(ir::Value index, const std::function<ir::Value()>& holds);
  ir::Value choose(ir::Value condition, const std::function<ir::Value(bool truth)>& arm);
  // Stores a value of `prepare` in a new global, which `reader` reads.
  ir::Value hand_over(ir::Value value, ir::Builder& reader);

  ir::Builder preparing;

 private:
  void note(const ir::Block& block, bool is_conditional);
  void note_loop(ir::LoopOp loop, bool is_conditional);
  void note_if_known(ir::Value value, const ir::Values& sources);
  [[nodiscard]] bool is_computable(const ir::Instruction& at) const;

  ir::Value compute_anew(ir::Value value);
  ir::Value load(ir::LoadOp load);
  ir::Value without_null(ir::Value value);

  ir::Module& module_;
  std::unordered_map<ir::Value, ir::Values> indices_;
  std::unordered_map<ir::Value, ir::Value> counts_;    // By index.
  ir::ValueSet certain_counts_;                        // Of the loops so far that always run.
  std::unordered_map<ir::Value, ir::Value> computed_;  // What is in scope in `prepare`.
};

}  // namespace ppc
