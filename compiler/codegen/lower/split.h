// Cuts a very long function into pieces, since a back end needs time and memory out of proportion for it.
#pragma once

#include "codegen/low.h"

namespace ppc {

// Adds the pieces to the program. A short function is left as it is.
void split_if_long(low::Program& program, low::Function& function);

}  // namespace ppc
