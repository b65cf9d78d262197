// Loops over variables. Each variable that the body assigns is carried from round to round:
//
//   var xs = []; for i in 1..n { xs = push(xs, 0.5) }      becomes      xs' = for n, xs { yield push(xs, 0.5)
//   }
//
// The body may widen a variable's type, here from `[_]` to `[real]`, or that of a box which it has read. It
// is then thrown away and emitted again with the wider types, until they hold.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// What a loop's body may do to the code around it.
struct LoopEffects {
  std::vector<Variable> assigned = {};
  bool returns = false;
  bool breaks = false;
};

// The body gets each index from 0.
void counted_loop(Emitter& e, const LoopEffects& effects, ir::Value count,
                  const std::function<void(ir::Value index)>& body);

void while_loop(Emitter& e, const LoopEffects& effects, const std::function<ir::Value()>& condition,
                const std::function<void()>& body);

// An array with an element for each index from 0. The code of an element must assign no outer variable.
Typed build_array(Emitter& e, ir::Value count, const std::function<Typed(ir::Value index)>& make);

// Emits code that may run many times. It is emitted again for as long as it widens a box that was read.
void until_boxes_settle(Emitter& e, const std::function<void()>& emit);

// Items to loop over, which need not exist as an array.
struct Sequence {
  ir::Value count;
  std::function<Typed(ir::Value index)> item;
};

Sequence elements_of(Emitter& e, const Typed& array);
// Both ends are ints, and are included.
Sequence range(Emitter& e, ir::Value first, ir::Value last);

}  // namespace ppc::emit
