// The split behind `expect`: a model whose weight can take in one signed part of one number of its result.
#pragma once

#include "ir/ir.h"
#include "types/type.h"

namespace ppc {

// Appends a branch that describes the number which the context selects. See "Targets" in docs/model-abi.md.
void add_target(ir::Module& module, ir::Function* function, const Type* result, bool for_gradient);

// For each number of the result, an array counting as one: "any", "nonnegative" or "nonpositive".
std::vector<std::string> target_signs(const ir::Function& model, const Type* result);

}  // namespace ppc
