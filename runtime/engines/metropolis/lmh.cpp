// Lightweight Metropolis-Hastings (Wingate et al. 2011): one draw at a time, proposed from its prior.
#include "engines/methods.h"
#include "engines/metropolis/single_site.h"

namespace ppc {

Method lmh_method() {
  return {.name = "lmh",
          .summary = "single-site Metropolis-Hastings from the prior, for any program",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .options = {kStepsOption},
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_single_site<PriorPolicy>(job, /*default_steps=*/1); }};
}

}  // namespace ppc
