#pragma once

#include "engines/annealing/ais.h"

namespace ppc {

// Estimates one normalising constant by importance sampling, from a distribution fitted to where the
// annealing pilot ends. A sample costs one evaluation, but modes that the pilot lost stay lost.
Annealed sample_from_fit(Job& job, annealing::Target target, int64_t samples, uint64_t stream);

}  // namespace ppc
