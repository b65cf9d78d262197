#include "engines/job/outlet.h"

#include <algorithm>
#include <utility>

namespace ppc {

void Outlet::deliver(DrawBatch&& batch) {
  const std::scoped_lock lock(mutex_);
  if (is_weighted_) {
    if (lowest_order_ && batch.order > *lowest_order_) return;
    if (lowest_order_ && batch.order < *lowest_order_) listener_.restart();
    lowest_order_ = batch.order;
  }
  listener_.draws(std::move(batch));
}

void Outlet::announce(int64_t chain, const Adaptation& adaptation) {
  const std::scoped_lock lock(mutex_);
  listener_.adapted(chain, adaptation);
}

void Outlet::restart() {
  const std::scoped_lock lock(mutex_);
  lowest_order_.reset();
  listener_.restart();
}

void Outlet::print(std::string_view line) {
  const std::scoped_lock lock(mutex_);
  listener_.print(line);
}

void Outlet::begin_phase(std::string_view name, int64_t total) {
  const std::scoped_lock lock(mutex_);
  phase_ = name;
  phase_total_ = std::max<int64_t>(total, 1);
  phase_done_ = 0;
  listener_.progress(phase_, 0);
}

void Outlet::advance(int64_t steps) {
  constexpr auto kReportInterval = std::chrono::milliseconds(50);
  phase_done_.fetch_add(steps, std::memory_order_relaxed);
  const Clock::time_point now = Clock::now();
  if (now < next_report_.load(std::memory_order_relaxed)) return;
  next_report_.store(now + kReportInterval, std::memory_order_relaxed);

  const std::scoped_lock lock(mutex_);
  if (phase_total_ == 0) return;
  const double fraction = static_cast<double>(phase_done_) / static_cast<double>(phase_total_);
  listener_.progress(phase_, std::min(fraction, 1.0));
}

}  // namespace ppc
