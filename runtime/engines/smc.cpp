// Sequential Monte Carlo over a program's observations (Wood, van de Meent and Mansinghka 2014).
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/methods.h"
#include "engines/obstacles.h"
#include "engines/particles/filter.h"
#include "engines/particles/kinship.h"
#include "engines/unconstrained_space.h"

namespace ppc {
namespace {

void run(Job& job) {
  constexpr int64_t kMostParticles = 1000000000;
  const int64_t count = job.settings().samples;
  if (count > kMostParticles) throw UsageError(fmt::format("smc takes at most {} particles", kMostParticles));
  Filter filter(job, static_cast<size_t>(count), job.settings().threads);
  // Particles that are part of the way through have no result.
  if (!filter.run(0, job.options().real("resample-below", 0.5, 0, 1))) return;
  job.count_faults(count_of(filter.incidents()));
  const WeightTally evidence = filter.evidence();
  if (evidence.is_zero()) {
    throw Error(
        fmt::format("all {} particles had weight zero; most often because of {}. If the observations are "
                    "possible but rare, try more --samples",
                    count, explain_zero_weights(job.description(), filter.incidents())));
  }
  DrawWriter draws = job.writer();
  Kinship kinship(job.description().result);
  const double log_total = evidence.log_total();
  for (size_t i = 0; i < filter.particles().size(); ++i) {
    const Particle& particle = filter.particles()[i];
    if (!particle.alive() || particle.order != evidence.order()) continue;
    draws.put_weighted(particle.result(), particle.log_weight, particle.order);
    if (filter.resamplings() > 0)
      kinship.add(particle.result(), filter.roots()[i], std::exp(particle.log_weight - log_total));
  }
  draws.flush();
  const double effective = filter.resamplings() > 0 ? kinship.effective_size() : evidence.effective_size();
  job.findings.log_evidence = evidence.log_mean();
  job.findings.ess_limit = effective;
  job.findings.figures.emplace_back("resamplings", filter.resamplings());
  warn_of_few_particles(job, effective);
}

}  // namespace

Method smc_method() {
  return {.name = "smc",
          .summary = "a particle filter with the evidence, for draws and observations that alternate",
          .draws = DrawKind::kWeighted,
          .options = {{"resample-below",
                       "resample when the effective share of the particles is below this (0.5)"}},
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
