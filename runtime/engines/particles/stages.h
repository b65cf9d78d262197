// Where particles are compared. Weights that cover different parts of the data say nothing about which
// particle is better, so all particles meet only at the aligned observations: those that every execution
// reaches, in the same order (Lundén, Çaylak, Ronquist and Broman 2023).
//
//   for node in tree {
//     for i in 1..sample(Poisson(rate)) { observe(...) }    particles that get here pass at their own pace
//     observe(...)                                          each waits here until the last has come
//   }
//
// A long way between two meetings would leave one particle with all the weight. So it is cut into stages,
// after which only particles at the same observation, its station, are compared with one another.
#pragma once

#include <algorithm>
#include <vector>

#include "execution/execution.h"

namespace ppc {

class Stages {
 public:
  explicit Stages(const Description& description) : stations_(description.places.size(), kMeeting) {
    size_t next = kFirstOnTheWay;
    for (const Checkpoint& checkpoint : description.checkpoints) {
      if (checkpoint.always) {
        observations_per_stage_ = kObservationsBesideMeetings;
      } else {
        stations_[checkpoint.place] = static_cast<uint16_t>(std::min<size_t>(next++, UINT16_MAX));
      }
    }
  }

  // While any particle is on its way to a meeting, no other may advance.
  static bool is_on_the_way(uint16_t station) { return station >= kFirstOnTheWay; }

  void advance(Execution& execution, Particle& particle) const {
    for (int i = 0; i < observations_per_stage_; ++i) {
      execution.advance(particle);
      particle.station = particle.finished ? kEnd : stations_[execution.checkpoint];
      if (!is_on_the_way(particle.station)) return;
    }
  }

 private:
  static constexpr uint16_t kMeeting = 0;
  static constexpr uint16_t kEnd = 1;
  static constexpr uint16_t kFirstOnTheWay = 2;
  // Where there are meetings, the next is seldom further away than this.
  static constexpr int kObservationsBesideMeetings = 8;

  std::vector<uint16_t> stations_;  // By place.
  int observations_per_stage_ = 1;
};

// Particles are resampled among their peers, and each set of peers keeps its total weight. A particle of
// higher order may yet catch up, so orders are kept apart as stations are.
struct PeerKey {
  static PeerKey of(const Particle& particle) { return {particle.order, particle.station}; }
  auto operator<=>(const PeerKey&) const = default;

  int32_t order = 0;
  uint16_t station = 0;
};

}  // namespace ppc
