// The density derivation: from how a dist draws to the source of its clauses.
//
// The absolute-continuity checker gives regions in which the result has taken the place of some draws. The
// log density is then the joint log density with its Jacobian, summed and integrated over the other draws
// (marginalise.h), and added up over the regions:
//
//   x ~ Normal(0, 1); u ~ Uniform(0, 1); x + exp(u)
//
// has
//
//   logpdf(y) { logintegral(fn(x) { logpdf(Normal(0, 1), x) + logpdf(Uniform(0, 1), log(y - x)) - log(y - x)
//   }, …) }
//
// A tail probability needs no change of variables: it integrates over the region where result <= y.
#pragma once

#include "algebra/region.h"
#include "algebra/source.h"

namespace ppc::density {

struct Problem {
  Region whole;
  std::string result_type;  // As source.
  // From the result to each output, such as "[2]". A scalar has one empty path.
  std::vector<std::string> paths;
  std::vector<std::pair<std::string, int64_t>> lengths;  // Of the arrays on those paths.
  std::set<std::string> written;                         // The clauses that the user gave.
  IsTaken is_taken;
};

enum class Verdict : uint8_t {
  HasDensity,
  Mixed,  // A real with point masses, and perhaps a density beside them.
  NotShown,
};

struct Derived {
  Verdict verdict = Verdict::NotShown;
  std::vector<Source> clauses = {};
  std::map<std::string, Refusal> refusals;  // By clause; "pdf" says why a mixed dist has none.
  std::vector<Diagnostic> notes = {};       // What the clauses rest on that is not proved.
};

Derived derive(Algebra& algebra, const Problem& problem);

}  // namespace ppc::density
