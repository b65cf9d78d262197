// The linker: lld, which is part of this program, or the one that $PPC_LINKER names.
#pragma once

#include <string>
#include <vector>

#include "driver/system.h"

namespace ppc::driver {

// The arguments are those that all of GNU ld, gold and lld take. Call it once in a process.
ProcessResult run_linker(std::vector<std::string> arguments);

}  // namespace ppc::driver
