// Gives a dist of the user's the clauses that it does not state.
//
//   1. Its body is checked with each draw left as a symbol (recording.h).
//   2. The IR of that is read as formulas in the symbols (body_reader.h).
//   3. absolute_continuity/ proves that there is a density, and density/ writes the clauses as source.
//   4. Those are parsed and resolved like the user's own (clause_parser.h).
//
// So what `ppc density` prints is what runs, and it is inlined and differentiated like any other code.
#pragma once

#include <map>

#include "check/derived/recording.h"
#include "check/forward.h"
#include "source/diagnostics.h"

namespace ppc::check {

struct Derivation {
  std::vector<const Routine*> clauses;
  std::map<std::string, Diagnostic> refusals;  // By clause, why it is missing.
  std::vector<Diagnostic> notes;               // For a program that uses the clauses.
  std::string source;                          // The dist with its clauses, for `ppc density`.
  bool needs_counts = false;                   // Its body could not be followed for all arguments.
};

class Derivations {
 public:
  explicit Derivations(Checker& checker) : c_(checker) {}

  // For the type of an object, which says what its parameters are.
  const Derivation& of(const Type* dist);
  // The first type of this dist's that anything was derived for, or null.
  [[nodiscard]] const Type* first_instance(const Routine& dist) const;

  // A body such as "the sum of n draws" can be followed only for a known n. For such a dist, the constant int
  // arguments become part of the object's type.
  Typed with_known_counts(Typed dist);

  // Null unless this frame's expressions are being recorded.
  [[nodiscard]] Recording* recording_for(const Frame& frame) const;
  // A draw in the body that is being recorded.
  Typed symbolic_draw(const Typed& distribution);

 private:
  using Counts = std::map<size_t, int64_t>;  // By parameter.

  Typed stand_in_for(const Type* dist);
  Typed record_body(const Typed& dist, Recording& recording);
  bool is_one_symbol(const Typed& distribution, const Type* drawn);

  Checker& c_;
  std::map<const Type*, Derivation> derivations_;
  std::map<std::string, Counts> counts_;  // By the name that they give a type.
  Recording* recording_ = nullptr;
};

}  // namespace ppc::check
