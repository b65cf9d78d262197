// Which method runs: the one asked for, if it fits, or the one that suits the model.
#pragma once

#include <optional>
#include <string>

#include "engines/engine.h"

namespace ppc {

struct Choice {
  const Method* method;
  std::string reason;  // Empty unless the choice was automatic.
};

// Throws UsageError for a name that the command does not have; null for "auto".
const Method* find_method(const Settings& settings);

// "place: cause" if the method does not fit.
std::optional<std::string> misfit(const Method& method, const BoundModel& model);

// Checks the settings too. A refusal names the source line, and the methods that do fit. `auto` may run the
// model a few hundred times, on a stream that does not depend on the seed.
Choice choose_method(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop);

}  // namespace ppc
