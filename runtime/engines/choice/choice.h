// Which method runs: the one asked for, if it fits, or the one that suits the model.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engines/choice/pilot.h"
#include "engines/job/job.h"

namespace ppc {

struct Choice {
  const Method* method;
  std::string reason;                   // Empty unless the choice was automatic.
  std::optional<int64_t> samples = {};  // In place of the settings', for a method that stands in for another.
  std::optional<Evidence> least_evidence = {};  // A run that finds less has missed something.
};

// Throws UsageError for a name that the command does not have; null for "auto".
const Method* find_method(const Settings& settings);

// "place: cause" if the method does not fit.
std::optional<std::string> why_inapplicable(const Method& method, const BoundModel& model);

// Checks the settings too. A refusal names the source line, and the methods that do fit. `auto` may run the
// model a few thousand times. `cluster` is null for one process.
Choice choose_method(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                     Cluster* cluster);

enum class Setback : uint8_t { kNoAnswer, kFailedDiagnostics };

// What `auto` tries after its first choice, in order. Each accepts the settings.
std::vector<Choice> later_choices(const BoundModel& model, const Settings& settings,
                                  const std::atomic<bool>& stop, Cluster* cluster, const Method& first,
                                  Setback setback);

}  // namespace ppc
