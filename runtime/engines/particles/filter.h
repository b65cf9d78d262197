// The particle filter of `smc` and `expect`.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engines/common/weight_tally.h"
#include "engines/job/job.h"
#include "engines/particles/stages.h"
#include "execution/thread_pool.h"

namespace ppc {

// The effective share of the particles below which they are resampled.
constexpr double kDefaultResamplingThreshold = 0.5;

// Frames lie scattered over the heap, so a loop over many particles asks for them some turns ahead. Unless
// this is inlined, GCC finds that it has no effect, and drops the call.
[[gnu::always_inline]] inline void prefetch_frame_ahead(std::span<const Particle> particles, size_t index) {
  constexpr size_t kTurns = 8;
  constexpr size_t kBytesOfCacheLine = 64;
  constexpr size_t kLinesOfSmallFrame = 3;
  if (index + kTurns >= particles.size() || !particles[index + kTurns].frame) return;
  const auto* frame = reinterpret_cast<const char*>(particles[index + kTurns].frame);
#pragma GCC unroll 3
  for (size_t line = 0; line < kLinesOfSmallFrame; ++line)
    __builtin_prefetch(frame + line * kBytesOfCacheLine);
}

// Sequential Monte Carlo with systematic resampling (Kitagawa 1996):
//
//   until all particles have finished {
//     advance each to its next observation, and multiply its weight by that
//     if the effective sample size is too small, replace them by offspring in proportion to their weights
//   }
//
// Each set of peers (see stages.h) is resampled apart.
// Offspring stay in the order of their parents, so the descendants of a particle stand side by side.
//
// Particles are handled in fixed blocks, each with a random stream of its own, so the outcome does not
// depend on the number of threads.
class Filter {
 public:
  Filter(Job& job, size_t particles, int threads);

  // Makes the finished particles' weights those of `expect`'s term.
  void set_target(int64_t index, double sign);
  // Resamples when the effective size falls below `threshold` of the particles. False if the job was stopped.
  bool run(uint64_t stream, double threshold);

  [[nodiscard]] std::span<const Particle> particles() const { return particles_; }
  // The first particle that each descends from.
  [[nodiscard]] std::span<const uint32_t> roots() const { return roots_; }
  // Its mean is an unbiased estimate of the evidence.
  [[nodiscard]] WeightTally evidence() const;
  [[nodiscard]] int64_t resamplings() const { return resamplings_; }
  [[nodiscard]] Incidents incidents() const;

 private:
  // Leaves new elements unwritten, so that the threads share the cost of first touching their pages.
  template <class T>
  struct Unwritten : std::allocator<T> {
    void construct(T* /*element*/) {}
  };
  template <class T>
  using ByParticle = std::vector<T, Unwritten<T>>;

  // Living peers, in a block or in all of them. Weights are multiples of the largest.
  struct Group {
    [[nodiscard]] double effective_size() const { return sum * sum / squares; }

    PeerKey key;
    size_t count = 0;
    double log_largest = kLogZero;
    double sum = 0;
    double squares = 0;
    // For resampling: the group's own numbering of its offspring, and the running position among them.
    size_t next_slot = 0;
    size_t end_slot = 0;
    double position = 0;
    double slots_per_weight = 0;
    double log_offspring_weight = 0;
    size_t left = 0;  // Its particles that have not yet had their offspring.
  };
  struct alignas(64) Block {
    Rng rng;
    std::vector<Group> groups;
    bool running = true;
    size_t first_slot = 0;  // Of its particles' offspring.
    Incidents incidents;
  };

  static Group& group_of(std::vector<Group>& groups, PeerKey key);
  static size_t count_offspring(Group& group, double weight);
  void start_block(size_t index, uint64_t stream);
  void advance_block(size_t index, Execution& execution);
  void weigh_block(size_t index);
  std::vector<Group> all_groups();
  // While some particles are on their way to a meeting, the others are left as they are.
  [[nodiscard]] bool waits(uint16_t station) const { return gathering_ && !Stages::is_on_the_way(station); }
  [[nodiscard]] bool needs_resampling(const std::vector<Group>& groups, double threshold) const;
  void allot_slots(std::vector<Group>& groups) const;
  void plan_resampling(std::vector<Group>& groups, Rng& rng);
  void resample_block(size_t index, Execution& execution);

  Job& job_;
  Stages stages_;
  ThreadPool pool_;
  std::vector<std::unique_ptr<Execution>> executions_;
  std::vector<Block> blocks_;
  ByParticle<Particle> particles_;
  ByParticle<Particle> offspring_;
  ByParticle<uint32_t> roots_;
  ByParticle<uint32_t> offspring_roots_;
  ByParticle<double> weights_;
  bool gathering_ = false;
  int64_t resamplings_ = 0;
};

}  // namespace ppc
