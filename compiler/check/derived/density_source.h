// What `ppc density` prints: a dist with its verdict and its derived clauses, then the declarations that it
// uses.
#pragma once

#include "check/forward.h"

namespace ppc::check {

std::string density_source(Checker& c, const Routine& dist);

}  // namespace ppc::check
