#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "engines/job/draws.h"
#include "engines/job/listener.h"
#include "execution/execution.h"

namespace ppc {

// Executions that got weight zero from an invalid argument.
struct FaultCount {
  void add(const FaultCount& later) {
    if (count == 0) first = later.first;
    count += later.count;
  }

  void fields(auto& field) {
    field("count", count);
    field("first", first);
  }

  int64_t count = 0;
  std::string first;  // Description::fault_message of the earliest.
};

inline FaultCount count_of(const Incidents& incidents) {
  return {incidents.invalid_executions, incidents.first_fault};
}

// A chain, a block of independent samples, or a task. Its random stream must depend only on the seed and
// `index`, never on `worker`.
struct Work {
  int64_t index;
  int worker;     // Below Settings::threads. No two pieces run at once with the same one.
  int64_t count;  // The samples of a block.
  DrawWriter draws;
  FaultCount faults = {};

  // The job sets these two when a chain's warm-up ends.
  std::optional<Adaptation> adaptation = {};
  std::optional<std::chrono::steady_clock::time_point> warmup_end = {};
};

}  // namespace ppc
