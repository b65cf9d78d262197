// How the reverse sweep gets the forward sweep's values: directly, by computing them again, or from
// storage that the forward code is then made to fill (Griewank and Walther 2008, chapter 12).
//
//   in a branch           the value becomes one more result of the branch
//   in a counted loop     it goes into an array with a word for each round
//   in a `while`, or      it goes into a record that each round, or call, allocates
//   in a function
#pragma once

#include "ir/builder.h"

namespace ppc {

class Tape {
 public:
  // A forward block whose reverse is being written somewhere that cannot see its values.
  struct Region {
    ir::Instruction* owner = nullptr;  // Null for a function's body.
    ir::Block* block = nullptr;
    ir::Block* parent = nullptr;
    ir::Value index = nullptr;           // The round being reversed, in a counted loop.
    ir::Instruction* record = nullptr;   // Otherwise what allocates the round's or call's storage,
    ir::Value reverse_record = nullptr;  // and that storage as the reverse code sees it.
    std::unordered_map<ir::Value, ir::Value> stored = {};
  };

  // Where forward code is added: just before `anchor`, or at the block's end if that is null.
  struct Point {
    ir::Block& block;
    const ir::Instruction* anchor = nullptr;
  };

  Tape(ir::Builder& builder, ir::Block& body, bool arrays_change);

  // A forward value, for use at the builder's position.
  ir::Value primal(ir::Value value);
  ir::Values primal(const ir::Values& values);

  ir::Instruction* insert(Point point, ir::Op op, ir::Values operands, const ir::Types& results,
                          ir::Attribute attribute = {});
  ir::Instruction* allocate(Point point, ir::Value words);
  // Adds a result to a forward instruction that stands in `block`.
  ir::Value add_result(ir::Instruction& at, ir::Block& block, ir::Type type);

  std::vector<Region*> regions;  // Innermost last.

 private:
  void note_homes(ir::Block& block);
  [[nodiscard]] bool is_repeatable(const ir::Instruction& at) const;
  int height(ir::Value value);
  ir::Value store(Region& region, ir::Value value);
  ir::Value reserve(Region& region, ir::Value value);

  ir::Builder& b;
  bool arrays_change_;
  std::unordered_map<ir::Value, ir::Block*> homes_;
  std::unordered_map<ir::Value, int> heights_;
};

}  // namespace ppc
