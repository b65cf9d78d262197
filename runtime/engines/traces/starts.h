// Where chains on traces start.
#pragma once

#include <vector>

#include "engines/job/job.h"
#include "engines/traces/trace.h"

namespace ppc {

// A trace with non-zero weight for each chain, all of the lowest order that the search met. Empty if
// the job was stopped. Throws NoAnswer, naming what rejected most, if there is none in a bounded search.
std::vector<Trace> find_starts(Job& job);

}  // namespace ppc
