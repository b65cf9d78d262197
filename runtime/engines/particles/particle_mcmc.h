// What the particle MCMC methods share.
#pragma once

#include <algorithm>

#include "engines/engine.h"

namespace ppc {

// With one particle a conditional sweep could never move.
inline size_t sweep_particles(const Settings& settings) {
  constexpr int64_t kMost = 100000000;
  const int64_t particles = settings.particles.value_or(100);
  if (particles < 2 || particles > kMost) throw UsageError("a sweep needs from 2 to 100000000 particles");
  return static_cast<size_t>(particles);
}

inline int64_t warmup_sweeps(const Settings& settings) {
  return settings.warmup.value_or(std::max<int64_t>(100, settings.samples / settings.chains / 20));
}

// Particle Gibbs, in pgibbs.cpp.
void run_particle_gibbs(Job& job, bool sample_ancestors);

}  // namespace ppc
