#pragma once

#include "driver/options.h"

namespace ppc::driver {

// Replaces this process by the model, which is compiled unless the cache has it.
[[noreturn]] void run_cached(const Options& options);

}  // namespace ppc::driver
