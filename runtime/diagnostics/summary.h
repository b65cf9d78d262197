// The estimates and diagnostics of each number of a model's result.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "diagnostics/draw_store.h"
#include "engines/choice/choice.h"

namespace ppc {

struct VariableSummary {
  std::string name;
  size_t column = 0;
  int64_t draws = 0;  // Those that have it.
  double mean = 0;
  std::optional<double> sd;
  std::optional<double> mcse;
  double q5 = 0;
  double q50 = 0;
  double q95 = 0;
  std::optional<double> ess;
  std::optional<double> ess_tail;
  std::optional<double> rhat;
  bool has_nan = false;
  bool is_sometimes_infinite = false;                       // And not always the same infinity.
  std::vector<std::pair<std::string, double>> frequencies;  // Only of a string; the most frequent first.
};

struct Summary {
  std::string model;
  Command command;
  std::string method;
  std::string reason;  // For an automatic choice.
  uint64_t seed;
  int64_t samples;
  Findings findings;  // Under `expect` and `optimize`, its estimates stand in for the variables.
  std::vector<VariableSummary> variables;
};

// Adds the warnings that the draws call for.
Summary summarise(const BoundModel& model, const Settings& settings, const Choice& choice, Findings findings,
                  DrawStore& store);

}  // namespace ppc
