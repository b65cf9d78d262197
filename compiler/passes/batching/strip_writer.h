// Writes the code for one strip of rows, as a plan lays down.
//
// A value that varies by row, and that more than one loop needs, is kept in a column: a matrix with an
// element for each row of the strip.
#pragma once

#include <functional>
#include <map>

#include "ir/rewriter.h"
#include "passes/batching/row_plan.h"
#include "passes/batching/strip_tables.h"

namespace ppc {

class StripWriter {
 public:
  // `shared` maps the values that are the same in all rows.
  StripWriter(ir::Builder& builder, ir::Rewriter& shared, const RowPlan& plan, StripTables& tables,
              Strip strip)
      : b(builder), shared_(shared), plan_(plan), tables_(tables), strip_(strip) {}

  // Takes and gives the values that the loop carries. A loop that builds an array records into `built`.
  ir::Values write(const ir::Values& carried, ir::Value built);

 private:
  class Row;
  using Value = ir::Value;
  using Values = ir::Values;
  using RowEnding = std::function<Values(Row& row)>;

  void write_block(const ir::Block& block);
  Value rows_for(const RowRead& read);
  Value coefficients_of(const Product& product);
  void write_products(const ir::Instruction& at);
  void write_gather(ir::LoadOp load);
  void write_inner_build(ir::LoopOp loop);
  void write_inner_for(ir::LoopOp loop);
  Values end_segment(const RowEnding& ending, const Values& carried = {});

  Value new_columns(Value count);
  Value of_this_strip(Value table);

  ir::Builder& b;
  ir::Rewriter& shared_;
  const RowPlan& plan_;
  StripTables& tables_;
  Strip strip_;
  std::vector<const ir::Instruction*> segment_;
  std::unordered_map<Value, Value> columns_;
  std::map<Values, Value> gathered_rows_;  // By source, position and count.
  std::unordered_map<const Product*, Value> product_columns_;
  std::unordered_map<Value, Values> local_arrays_;  // A matrix for each word of the element.
};

}  // namespace ppc
