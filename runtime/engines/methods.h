// Every method, each defined in the file of its name, in the folder of its family.
#pragma once

#include "engines/job/job.h"

namespace ppc {

Method nuts_method();
Method importance_method();
Method defensive_method();
Method enumerate_method();
Method summed_method();
Method penalty_method();
Method lmh_method();
Method rmh_method();
Method almh_method();
Method smc_method();
Method pimh_method();
Method pgibbs_method();
Method pgas_method();
Method ipmcmc_method();
Method pcascade_method();
Method bbvb_method();
Method ais_method();
Method sghmc_method();
Method tabi_method();
Method simulate_method();
Method lbfgs_method();
Method adam_method();
Method anneal_method();

}  // namespace ppc
