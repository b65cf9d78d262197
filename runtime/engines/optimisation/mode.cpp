#include "engines/optimisation/mode.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "model/result_layout.h"

namespace ppc {

std::vector<Optimum> climb_from_starts(Job& job, int64_t count,
                                       const std::function<Optimum(Execution&, int64_t)>& climb) {
  job.begin_phase("optimising", count);
  const auto body = [&](Work& work) {
    Execution execution(job.model(), job.environment(), Rng(job.settings().seed, work.index));
    execution.jacobian_power = 0;
    Optimum optimum = climb(execution, work.index);
    job.advance(1);
    return optimum;
  };
  std::vector<Optimum> optima;
  int64_t evaluations = job.findings.gradient_evaluations.value_or(0);
  for (std::optional<Optimum>& optimum : job.run_tasks(count, body)) {
    if (!optimum) continue;
    evaluations += optimum->evaluations;
    optima.push_back(std::move(*optimum));
  }
  if (evaluations > 0) job.findings.gradient_evaluations = evaluations;
  std::ranges::stable_sort(
      optima, {}, [](const Optimum& optimum) { return std::pair(optimum.order, -optimum.log_density); });
  return optima;
}

bool judge_optimum(Job& job, const Optimum& best) {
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
