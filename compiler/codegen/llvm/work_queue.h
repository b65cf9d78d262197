// Runs tasks on a few threads with large stacks, in the order in which they come.
#pragma once

// LLVM's header lacks this one.
#include <utility>
// The rest.
#include <llvm/Support/thread.h>

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <vector>

namespace ppc {

class WorkQueue {
 public:
  explicit WorkQueue(unsigned stack_bytes) : stack_bytes_(stack_bytes) {}
  WorkQueue(const WorkQueue&) = delete;
  WorkQueue& operator=(const WorkQueue&) = delete;
  // Waits for the tasks that have begun, and drops the rest.
  ~WorkQueue();

  // The task must not throw.
  void add(std::function<void()> task);

 private:
  void serve();

  unsigned stack_bytes_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> tasks_;
  bool is_closed_ = false;
  std::vector<llvm::thread> threads_;
};

}  // namespace ppc
