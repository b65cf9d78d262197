// From how a dist draws to its class and its clauses (Bhat et al. 2012, and the general rule beyond).
#pragma once

#include "density/region.h"
#include "density/source.h"

namespace ppc::density {

struct Problem {
  Region whole;
  std::string result_type;  // As source.
  std::vector<std::string>
      paths;  // From the result to each output, such as "[2]"; one empty path for a scalar.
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
