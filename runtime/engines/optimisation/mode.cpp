#include "engines/optimisation/mode.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "model/result_layout.h"

namespace ppc {

Totals Summit::pack() const {
  Totals totals = {log_density, static_cast<double>(order), static_cast<double>(evaluations),
                   static_cast<double>(verdict)};
  for (const double number : point) totals.push_back(number);
  return totals;
}

Summit Summit::unpack(const Totals& totals) {
  return {totals[0],
          static_cast<int64_t>(totals[1]),
          static_cast<int64_t>(totals[2]),
          static_cast<Verdict>(totals[3]),
          {totals.begin() + 4, totals.end()}};
}

std::vector<Summit> climb_from_starts(Job& job, const std::function<Summit(Execution&)>& climb) {
  job.begin_phase("optimising", job.settings().chains);
  const auto body = [&](Work& work) {
    Execution execution(job.model(), job.environment());
    execution.rng = Rng(job.settings().seed, work.index);
    execution.jacobian_power = 0;
    work.totals = climb(execution).pack();
    job.advance(1);
  };
  std::vector<Summit> summits;
  int64_t evaluations = 0;
  for (const Totals& totals : job.run_tasks(job.settings().chains, body)) {
    if (!totals.empty()) evaluations += summits.emplace_back(Summit::unpack(totals)).evaluations;
  }
  if (evaluations > 0) job.findings.gradient_evaluations = evaluations;
  std::ranges::stable_sort(summits, {},
                           [](const Summit& summit) { return std::pair(summit.order, -summit.log_density); });
  return summits;
}

void judge_summits(Job& job, const std::vector<Summit>& summits, double tolerance) {
  const Summit& best = summits[0];
  job.findings.order = best.order;
  job.findings.figures.emplace_back("converged", best.verdict == Verdict::kConverged ? 1 : 0);
  if (best.verdict == Verdict::kUnbounded) {
    const bool is_centred = std::ranges::any_of(job.description().sites, &Site::centred);
    job.warn(fmt::format(
        "The mode is unbounded or not unique: the density does not fall as some draws go to an end of their "
        "range, so these values are no mode. Use proper or tighter priors, {}or `sample`.",
        is_centred ? "a non-centred form, " : ""));
  } else if (best.verdict == Verdict::kUnfinished) {
    job.warn(
        "The optimiser did not converge, so these values may be far from the mode. Try more --samples (its "
        "budget), another --method, or rescaled data.");
  } else if (const auto lower = std::ranges::count_if(summits, [&](const Summit& other) {
               return other.log_density < best.log_density - tolerance;
             })) {
    job.warn(
        fmt::format("{} of {} starts ended at a lower local mode, so a higher one may have been missed too. "
                    "Try more --chains.",
                    lower, summits.size()));
  }
}

void report_mode(Job& job, const PpcWord* result) {
  for (const ResultNumber& number : result_numbers(job.description().result, result)) {
    job.findings.estimates.push_back({number.name, number.value});
  }
  DrawWriter writer = job.writer();
  writer.put(result);
  writer.flush();
}

bool find_start(Rng& rng, std::span<double> position, const std::function<bool()>& has_density) {
  constexpr int kAttempts = 400;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    // Later attempts look both nearer to the origin and further from it.
    const double radius = attempt < kAttempts / 8 ? 2 : 2 * std::exp(8 * rng.uniform() - 4);
    for (double& coordinate : position) coordinate = radius * (2 * rng.uniform() - 1);
    if (has_density()) return true;
  }
  return false;
}

}  // namespace ppc
