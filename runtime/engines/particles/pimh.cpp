// Particle independent Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010): each sweep is a
// proposal, accepted by the ratio of the evidence estimates.
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"
#include "engines/traces/proposer.h"

namespace ppc {
namespace {

void run(Job& job) {
  const size_t particles = sweep_particles(job.settings());
  const int64_t warmup = warmup_sweeps(job.settings());
  const auto body = [&](Work& work, Execution& execution, const Trace& start) -> ChainEnd {
    Sweep sweep(execution, particles);
    WeightTally evidence;
    Trace chosen = start;
    double log_current = kLogZero;
    Trace after_warmup;
    const auto consider = [&] {
      const double log_proposed = sweep.evidence().log_mean();
      if (sweep.evidence().order() != start.score.order || !passes(log_proposed - log_current, execution.rng))
        return;
      log_current = log_proposed;
      chosen = sweep.chosen_trace();
      hold_draw(job, work.draws, execution, chosen, sweep.chosen_result());
    };
    // Free sweeps may rarely reach the lowest order, so the first holds on to the start.
    if (!execution.retry_predictions([&] { return sweep.run_with(start, false); }))
      throw Error("the retained particle died; is an extern fn impure?");
    if (sweep.evidence().order() < start.score.order) return {sweep.chosen_trace()};
    consider();
    for (int64_t draw = -warmup; draw < work.count && !job.stopping(); ++draw) {
      if (draw == 0) {
        work.end_warmup();
        after_warmup = chosen;
      }
      if (sweep.run()) {
        if (sweep.evidence().order() < start.score.order) return {sweep.chosen_trace()};
        consider();
      }
      evidence.add(sweep.evidence().log_mean(), sweep.evidence().order());
      if (draw >= 0) keep_draw(job, work.draws, execution, chosen);
      job.advance(1);
    }
    work.totals = evidence.pack();
    return {.stuck_site = unmoved_real(job.description(), after_warmup, chosen)};
  };
  WeightTally evidence;
  for (const Totals& totals : run_trace_chains(job, find_starts(job), warmup, body)) evidence.merge(totals);
  if (!evidence.is_zero() && evidence.order() == job.findings.order)
    job.findings.log_evidence = evidence.log_mean();
}

}  // namespace

Method pimh_method() {
  return {.name = "pimh",
          .summary = "particle independent Metropolis-Hastings, with the evidence",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
