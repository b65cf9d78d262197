// Turns a copy of the model into one entry point.
#pragma once

#include "ir/ir.h"

namespace ppc {

enum class Entry : uint8_t { Prepare, Run, Resume, Gradient, StochasticGradient, Report };

// A fast gradient may be NaN where it multiplies 0 by infinity. The runtime then calls the careful one.
enum class Care : uint8_t { Fast, Careful };

// Why an entry cannot be made. Thrown by passes, and reported by the compiled model when asked for it.
struct Obstacle {
  int place;
  std::string text;
};

// Drops what the entry has no use for. In the unconstrained space, real draws become coordinates.
void specialise(ir::Module& module, ir::Function* function, Entry entry, Care care);

// Stores the function's results in the context, and yields nothing.
void store_result(ir::Module& module, ir::Function* function);

// Drops weights, and checks of arguments that the gradient has already made.
void drop_weights(ir::Module& module, ir::Function* function);

}  // namespace ppc
