#pragma once

#include "diagnostics/summary.h"

namespace ppc {

// Adds the warnings that the draws call for, and marks the findings as unreliable if the run has failed.
void add_warnings(const BoundModel& model, const DrawStore& store, Summary& summary);

}  // namespace ppc
