// R-hat can show a mode that the chains do not leave only if they start in different ones, and a few starts
// from the prior often share theirs. So many short runs look for modes first, and the chains start from
// those that have some mass and whose results lie furthest apart (Gelman and Rubin 1992, section 2.1).
//
// Half of the candidates come from annealing (Neal 2001). The others are picked from draws of the wide
// prior, which finds the modes that no single change leads to. Each has a weight whose mean is the evidence.
#pragma once

#include <vector>

#include "engines/job/job.h"
#include "engines/traces/trace.h"

namespace ppc {

// Spends about `steps` executions, if that is enough to be of use. The starts keep their order of weight.
void disperse_starts(Job& job, int64_t steps, std::vector<Trace>& starts);

}  // namespace ppc
