// A sampler is an object that the job drives, one step at a time:
//
//   start(), or load() from a snapshot
//   step(kWarmup) ...   end_warmup()   step(kSampling) ...
//
// Between any two steps the job may stop, report progress, or save() a snapshot. A new object that loads the
// snapshot goes on to the very draws that this one would have made.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>

#include "archive/archive.h"
#include "engines/job/listener.h"
#include "execution/execution.h"

namespace ppc {

enum class Phase : uint8_t { kWarmup, kSampling };

// In steps.
struct RunLength {
  int64_t warmup = 0;
  int64_t sampling = 0;
};

class Sampler {
 public:
  virtual ~Sampler() = default;

  virtual void start() = 0;
  virtual void step(Phase phase) = 0;
  virtual void end_warmup() {}
  // True ends the run before its full length.
  [[nodiscard]] virtual bool has_ended() const { return false; }
  // Delivers any draws that it has kept back. The job calls it before a snapshot, and at the end.
  virtual void flush() {}

  // Everything that the steps have changed, random streams included, and nothing that the constructor sets.
  virtual void save(ArchiveWriter& archive) const = 0;
  virtual void load(const ArchiveReader& archive) = 0;
};

// One Markov chain, on one thread. Each step after warm-up yields one draw.
class ChainSampler : public Sampler {
 public:
  // The job reports the invalid arguments among them.
  [[nodiscard]] virtual const Incidents& incidents() const = 0;
  // Asked for after warm-up.
  [[nodiscard]] virtual std::optional<Adaptation> adaptation() const { return std::nullopt; }
};

// A method runs its samplers in stages, as when NUTS first finds the modes and then draws from them.
struct SamplerId {
  auto operator<=>(const SamplerId&) const = default;

  int64_t stage;
  int64_t index;
};

// Where a job keeps snapshots, and finds those of an earlier run of the same model, data and settings. A job
// that goes on from them repeats what its method does outside its samplers, such as the search for a start.
//
// Calls come from the samplers' threads, perhaps at once.
class SnapshotStore {
 public:
  virtual ~SnapshotStore() = default;

  // Asked after each step but the last, which always gets a snapshot.
  virtual bool is_due(SamplerId sampler, int64_t steps) = 0;
  // The listener has had exactly the draws that the sampler made up to this point.
  virtual void put(SamplerId sampler, std::string archive) = 0;
  // The snapshot to go on from, if any.
  virtual std::optional<std::string> find(SamplerId sampler) = 0;
};

}  // namespace ppc
