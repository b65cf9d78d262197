#include "engines/optimisation/mode.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "model/result_layout.h"

namespace ppc {

std::vector<Summit> climb_from_starts(Job& job, int64_t count,
                                      const std::function<Summit(Execution&, int64_t)>& climb) {
  job.begin_phase("optimising", count);
  const auto body = [&](Work& work) {
    Execution execution(job.model(), job.environment(), Rng(job.settings().seed, work.index));
    execution.jacobian_power = 0;
    Summit summit = climb(execution, work.index);
    job.advance(1);
    return summit;
  };
  std::vector<Summit> summits;
  int64_t evaluations = job.findings.gradient_evaluations.value_or(0);
  for (std::optional<Summit>& summit : job.run_tasks(count, body)) {
    if (!summit) continue;
    evaluations += summit->evaluations;
    summits.push_back(std::move(*summit));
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
