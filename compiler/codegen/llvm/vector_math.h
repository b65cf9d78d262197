// Mathematical functions in a gradient's vector loops. LLVM's vectoriser is told that each has a vector form.
// Until then a function is one call, which costs the optimisers nothing. Afterwards,
//
//   exp, expm1, log, log1p         are written out in place (inline_math.h);
//   those of ir/lane_kernels.h     become one call of the runtime for a value and its slopes together;
//   the rest                       stay calls of glibc's libmvec.
#pragma once

#include "codegen/llvm/backend.h"

namespace llvm {
class PassBuilder;
class TargetLibraryInfoImpl;
}  // namespace llvm

namespace ppc {

void add_vector_math(llvm::TargetLibraryInfoImpl& library, const Machine& machine);

// Lets a pipeline name two passes: `interleave-math` before the vectoriser, and `expand-math` at its end.
void add_vector_math_passes(llvm::PassBuilder& builder, const Machine& machine);

}  // namespace ppc
