// Tables that `prepare` makes for a loop's strips. Each is an array with a matrix for each strip, and the
// matrix has a column for each row of the strip.
#pragma once

#include <functional>
#include <map>

#include "passes/data/row_data.h"

namespace ppc {

struct Strip {
  ir::Value number;
  ir::Value first;  // Its first row.
  ir::Value rows;

  static ir::Value count(ir::Builder& b, ir::Value all_rows);
  static Strip at(ir::Builder& b, ir::Value number, ir::Value all_rows);
};

// A matrix holds reals, so it keeps any other word as bits.
ir::Value to_stored(ir::Builder& b, ir::Value word);
ir::Value from_stored(ir::Builder& b, ir::Value real, ir::Type type);

// These give the table, as `reader` sees it.
class StripTables {
 public:
  StripTables(RowData& data, ir::LoopOp loop, ir::Builder& reader)
      : data_(data), loop_(loop), reader_(reader) {}

  // Of a value that depends on the row and on an inner loop's index.
  ir::Value across(ir::Value datum);
  // Of a dense matrix among the globals, whose rows are the loop's.
  ir::Value turned(ir::GlobalOp matrix);
  // The words at which a load reads, from the part of its index that depends on the row.
  ir::Value positions(ir::Value index, ir::Field field);
  // The same in a matrix that has a column for each row.
  ir::Value positions_in_columns(ir::Value index);

 private:
  using Element = std::function<ir::Value(const Strip& strip, ir::Value row, ir::Value k)>;

  ir::Value make(ir::Value height, const Element& element);

  RowData& data_;
  ir::LoopOp loop_;
  ir::Builder& reader_;
  // These are in `prepare`, by what they were made from.
  std::map<std::pair<ir::Value, ir::Value>, ir::Value> transposes_;
  std::map<ir::Value, ir::Value> plain_positions_;
};

}  // namespace ppc
