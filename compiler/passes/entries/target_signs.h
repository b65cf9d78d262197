// Which numbers of the result are known to have one sign, so that `expect` can skip the other's term.
#pragma once

#include "types/type.h"

namespace ppc {

// For each number of the result, an array counting as one: "any", "nonnegative" or "nonpositive".
std::vector<std::string> target_signs(const ir::Function& model, const Type* result);

}  // namespace ppc
