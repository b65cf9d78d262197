#pragma once

#include "codegen/low.h"

namespace ppc {

// C++20 for g++ and clang, with the model's own names.
std::string print_cpp(const low::Program& program);

}  // namespace ppc
