// Decides how each instruction in a loop over rows will serve a whole strip of them.
#pragma once

#include <optional>
#include <unordered_map>

#include "passes/data/row_data.h"

namespace ppc {

// A read of element k, an inner loop's index, from a row of parameters that the data pick.
struct RowRead {
  ir::Value source;    // An array of rows, or of reals.
  ir::Value position;  // Of the row, or of its first real.
  ir::Value index;
};

// An inner loop that sums data[i][k] * coefficient[k].
struct Product {
  ir::ForOp loop;
  ir::Value datum;  // Of the data, or a RowRead.
  ir::Value coefficient;
  // The coefficients are either in this array, or what `code` computes for each k.
  ir::Value array = nullptr;
  ir::Value start = nullptr;  // Of each row's own coefficients in the array, if they do not share them.
  std::vector<const ir::Instruction*> code = {};
};

// A read of a real at an index that is the sum of two parts.
struct Gather {
  ir::Value of_row;  // The data decide it.
  ir::Value offset;  // The same in all rows.
};

class RowPlan {
 public:
  enum class Treatment : uint8_t {
    Shared,        // The same in all rows, so it runs once.
    PerRow,        // It runs in a loop over the strip, with its neighbours. Together they are a segment.
    Gathered,      // A call does it for all rows.
    Solved,        // A triangular solve, whose right sides become one matrix.
    Interchanged,  // An inner loop that moves outside the loops over the strip.
    Accumulated,   // The addition to a sum that such a loop carries.
  };

  // Empty where batching would gain nothing.
  static std::optional<RowPlan> make(const ir::Module& module, const RowData& data, ir::LoopOp loop);

  [[nodiscard]] ir::LoopOp loop() const { return loop_; }
  // If there are any, batching pays only when the rows outnumber each of these counts.
  [[nodiscard]] const ir::Values& rival_counts() const { return rival_counts_; }
  [[nodiscard]] Treatment treatment(const ir::Instruction& at) const { return treatments_.at(&at); }
  [[nodiscard]] bool varies(ir::Value value) const { return varying_.contains(value); }
  // An array that each row makes for itself. It becomes a matrix with a column for each row.
  [[nodiscard]] bool is_local(ir::Value array) const { return locals_.contains(array); }
  // Whether a later segment reads it from memory. Other values are computed again.
  [[nodiscard]] bool is_stored(ir::Value value) const { return stored_.contains(value); }
  // For a read of data[i][k] that should use a table with the rows side by side, k. Otherwise null.
  [[nodiscard]] ir::Value index_across(const ir::Instruction& at) const;
  [[nodiscard]] const Gather& gather(const ir::Instruction& at) const { return gathers_.at(&at); }
  // Where a row reads its own row of a matrix of data times another matrix, the length of that row. Otherwise
  // null.
  [[nodiscard]] ir::Value stride_in_product(const RowRead& read) const;
  // These two give null for any other instruction.
  [[nodiscard]] const RowRead* row_read(const ir::Instruction& at) const;
  [[nodiscard]] const Product* product(const ir::Instruction& at) const;

 private:
  enum class InnerLoops : uint8_t { Interchange, Keep };

  RowPlan(const ir::Module& module, const RowData& data, ir::LoopOp loop, InnerLoops inner_loops);

  bool is_worthwhile();
  void plan(const ir::Block& block);
  Treatment choose_treatment(const ir::Instruction& at);
  [[nodiscard]] bool is_shared(const ir::Instruction& at);
  bool plan_gather(const ir::Instruction& at);
  bool plan_solve(const ir::Instruction& at);
  bool plan_interchange(const ir::Instruction& at);
  void plan_per_row(const ir::Instruction& at);

  [[nodiscard]] std::optional<RowRead> as_row_read(const ir::Instruction& at) const;
  [[nodiscard]] bool is_outside(ir::Value value) const;
  void find_products(const ir::Instruction& at, const ir::Values& outside, bool is_conditional);
  [[nodiscard]] std::optional<Product> as_product(ir::ForOp loop, const ir::Values& outside,
                                                  bool is_conditional);
  bool find_coefficient_code(Product& product);
  void add_product(Product product);
  [[nodiscard]] bool has_indices(ir::Value value, const ir::Values& indices) const;

  void end_segment();
  void use(const ir::Values& values);
  void keep_for_later(ir::Value value);

  const RowData& data_;
  ir::Effects effects_;
  ir::LoopOp loop_;
  InnerLoops inner_loops_;
  bool is_possible_ = true;
  // A check in this segment may be what makes a later read safe, so no read can run ahead of the segment.
  bool is_guarded_ = false;

  std::unordered_map<const ir::Instruction*, Treatment> treatments_;
  std::unordered_map<const ir::Instruction*, Gather> gathers_;
  std::unordered_map<const ir::Instruction*, Product> products_;
  std::unordered_map<const ir::Instruction*, RowRead> row_reads_;
  ir::Values outside_;
  ir::Values inner_counts_;
  ir::Values rival_counts_;
  bool has_design_matrix_ = false;
  int open_inner_loops_ = 0;
  ir::ValueSet indexed_reads_;  // Of parameters, at places that the data pick.
  ir::ValueSet varying_;
  ir::ValueSet locals_;
  ir::ValueSet stored_;
  ir::ValueSet in_segment_;
  ir::ValueSet at_hand_;  // For any segment.
  ir::ValueSet interchanged_indices_;
};

}  // namespace ppc
