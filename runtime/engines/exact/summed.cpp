// Independent draws from the exact posterior of a model whose draws the compiler has all summed out. The
// gradient has no coordinates and gives the evidence; each report draws the values back from their
// conditional.

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"

namespace ppc {
namespace {

constexpr int64_t kBlockSize = 256;

std::optional<Obstacle> obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.is_coordinate()) {
      return Obstacle{site.place, "'" + site.name + "' is a real, and cannot be summed out"};
    }
  }
  return missing_gradient(model);
}

struct NoTotals {
  static void add(const NoTotals& /*block*/) {}
  static void fields(auto& /*field*/) {}
};

void draw_block(const Job& job, Execution& execution, Work& work) {
  execution.rng = Rng(job.settings().seed, work.index);
  for (int64_t i = 0; i < work.count && !job.stopping(); ++i) {
    if (!execution.report({})) {
      throw Error("the result cannot be computed at a draw: " +
                  UnconstrainedSpace(execution).explain_failure({}));
    }
    work.draws.put(execution.result);
  }
  work.faults = count_of(execution.take_incidents());
}

void run(Job& job) {
  Execution summer(job.model(), job.environment());
  if (!summer.evaluate_gradient({}, {})) {
    throw NoAnswer("the sum over all draws is zero: " + UnconstrainedSpace(summer).explain_failure({}));
  }
  job.findings.log_evidence = summer.log_density();
  job.findings.order = summer.order;
  PerWorker<Execution> executions(job);
  job.begin_phase("sampling", job.settings().samples);
  job.run_blocks(job.settings().samples, kBlockSize, [&](Work& work) {
    draw_block(job, executions.get(work, job.model(), job.environment()), work);
    return NoTotals();
  });
}

}  // namespace

Method summed_method() {
  return {.name = "summed",
          .summary = "exact independent draws and the evidence, where the compiler sums out every draw",
          .draws = DrawKind::kIndependent,
          .spreads_over_ranks = true,
          .obstacle = obstacle,
          .run = run};
}

}  // namespace ppc
