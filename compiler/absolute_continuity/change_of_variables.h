// The change of variables: each number of the result takes the place of one draw. That this succeeds,
// with a slope that is zero with probability zero, is the proof that a density exists.
//
//   u ~ Uniform(0, 1); -log(u)      becomes      u = exp(-y), with the log Jacobian -y
//
// A formula that is not monotone gives a piece for each solution: x^2 gives x = sqrt(y) and x = -sqrt(y).
#pragma once

#include "algebra/steps.h"

namespace ppc::density {

struct Solution {
  std::vector<Region> pieces;  // Where the result has a density.
  std::vector<Region> atoms;   // Where a single real has point masses instead; not yet solved.
};

// `targets` stand for the result's numbers. Throws a Refusal if a tuple collapses, or on no way to solve.
void solve(Algebra& algebra, Region region, const Values& targets, Solution& solution);

// Restricts a region of atoms to those at one place.
Region pin_atom(Algebra& algebra, Region region, Value place);

// One value of a symbol at which a chain of steps gives a target.
struct Preimage {
  Value value;
  Values conditions = {};
  Values log_slopes = {};
  std::vector<std::pair<Value, Value>> levels = {};  // Each formula on the way, with its value.
  Values turns = {};                                 // New symbols, for the number of whole periods.
};

std::vector<Preimage> preimages(Algebra& algebra, const Region& region, const std::vector<Step>& steps,
                                Value target);

}  // namespace ppc::density
