#pragma once

#include <atomic>
#include <chrono>

#include "engines/job/settings.h"
#include "execution/execution.h"

namespace ppc {

// For runs that are no part of the answer. They print nothing, and since a wide draw can set off a loop that
// never ends, they have a time limit.
class TrialExecution {
 public:
  TrialExecution(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop, Rng rng,
                 int64_t source_gap = 0)
      : stop_(stop),
        deadline_(Interruption::Clock::now() + kTimeLimit),
        interruption_(stop, deadline_),
        execution_(model,
                   {&interruption_, {}, settings.infinitesimal, settings.concurrent_sources, source_gap}) {
    execution_.rng = rng;
  }

  [[nodiscard]] bool may_go_on() const { return !stop_ && Interruption::Clock::now() < deadline_; }

  // Calls `search` with the execution. It ends early if one run outlasts the time limit or a stop.
  template <class Search>
  void attempt(Search search) {
    until_interrupted([&] { search(execution_); });
  }

  [[nodiscard]] const Incidents& incidents() const { return execution_.incidents(); }

 private:
  static constexpr auto kTimeLimit = std::chrono::seconds(5);

  const std::atomic<bool>& stop_;
  Interruption::Clock::time_point deadline_;
  Interruption interruption_;
  Execution execution_;
};

}  // namespace ppc
