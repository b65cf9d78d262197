#pragma once

#include <algorithm>
#include <vector>

#include "execution/execution.h"

namespace ppc {

// Cuts an execution into the stages between which particles are compared. Any rule that looks only at
// the execution itself is valid. Particles are most alike at observations that all of them reach, so a
// stage runs on past a few of the others.
class Stages {
 public:
  explicit Stages(const Description& description) : ends_stage_(description.places.size(), 1) {
    if (std::ranges::none_of(description.checkpoints, &Checkpoint::always)) return;
    for (const Checkpoint& checkpoint : description.checkpoints) ends_stage_[checkpoint.place] = 0;
    for (const Checkpoint& checkpoint : description.checkpoints)
      ends_stage_[checkpoint.place] |= checkpoint.always ? 1 : 0;
  }

  void advance(Execution& execution, Particle& particle) const {
    constexpr int kMostObservations = 8;
    for (int i = 0; i < kMostObservations && !particle.finished; ++i) {
      execution.advance(particle);
      if (!particle.finished && ends_stage_[execution.checkpoint] != 0) return;
    }
  }

 private:
  std::vector<uint8_t> ends_stage_;  // By place.
};

}  // namespace ppc
