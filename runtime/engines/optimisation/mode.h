// What the optimisers share: several starts, of which the best is reported.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/job/job.h"
#include "engines/traces/trace.h"

namespace ppc {

enum class Verdict : uint8_t { kConverged, kUnfinished, kUnbounded };

// Where one start ended.
struct Optimum {
  void fields(auto& field) {
    field("log_density", log_density);
    field("order", order);
    field("evaluations", evaluations);
    field("verdict", verdict);
    field("point", point);
    field("trace", trace);
  }

  double log_density;
  int64_t order;
  int64_t evaluations;
  Verdict verdict;
  std::vector<double> point = {};  // From an optimiser that follows gradients,
  Trace trace = {};                // or from one that moves on traces.
};

// Runs that many climbs, each with its number; the best comes first. Empty after an early stop.
std::vector<Optimum> climb_from_starts(Job& job, int64_t count,
                                       const std::function<Optimum(Execution&, int64_t)>& climb);

// Warns if the best optimum is no mode. True if it is one.
bool judge_optimum(Job& job, const Optimum& best);
void report_mode(Job& job, const PpcWord* result);

}  // namespace ppc
