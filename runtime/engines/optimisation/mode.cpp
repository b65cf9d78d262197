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

std::vector<Summit> climb_from_starts(Job& job, int64_t count,
                                      const std::function<Summit(Execution&, int64_t)>& climb) {
  job.begin_phase("optimising", count);
  const auto body = [&](Work& work) {
    Execution execution(job.model(), job.environment());
    execution.rng = Rng(job.settings().seed, work.index);
    execution.jacobian_power = 0;
    work.totals = climb(execution, work.index).pack();
    job.advance(1);
  };
  std::vector<Summit> summits;
  int64_t evaluations = job.findings.gradient_evaluations.value_or(0);
  for (const Totals& totals : job.run_tasks(count, body)) {
    if (!totals.empty()) evaluations += summits.emplace_back(Summit::unpack(totals)).evaluations;
  }
  if (evaluations > 0) job.findings.gradient_evaluations = evaluations;
  std::ranges::stable_sort(summits, {},
                           [](const Summit& summit) { return std::pair(summit.order, -summit.log_density); });
  return summits;
}

bool judge_summit(Job& job, const Summit& best) {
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
  }
  return best.verdict == Verdict::kConverged;
}

void report_mode(Job& job, const PpcWord* result) {
  for (const ResultNumber& number : result_numbers(job.description().result, result)) {
    job.findings.estimates.push_back({number.name, number.value});
  }
  DrawWriter writer = job.writer();
  writer.put(result);
  writer.flush();
}

}  // namespace ppc
