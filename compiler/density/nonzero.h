// Proofs that the slope of a chain of steps is zero with probability zero.
#pragma once

#include "density/steps.h"

namespace ppc::density {

// The factors that a proof assumes to be nonzero.
struct Needs {
  Values parameters;  // To be checked when the program runs.
  Values discrete;    // Zero with some probability.
};

bool prove_slopes(Algebra& algebra, const Region& region, const std::vector<Step>& steps, Needs& needs,
                  int depth = 0);

// With probability one, whatever the parameters.
bool is_never_zero(Algebra& algebra, const Region& region, Value formula);

}  // namespace ppc::density
