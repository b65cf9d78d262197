#pragma once

#include "engines/job/job.h"

namespace ppc {

// Runs the job's method, with the checks that every method needs before and after. A stop is no error: the
// findings are then partial.
Findings run_method(Job& job);

}  // namespace ppc
