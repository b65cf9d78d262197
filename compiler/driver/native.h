// From the compiler's output to native files, by the linker and, if asked, the system's C++ compiler.
#pragma once

#include <string>

#include "compile.h"
#include "driver/options.h"

namespace ppc::driver {

// The bytes of the executable, object or shared library. Adds the tools' times to the result's.
std::string make_native(const Options& options, CompileResult& result);

}  // namespace ppc::driver
