// What the particle MCMC methods share.
#pragma once

#include <algorithm>

#include "engines/job/job.h"
#include "engines/particles/memory_limit.h"
#include "engines/particles/sweep.h"

namespace ppc {

// With one particle a conditional sweep could never move.
inline size_t sweep_particles(const Settings& settings) {
  constexpr int64_t kDefaultParticles = 100;
  const int64_t particles = settings.particles.value_or(kDefaultParticles);
  if (particles < 2) throw UsageError("a sweep needs at least 2 particles");
  return fitting_particles(particles);
}

inline int64_t warmup_sweeps(const Settings& settings) {
  constexpr int64_t kFewestSweeps = 100;
  constexpr int64_t kDrawsPerWarmupSweep = 20;
  return settings.warmup.value_or(
      std::max(kFewestSweeps, settings.samples / settings.chains / kDrawsPerWarmupSweep));
}

// A conditional sweep, with another try for predictions that have an invalid argument.
inline void sweep_or_fail(Sweep& sweep, Execution& execution, const Trace& retained, Ancestors ancestors) {
  if (!execution.retry_predictions([&] { return sweep.run_with(retained, ancestors); })) {
    throw Error("the retained particle died; is an extern fn impure?");
  }
}

// Particle Gibbs, in pgibbs.cpp.
void run_particle_gibbs(Job& job, Ancestors ancestors);

}  // namespace ppc
