#pragma once

#include "ir/ir.h"

namespace ppc {

// Moves the entry's unconditional work that depends only on data into `prepare`.
void precompute_data(ir::Module& module, ir::Function* entry);

// Has `prepare` tabulate costly functions of data, such as lgamma(y[i] + 1), that the entry's loops take.
void tabulate_data(ir::Module& module, ir::Function* entry);

// Has `prepare` make each array of constants, wherever it stands.
void pool_constants(ir::Module& module, ir::Function* entry);

}  // namespace ppc
