// The values that were sampled for one draw, first in and first out, as a linked list in scratch memory.
#pragma once

#include "ir/builder.h"

namespace ppc {

class DrawQueue {
 public:
  explicit DrawQueue(ir::Builder& builder);

  void put(ir::Value value);
  ir::Values take(ir::Type type, const ir::Builder::Arm& if_empty);

 private:
  ir::Value new_pair();
  ir::Value read(ir::Value pair, int64_t word, ir::Type type = ir::Type::Address);
  void write(ir::Value pair, int64_t word, ir::Value value);

  ir::Builder& b;
  ir::Value ends_;
};

}  // namespace ppc
