// Sequential Monte Carlo over a program's observations (Wood, van de Meent and Mansinghka 2014).
// The particle filter itself is in filter.h. This runs one, yields its particles, and judges its error.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"
#include "engines/particles/filter.h"
#include "engines/particles/genealogy.h"
#include "engines/particles/memory_limit.h"

namespace ppc {
namespace {

double resampling_threshold(const Job& job) {
  return job.options().real("resample-below", kDefaultResamplingThreshold, /*least=*/0, /*most=*/1);
}

// Runs a smaller filter from other random numbers. Infinite if its answer is the same.
double ess_from_second_filter(Job& job, const Genealogy& first) {
  constexpr int64_t kFewer = 4;
  Filter filter(job, static_cast<size_t>((job.settings().samples + kFewer - 1) / kFewer),
                job.settings().threads);
  if (!filter.run(/*stream=*/1, resampling_threshold(job)) || filter.evidence().is_zero()) return INFINITY;
  return first.ess_implied_by(Genealogy(job.description().result, filter), 1.0 / kFewer);
}

void judge(Job& job, const Filter& filter) {
  double effective = filter.evidence().effective_size();
  double checked = INFINITY;
  if (filter.resamplings() > 0) {
    const Genealogy genealogy(job.description().result, filter);
    effective = std::min(effective, genealogy.effective_size());
    if (genealogy.has_few_ancestors()) checked = ess_from_second_filter(job, genealogy);
  }
  job.findings.ess_limit = std::min(effective, checked);
  warn_of_few_particles(job, *job.findings.ess_limit, /*contradicted=*/checked < effective);
}

void run(Job& job) {
  const int64_t count = job.settings().samples;
  Filter filter(job, fitting_particles(count), job.settings().threads);
  // Particles that are part of the way through have no result.
  if (!filter.run(/*stream=*/0, resampling_threshold(job))) return;
  job.count_faults(count_of(filter.incidents()));
  const WeightTally evidence = filter.evidence();
  if (evidence.is_zero()) {
    throw NoAnswer(
        fmt::format("all {} particles had weight zero; most often because of {}. If the observations are "
                    "possible but rare, try more --samples",
                    count, explain_zero_weights(job.description(), filter.incidents())));
  }
  DrawWriter draws = job.writer();
  for (size_t i = 0; i < filter.particles().size(); ++i) {
    const Particle& particle = filter.particles()[i];
    prefetch_frame_ahead(filter.particles(), i);
    if (particle.alive() && particle.order == evidence.order()) {
      draws.put_weighted(particle.result(), particle.log_weight, particle.order);
    }
  }
  draws.flush();
  job.findings.log_evidence = evidence.log_mean();
  job.findings.figures.emplace_back("resamplings", filter.resamplings());
  judge(job, filter);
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
