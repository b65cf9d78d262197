// What the optimisers share: several starts, of which the best is reported.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engines/engine.h"

namespace ppc {

enum class Verdict : uint8_t { kConverged, kUnfinished, kUnbounded };

// Where one start ended.
struct Summit {
  static Summit unpack(const Totals& totals);
  [[nodiscard]] Totals pack() const;

  double log_density;
  int64_t order;
  int64_t evaluations;
  Verdict verdict;
  std::vector<double> point;  // In whatever form the optimiser likes.
};

// One climb for each chain of the settings; the best comes first. Empty after an early stop.
std::vector<Summit> climb_from_starts(Job& job, const std::function<Summit(Execution&)>& climb);

// Warns if the best summit is no mode, or is higher than another by more than `tolerance`.
void judge_summits(Job& job, const std::vector<Summit>& summits, double tolerance);
void report_mode(Job& job, const PpcWord* result);

// Uniform on (-2, 2) in each coordinate, tried until `has_density`. False if that never happens.
bool find_start(Rng& rng, std::span<double> position, const std::function<bool()>& has_density);

}  // namespace ppc
