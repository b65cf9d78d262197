#pragma once

#include <string>

#include "compile.h"

namespace ppc::driver {

// Declares the model, and structs for its data and its result, for C and C++.
std::string c_header(const CompileResult& result);

}  // namespace ppc::driver
