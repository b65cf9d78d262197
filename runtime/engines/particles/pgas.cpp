// Particle Gibbs with ancestor sampling, for programs (van de Meent, Yang, Mansinghka and Wood 2015).
// A program need not be Markov, so each candidate ancestor runs the whole retained future.
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"

namespace ppc {
namespace {

std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (!site.black_box || !site.dependent) continue;
    return Obstacle{site.place,
                    "the black box '" + site.name + "' has no density by which to weigh another ancestor"};
  }
  return unweighable_draw(model);
}

}  // namespace

Method pgas_method() {
  return {.name = "pgas",
          .summary = "particle Gibbs with ancestor sampling, which renews early draws too",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = obstacle,
          .run = [](Job& job) { run_particle_gibbs(job, Ancestors::kSampled); }};
}

}  // namespace ppc
