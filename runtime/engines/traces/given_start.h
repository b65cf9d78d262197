#pragma once

#include "engines/job/job.h"
#include "engines/traces/trace.h"

namespace ppc {

// A trace with the values that --init gives for a chain, and the other draws from their priors.
// Throws Error if no such trace has weight, or if the values do not fit the model.
Trace given_start(const Job& job, Execution& execution, int64_t chain);

}  // namespace ppc
