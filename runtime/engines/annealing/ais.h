#pragma once

#include <vector>

#include "engines/annealing/kernel.h"
#include "engines/common/weight_tally.h"
#include "engines/job/job.h"

namespace ppc {

struct Annealed {
  WeightTally tally;  // Zero if nothing reached the target.
  int64_t evaluations = 0;
  int64_t temperatures = 0;
  Incidents pilot_incidents;
};

enum class Yield : uint8_t { kDraws, kOnlyWeights };

// Estimates one normalising constant. `stream` tells the random streams of several such apart.
Annealed anneal(Job& job, annealing::Target target, int64_t samples, uint64_t stream, Yield yield);

// The model has a gradient, and all its draws are real.
bool has_only_coordinates(const BoundModel& model);

std::vector<OptionHelp> annealing_options();

}  // namespace ppc
