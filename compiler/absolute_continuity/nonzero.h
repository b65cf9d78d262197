// Proofs that the slope of a chain of steps is zero with probability zero.
//
// The slope of a * x in x is a. That is nonzero if its range excludes zero, or if it is itself a function of
// a continuous draw with a nonzero slope. If it is a parameter or a discrete draw, the proof must assume it.
#pragma once

#include "algebra/steps.h"

namespace ppc::density {

// The factors that a proof assumes to be nonzero.
struct Assumptions {
  Values parameters;  // To be checked when the program runs.
  Values discrete;    // Each is zero with some probability.
};

bool prove_slopes(Algebra& algebra, const Region& region, const std::vector<Step>& steps,
                  Assumptions& assumed);

// With probability one, whatever the parameters.
bool is_never_zero(Algebra& algebra, const Region& region, Value formula);

}  // namespace ppc::density
