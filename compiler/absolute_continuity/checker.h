// The absolute-continuity checker: proves that a dist's result has a density, or finds why it may not.
//
// A distribution has a density if it gives probability zero to each set of measure zero. Bhat, Agarwal, Vuduc
// and Gray ("A type theory for probability density functions", 2012) check that with a rule for each kind of
// expression. Those rules are cases of this one:
//
//   1. Split the space of the draws into regions, on each of which the result is one smooth formula
//   (split.h).
//   2. Show that no draw leaves the domain of a function (domains.h).
//   3. On each region, solve each real of the result for a draw of its own, with a slope that is zero with
//      probability zero (change_of_variables.h, nonzero.h). A null set of results then has a null preimage.
//
// For example, max(x, 0) splits into x >= 0, where the result solves for x, and x < 0, where no draw is left:
// a point mass. The proof is constructive, and density/ makes the density from its regions.
#pragma once

#include "absolute_continuity/change_of_variables.h"
#include "absolute_continuity/domains.h"

namespace ppc::density {

struct Proof {
  Solution solution;
  std::vector<Unproved> unproved;  // What it assumes of domains, to be checked when the program runs.
};

// `targets` are symbols for the numbers of the result. Throws a Refusal if there is no proof.
Proof check_absolute_continuity(Algebra& algebra, const Region& whole, const Values& targets);

}  // namespace ppc::density
