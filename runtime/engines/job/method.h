// What the rest of the runtime knows about an inference method.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "engines/job/settings.h"
#include "model/bound_model.h"

namespace ppc {

class Job;

struct OptionHelp {
  std::string_view name;  // Without the dashes. Methods may share one.
  std::string_view help;
};

enum class DrawKind : uint8_t {
  kChains,       // Markov chains. The summary measures their autocorrelation.
  kWeighted,     // One stream of weighted draws, with errors as if they were independent.
  kExact,        // One stream whose weights are the posterior itself, with no Monte Carlo error.
  kIndependent,  // One stream of independent draws with no weights.
  kNone,         // Only Findings::estimates.
};

struct Method {
  std::string_view name;
  std::string_view summary;            // One line for --help.
  Command command = Command::kSample;  // Those of kSample also serve `expect`, as the baseline.
  DrawKind draws = DrawKind::kChains;
  bool spreads_over_ranks = false;  // It does all its work through the Job's run_ functions.
  bool gives_log_likelihoods = false;
  std::vector<OptionHelp> options = {};
  std::vector<std::string_view> statistics = {};  // Column names for DrawExtras::statistics.
  // Why the method does not fit the model, if so. The caller adds the methods that do.
  std::optional<Obstacle> (*obstacle)(const BoundModel&) = nullptr;
  // Yields draws and fills in the job's findings. It throws Error when it cannot go on, and returns early
  // once the job is stopping.
  void (*run)(Job&) = nullptr;
};

// The registry, in engines/methods.cpp.
const std::vector<Method>& all_methods();

}  // namespace ppc
