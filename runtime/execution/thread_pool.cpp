#include "execution/thread_pool.h"

#include <algorithm>
#include <system_error>
#include <utility>

namespace ppc {
namespace {

// The parts of ThreadPool::attendance_.
constexpr uint32_t kOpen = 1;
constexpr uint32_t kOneHelper = 2;

// Waking a sleeping thread takes longer than many loops do, so spin for a moment first.
void wait_for_change(const std::atomic<uint32_t>& value, uint32_t old) {
  constexpr int kSpins = 4000;
  for (int i = 0; i < kSpins; ++i) {
    if (value.load() != old) return;
    __builtin_ia32_pause();
  }
  value.wait(old);
}

}  // namespace

ThreadPool::ThreadPool(int64_t threads) : shares_(static_cast<size_t>(std::max<int64_t>(threads, 1))) {
  try {
    for (size_t worker = 1; worker < shares_.size(); ++worker) {
      helpers_.emplace_back([this, worker] { serve(worker); });
    }
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads give the same results.
  }
}

ThreadPool::~ThreadPool() {
  stopping_ = true;
  ++round_;
  round_.notify_all();
  for (auto& helper : helpers_) helper.join();
}

// A helper that wakes after the loop has ended stays out, so nobody waits for it.
bool ThreadPool::try_to_join() {
  uint32_t attendance = attendance_;
  while ((attendance & kOpen) != 0) {
    if (attendance_.compare_exchange_weak(attendance, attendance + kOneHelper)) return true;
  }
  return false;
}

void ThreadPool::serve(size_t worker) {
  uint32_t seen = 0;
  while (!stopping_) {
    wait_for_change(round_, seen);
    seen = round_;
    if (!try_to_join()) continue;
    work(worker);
    const uint32_t left = attendance_ -= kOneHelper;
    if (left == 0) attendance_.notify_all();
  }
}

void ThreadPool::work(size_t worker) {
  for (size_t turn = 0; turn < shares_.size(); ++turn) {
    Share& share = shares_[(worker + turn) % shares_.size()];
    for (size_t index = share.next++; index < share.end && index < error_index_; index = share.next++) {
      try {
        (*body_)(index, worker);
      } catch (...) {
        const std::lock_guard lock(error_mutex_);
        if (index > error_index_) continue;
        error_index_ = index;
        error_ = std::current_exception();
      }
    }
  }
}

void ThreadPool::parallel_for(size_t count, const std::function<void(size_t, size_t)>& body) {
  if (helpers_.empty() || count <= 1) {
    for (size_t index = 0; index < count; ++index) body(index, 0);
    return;
  }
  body_ = &body;
  error_index_ = SIZE_MAX;
  for (size_t i = 0; i < shares_.size(); ++i) {
    shares_[i].next = count * i / shares_.size();
    shares_[i].end = count * (i + 1) / shares_.size();
  }
  attendance_ = kOpen;
  ++round_;
  round_.notify_all();
  work(0);
  attendance_ -= kOpen;
  for (uint32_t left = attendance_; left != 0; left = attendance_) wait_for_change(attendance_, left);
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

}  // namespace ppc
