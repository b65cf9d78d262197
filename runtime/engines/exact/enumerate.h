#pragma once

#include <functional>
#include <optional>

#include "engines/job/job.h"

namespace ppc {

// Whether an estimate of the number of paths is within the limit. All draws must be finite.
bool has_few_enough_paths(const BoundModel& model, const Settings& settings);

std::optional<Obstacle> enumeration_obstacle(const BoundModel& model);

// Runs every path through the model's finite draws, and calls `visit` with the log of the prior
// probability of each that has weight; the execution then holds the rest. False if the job was stopped.
// Throws Error if there are too many.
bool for_each_path(Job& job, Execution& execution, const std::function<void(double log_prior)>& visit);

enum class PathCount : uint8_t { kFew, kMany, kEndless };

// Walks the paths for a moment, to see whether they run out. One that is very long is taken to be endless.
PathCount count_paths(Execution& execution);

constexpr OptionHelp kMaxPathsOption = {"max-paths",
                                        "enumeration gives up beyond this many paths (10000000)"};

}  // namespace ppc
