#include "execution/interruption.h"

#include <chrono>

namespace ppc {

Interruption::Interruption(const std::atomic<bool>& stop, Clock::time_point deadline)
    : watcher_([this, &stop, deadline] { keep_watch(stop, deadline); }) {}

Interruption::~Interruption() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
  }
  closing_.notify_one();
  watcher_.join();
}

void Interruption::keep_watch(const std::atomic<bool>& stop, Clock::time_point deadline) {
  constexpr std::chrono::milliseconds kGrace(100);
  std::unique_lock lock(mutex_);
  bool overdue = false;
  while (!closing_.wait_for(lock, kGrace, [this] { return closed_; })) {
    if (overdue) {
      for (PpcContext* context : watched_) {
        std::atomic_ref(context->stack_limit).store(kInterruptingStackLimit);
      }
    }
    overdue = stop || Clock::now() > deadline;
  }
}

void Interruption::watch(PpcContext* context) {
  const std::lock_guard lock(mutex_);
  watched_.push_back(context);
}

void Interruption::forget(PpcContext* context) {
  const std::lock_guard lock(mutex_);
  std::erase(watched_, context);
}

}  // namespace ppc
