// What trial runs show about the memory of serial sources, such as a coin that tends to keep its side.
#pragma once

#include <cstdint>

#include "engines/job/job.h"

namespace ppc {

// Whether their draws are many enough to test, and pass two tests: no rank correlation, of the values or of
// their distances from the median, at any lag up to 128; and no pattern in eight successive draws.
bool sources_seem_independent(const Job& job);

// A source carries its state from one execution into the next, but every method needs executions that are
// independent. So each first throws this many draws away: several times the number after which the end of one
// execution is not correlated with the start of the next few. Warns if no gap is long enough.
int64_t find_source_gap(Job& job);

}  // namespace ppc
