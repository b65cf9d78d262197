// A part of the space of a dist's draws, and the result there.
#pragma once

#include "density/algebra.h"

namespace ppc::density {

struct Variable {
  Value symbol;
  Value distribution;  // Null for an int that only counts pieces, each with weight one.
  Value lower, upper;
  double rank;  // A variable's distribution mentions only those of lower rank.
  std::string family = {};
  Values arguments = {};
  bool fills_support =
      false;  // Any part of its support has probability, and `arguments` has all that it depends on.
  bool may_hide_peaks = false;  // It may have several, or tails that do not lead uphill to one.
  Value value = symbol;         // In terms of the result, once solved for.

  [[nodiscard]] bool is_solved() const { return value != symbol; }
  [[nodiscard]] bool is_continuous() const { return symbol->type == ir::Type::Real; }
};

struct Condition {
  Value holds;
  double rank;  // It is safe to test once the variables of lower rank are inside their supports.
};

struct Region {
  std::vector<Variable> variables;  // By rank.
  Values outputs;
  std::vector<Condition> conditions = {};
  Values log_jacobians = {};
  Values kinks = {};  // Equations at which the density may not be smooth.
  Values zeros = {}, nonzeros = {};
  Values principal = {};  // Sines and tangents whose argument is within a quarter turn of zero.
  Span cause = {};        // The expression that last set this region apart.
  std::map<size_t, Span> mass_causes =
      {};  // For a real output, the expression that left it no continuous draw.

  [[nodiscard]] const Variable* find(Value symbol) const;
  [[nodiscard]] bool is_empty() const;
  [[nodiscard]] Values roots() const;
  // Keeps only the conditions that state a sign, so that no other can vouch for itself.
  [[nodiscard]] Region with_signs_only() const;
  void replace(Algebra& algebra, Value from, Value to);
  void require(Algebra& algebra, Value condition);
  void add(Variable variable);
  // Blames `cause` for the real outputs that have just lost their last continuous draw.
  void blame_new_masses(Algebra& algebra);
  // Draws that nothing mentions integrate to one.
  void drop_unused(Algebra& algebra);
};

bool mentions_continuous(Algebra& algebra, Value value);

}  // namespace ppc::density
