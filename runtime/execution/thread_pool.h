#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace ppc {

// Threads that stay ready between loops, since a particle filter starts thousands of short ones.
class ThreadPool {
 public:
  // The calling thread counts as one of them.
  explicit ThreadPool(int64_t threads);
  ~ThreadPool();

  size_t size() const { return helpers_.size() + 1; }

  // Calls `body(index, worker)` for each index below `count`, and waits. Calls with the same `worker`,
  // which is below `size()`, never overlap. Of the exceptions thrown, that of the lowest index is rethrown.
  void parallel_for(size_t count, const std::function<void(size_t index, size_t worker)>& body);

 private:
  // A worker starts on its own share of the indices, which its cache may still hold, then helps the others.
  struct alignas(64) Share {
    std::atomic<size_t> next = 0;
    size_t end = 0;
  };

  bool try_to_join();
  void serve(size_t worker);
  void work(size_t worker);

  const std::function<void(size_t, size_t)>* body_ = nullptr;
  std::vector<Share> shares_;
  std::atomic<uint32_t> round_ = 0;
  // Twice the number of helpers at work, plus one while others may still join.
  std::atomic<uint32_t> attendance_ = 0;
  std::atomic<bool> stopping_ = false;
  std::mutex error_mutex_;
  std::exception_ptr error_;
  std::atomic<size_t> error_index_ = SIZE_MAX;
  std::vector<std::thread> helpers_;
};

}  // namespace ppc
