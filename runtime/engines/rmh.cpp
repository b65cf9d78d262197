// Single-site Metropolis-Hastings with random walks, whose steps are tuned in warm-up and then fixed.
#include <algorithm>

#include "engines/methods.h"
#include "engines/traces/single_site.h"

namespace ppc {
namespace {

class RandomWalkPolicy : public PriorPolicy {
 public:
  explicit RandomWalkPolicy(const Description& description) : PriorPolicy(description), steps_(description) {}

  double pick_step(const Trace& trace, size_t index, Rng& rng) const {
    return steps_.pick(trace, index, rng);
  }
  void tune(const Trace& trace, size_t index, double step, bool accepted) {
    if (step != 0) steps_.learn(trace, index, accepted);
  }

 private:
  StepSizes steps_;
};

// A walk needs no draw from an improper prior, unless that draw comes and goes.
std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (!site.improper || !site.conditional) continue;
    return Obstacle{site.place,
                    "'" + site.name + "' has an improper prior (Flat or HalfFlat) in only some executions"};
  }
  return nondet_draw(model);
}

// This is what `auto` falls back on, and a few thousand single-site steps would say very little.
void run(Job& job) {
  run_single_site<RandomWalkPolicy>(job, std::clamp<int64_t>(400000 / job.settings().samples, 1, 100));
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
