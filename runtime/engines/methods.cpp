#include "engines/methods.h"

namespace ppc {

const std::vector<Method>& all_methods() {
  static const std::vector<Method> methods = {
      nuts_method(),   importance_method(), defensive_method(), enumerate_method(), summed_method(),
      lmh_method(),    rmh_method(),        almh_method(),      smc_method(),       pimh_method(),
      pgibbs_method(), pgas_method(),       ipmcmc_method(),    pcascade_method(),  bbvb_method(),
      ais_method(),    sghmc_method(),      penalty_method(),   tabi_method(),      simulate_method(),
      lbfgs_method(),  adam_method(),       anneal_method(),
  };
  return methods;
}

}  // namespace ppc
