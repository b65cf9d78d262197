#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "engines/job/listener.h"

namespace ppc {

// The way from a job's threads to its listener, which it calls one at a time. Of weighted draws it lets
// through only those of the lowest order so far, and it reports progress at most twenty times a second.
class Outlet {
 public:
  Outlet(Listener& listener, bool is_weighted) : listener_(listener), is_weighted_(is_weighted) {}

  [[nodiscard]] size_t batch_words() const { return listener_.batch_words(); }
  void deliver(DrawBatch&& batch);
  void announce(int64_t chain, const Adaptation& adaptation);
  void restart();
  void print(std::string_view line);

  void begin_phase(std::string_view name, int64_t total);
  void advance(int64_t steps);

  // Of the weighted draws that have been delivered.
  [[nodiscard]] std::optional<int64_t> lowest_order() const { return lowest_order_; }

  void fields(auto& field) { field("lowest_order", lowest_order_); }

 private:
  using Clock = std::chrono::steady_clock;

  Listener& listener_;
  bool is_weighted_;
  std::mutex mutex_;
  std::optional<int64_t> lowest_order_;
  std::string phase_;
  int64_t phase_total_ = 0;
  std::atomic<int64_t> phase_done_ = 0;
  std::atomic<Clock::time_point> next_report_ = Clock::time_point();
};

}  // namespace ppc
