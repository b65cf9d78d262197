// What trial runs show about a model, for `auto` to choose by. They use a stream that does not depend on the
// seed, so neither does the choice.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "engines/exact/enumerate.h"
#include "engines/job/job.h"

namespace ppc {

struct Evidence {
  void fields(auto& field) {
    field("log_coefficient", log_coefficient);
    field("order", order);
  }

  double log_coefficient;
  int64_t order;
};

struct Pilot {
  void fields(auto& field) {
    field("most_paths", most_paths);
    field("widest_range", widest_range);
    field("paths", paths);
    field("mean_draws", mean_draws);
    field("has_one_order", has_one_order);
    field("efficiency", efficiency);
    field("wide_efficiency", wide_efficiency);
    field("rare_executions_matter", rare_executions_matter);
    field("has_hidden_peak", has_hidden_peak);
    field("rarest_value_frequency", rarest_value_frequency);
    field("least_evidence", least_evidence);
  }

  double most_paths = 1;    // The largest product of the ranges of one execution's draws.
  double widest_range = 1;  // The most values that one finite draw had.
  PathCount paths = PathCount::kEndless;
  double mean_draws = 0;
  bool has_one_order = false;
  // The effective sample size over the number of draws: of those from the prior, and from the wide prior.
  double efficiency = 0;
  double wide_efficiency = 0;
  // Executions that the prior would seldom give move the answer by more than its standard error.
  bool rare_executions_matter = false;
  // Draws from the prior or the wide prior seem to fit, but only because they miss a peak that matters.
  bool has_hidden_peak = false;
  // How often an execution from the prior has the rarest of the values that are far rarer than their draw's
  // others.
  double rarest_value_frequency = 1;
  std::optional<Evidence> least_evidence;  // A bound that holds but for bad luck.
};

// For a model whose prior can be drawn from and weighed. All ranks get the same outcome.
Pilot run_pilot(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                Cluster* cluster);

// The effective share of the draws from which `auto` takes a proposal to fit.
constexpr double kLeastImportanceEfficiency = 0.03;

// The most paths that `auto` enumerates as its first choice.
constexpr double kMostEnumeratedPaths = 1e6;

}  // namespace ppc
