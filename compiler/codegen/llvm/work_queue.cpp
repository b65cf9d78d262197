#include "codegen/llvm/work_queue.h"

#include <llvm/Support/Threading.h>

#include <algorithm>

namespace ppc {
namespace {

// A model has few entry points that take long, and each thread holds a batch in memory.
constexpr unsigned kMostThreads = 4;

}  // namespace

WorkQueue::~WorkQueue() {
  {
    const std::lock_guard lock(mutex_);
    is_closed_ = true;
  }
  changed_.notify_all();
  for (llvm::thread& thread : threads_) thread.join();
}

void WorkQueue::add(std::function<void()> task) {
  {
    const std::lock_guard lock(mutex_);
    tasks_.push_back(std::move(task));
  }
  changed_.notify_one();
  if (threads_.size() < std::min(llvm::hardware_concurrency().compute_thread_count(), kMostThreads))
    threads_.emplace_back(std::optional(stack_bytes_), [this] { serve(); });
}

void WorkQueue::serve() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return is_closed_ || !tasks_.empty(); });
    if (is_closed_) return;
    const std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    lock.unlock();
    task();
  }
}

}  // namespace ppc
