// What the particle MCMC methods share.
#pragma once

#include <algorithm>

#include "engines/job/engine.h"
#include "engines/particles/room.h"

namespace ppc {

// With one particle a conditional sweep could never move.
inline size_t sweep_particles(const Settings& settings) {
  const int64_t particles = settings.particles.value_or(100);
  if (particles < 2) throw UsageError("a sweep needs at least 2 particles");
  return fitting_particles(particles);
}

inline int64_t warmup_sweeps(const Settings& settings) {
  return settings.warmup.value_or(std::max<int64_t>(100, settings.samples / settings.chains / 20));
}

// Particle Gibbs, in pgibbs.cpp.
void run_particle_gibbs(Job& job, bool sample_ancestors);

}  // namespace ppc
