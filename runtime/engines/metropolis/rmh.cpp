// Single-site Metropolis-Hastings with random walks, whose steps are tuned in warm-up and then fixed.
#include <algorithm>

#include "engines/methods.h"
#include "engines/metropolis/single_site.h"

namespace ppc {
namespace {

std::optional<Obstacle> obstacle(const BoundModel& model) {
  const std::optional<Obstacle> improper = conditional_improper_draw(model);
  return improper ? improper : nondet_draw(model);
}

// This is what `auto` falls back on, and a few thousand single-site steps would say very little.
void run(Job& job) {
  constexpr int64_t kStepsInAll = 400'000;
  constexpr int64_t kMostStepsPerDraw = 100;
  const int64_t steps = std::clamp<int64_t>(kStepsInAll / job.settings().samples, 1, kMostStepsPerDraw);
  run_single_site<RandomWalkPolicy>(job, steps);
}

}  // namespace

Method rmh_method() {
  return {.name = "rmh",
          .summary = "single-site Metropolis-Hastings with tuned random walks, for any program",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .options = {kStepsOption},
          .obstacle = obstacle,
          .run = run};
}

}  // namespace ppc
