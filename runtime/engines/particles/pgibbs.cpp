// Particle Gibbs (Andrieu, Doucet and Holenstein 2010): iterated conditional SMC.
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"

namespace ppc {

void run_particle_gibbs(Job& job, bool sample_ancestors) {
  const size_t particles = sweep_particles(job.settings());
  const int64_t warmup = warmup_sweeps(job.settings());
  const auto body = [&](Work& work, Execution& execution, Trace retained) -> ChainEnd {
    const int64_t order = retained.score.order;
    Sweep sweep(execution, particles);
    // A start from the prior can take long to shake off, and a free sweep's choice is far better.
    if (sweep.run() && sweep.evidence().order() == order) retained = sweep.chosen_trace();
    Trace after_warmup;
    for (int64_t draw = -warmup; draw < work.count && !job.stopping(); ++draw) {
      if (draw == 0) {
        work.end_warmup();
        after_warmup = retained;
      }
      if (!execution.retry_predictions([&] { return sweep.run_with(retained, sample_ancestors); }))
        throw Error("the retained particle died; is an extern fn impure?");
      retained = sweep.chosen_trace();
      if (retained.score.order < order) return {retained};
      job.advance(1);
      if (draw < 0) continue;
      hold_draw(job, work.draws, execution, retained, sweep.chosen_result());
      keep_draw(job, work.draws, execution, retained);
    }
    return {.stuck_site = unmoved_real(job.description(), after_warmup, retained)};
  };
  run_trace_chains(job, find_starts(job), warmup, body);
}

Method pgibbs_method() {
  return {.name = "pgibbs",
          .summary = "particle Gibbs: a chain of particle filters that each keep the last draw",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_particle_gibbs(job, false); }};
}

}  // namespace ppc
