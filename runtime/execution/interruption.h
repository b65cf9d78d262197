#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <vector>

#include "model/error.h"
#include "ppc/model_abi.h"

namespace ppc {

// No stack pointer is above this, so a model whose PpcContext::stack_limit has it polls at once.
constexpr uintptr_t kInterruptingStackLimit = UINTPTR_MAX;

// Thrown by an execution that was cut short.
class Interrupted : public Error {
 public:
  Interrupted() : Error("interrupted") {}
};

// Calls `body`. False if that was cut short.
template <class Body>
bool until_interrupted(Body body) {
  try {
    body();
  } catch (const Interrupted&) {
    return false;
  }
  return true;
}

// Carries a request to stop into executions that are stuck in a long loop. Engines look at the flag
// between executions themselves; one that is still running a moment later has its stack limit raised,
// so that its next poll throws Interrupted.
class Interruption {
 public:
  using Clock = std::chrono::steady_clock;

  // Passing the deadline counts as a request to stop.
  explicit Interruption(const std::atomic<bool>& stop, Clock::time_point deadline = Clock::time_point::max());
  ~Interruption();

  void watch(PpcContext* context);
  void forget(PpcContext* context);

 private:
  void keep_watch(const std::atomic<bool>& stop, Clock::time_point deadline);

  std::mutex mutex_;
  std::condition_variable closing_;
  bool closed_ = false;
  std::vector<PpcContext*> watched_;
  std::thread watcher_;
};

}  // namespace ppc
