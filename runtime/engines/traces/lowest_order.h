// Only executions of the lowest order count, however rare they are, so a sampler that meets none gives the
// answer to another question. These look for them where the prior would not.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engines/common/trial_execution.h"
#include "engines/job/job.h"
#include "engines/traces/wide_prior.h"

namespace ppc {

// Makes `runs` executions: fresh ones from the wide prior, and changes to one draw of the lowest so far,
// which can add up to a long run of rare values. Leaves in `lowest` the first of the lowest order that it
// met.
void descend_in_order(const TrialExecution& trial, WidePrior& prior, Rng& rng, int64_t runs,
                      std::optional<Trace>& lowest);

struct OrderSearch {
  std::optional<int64_t> lowest;
  // Those of Description::avoidable_observations that every execution made.
  std::vector<int64_t> never_avoided;
};

OrderSearch search_orders(const Job& job);

// For a job that has found its own order.
void warn_of_lower_orders(Job& job, const OrderSearch& search);

}  // namespace ppc
