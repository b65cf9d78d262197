#include "engines/run_method.h"

#include <fmt/core.h>

#include <algorithm>

#include "engines/stochastic/source_memory.h"
#include "engines/traces/lowest_order.h"

namespace ppc {
namespace {

// Each rank has its own copy of a black box, and all must pass.
void study_sources(Job& job) {
  const std::vector<bool> verdicts =
      from_all_ranks(job.cluster(), "independence", sources_seem_independent(job));
  if (std::ranges::count(verdicts, false) == 0) {
    job.treat_sources_as_independent();
  } else {
    job.set_source_gap(find_source_gap(job));
  }
  job.end_preparation();
}

bool may_miss_lowest_order(const Job& job) {
  const Method& method = job.method();
  return job.description().order_may_vary && job.settings().infinitesimal &&
         method.draws != DrawKind::kExact && method.command != Command::kSimulate;
}

void warn_of_faults(Job& job) {
  const FaultCount& faults = job.faults();
  if (faults.count == 0) return;
  job.warn(
      fmt::format("{} executions had an invalid argument and got weight zero. The first: {}. If that is not "
                  "meant, constrain the draw that it comes from.",
                  faults.count, faults.first));
}

}  // namespace

Findings run_method(Job& job) {
  if (std::ranges::any_of(job.description().sites, &Site::serial)) study_sources(job);
  std::optional<OrderSearch> orders;
  if (may_miss_lowest_order(job)) {
    orders = search_orders(job);
    job.end_preparation();
  }
  if (!until_interrupted([&] { job.method().run(job); })) job.findings.partial = true;
  job.finish();
  if (orders && !job.findings.partial) warn_of_lower_orders(job, *orders);
  warn_of_faults(job);
  return std::move(job.findings);
}

}  // namespace ppc
