#include "engines/traces/trace.h"

#include <bit>

namespace ppc {

Trace Trace::unpack(std::span<const double> packed) {
  Trace trace;
  trace.score.order = static_cast<int64_t>(packed[0]);
  trace.choices.clear();
  for (size_t i = 1; i < packed.size(); i += 2) {
    trace.choices.push_back({static_cast<int64_t>(packed[i]), std::bit_cast<PpcWord>(packed[i + 1]), 0});
  }
  trace.choices.push_back(kEnd);
  return trace;
}

void Trace::pack(std::vector<double>& packed) const {
  packed.push_back(static_cast<double>(score.order));
  for (size_t i = 0; i < size(); ++i) {
    packed.push_back(static_cast<double>(choices[i].site));
    packed.push_back(std::bit_cast<double>(choices[i].value));
  }
}

bool replay_once(Execution& execution, Trace& trace) {
  execution.choose = nullptr;
  execution.record = nullptr;
  execution.replay = trace.choices.data();
  const bool alive = execution.run();
  execution.stop_replaying();
  trace.score = Score::of(execution);
  return alive;
}

bool replay_trace(Execution& execution, Trace& trace) {
  return execution.retry_predictions([&] { return replay_once(execution, trace); });
}

}  // namespace ppc
