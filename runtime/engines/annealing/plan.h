#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engines/annealing/kernel.h"

namespace ppc::annealing {

enum class Spacing : uint8_t { kAdaptive, kLinear, kGeometric };

// Everything about a run of annealed importance sampling that depends on the model. It is fixed by a pilot
// whose samples are then thrown away, so the estimate stays unbiased.
struct Plan {
  struct Step {
    Temperature temperature;
    size_t tuning;
  };

  int64_t order = 0;
  // A sample starts from one of this many draws from the prior, since few of them may have any weight.
  int64_t prior_draws = 1;
  Temperature start;
  std::vector<Step> steps;  // The last is the target itself.
  std::vector<Tuning> tunings;
  std::vector<std::vector<double>> last_positions;  // The pilot's sample from the target.
};

struct PlanRequest {
  Spacing spacing = Spacing::kAdaptive;
  std::optional<int64_t> temperatures;
  std::optional<int64_t> order;  // If it is known already.
};

// The pilot is a small SMC sampler, which takes each step as long as its weights allow. Nothing if it
// never reaches the target.
std::optional<Plan> make_plan(Kernel& kernel, Execution& execution, const PlanRequest& request);

// Divides each step into that many.
void refine(Plan& plan, int64_t parts);

}  // namespace ppc::annealing
