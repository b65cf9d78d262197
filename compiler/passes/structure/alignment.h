// Finds the aligned observations: those that every execution reaches, in the same order, and at which
// particles can therefore be compared (Lundén, Çaylak, Ronquist and Broman 2023).
//
//   for y in ys {
//     if sample(Bernoulli(p)) { observe(A, y) } else { observe(B, y) }    aligned: one of the two is reached
//     if sample(Bernoulli(q)) { observe(C, y) }                           not aligned
//     observe(D, y)                                                       aligned
//   }
#pragma once

#include <map>

#include "passes/analysis/dependence.h"

namespace ppc {

// For the place of each observation statement, whether all its copies are aligned.
std::map<int, bool> find_aligned_observations(const ir::Module& module, const Dependence& drawn);

}  // namespace ppc
