// A part of the space of a dist's draws, and the result there.
//
//   u ~ Uniform(0, 1); if u < 0.3 { 2 * u } else { 1.0 }
//
// has two regions of the one variable u: the condition u < 0.3 with the output 2 * u, and its negation with
// the output 1.
#pragma once

#include <map>

#include "algebra/algebra.h"

namespace ppc::density {

// A draw. Ranks put variables and conditions in an order in which each is safe to compute.
struct Variable {
  Value symbol;
  Value distribution = nullptr;  // Null for an int that only counts pieces, each with weight one.
  Value lower;
  Value upper;
  double rank;  // Its distribution mentions only variables of lower rank.
  // For a built-in distribution whose arguments are all formulas.
  std::string family = {};
  Values arguments = {};
  // Any part of its support has probability, and `arguments` has all that it depends on.
  bool fills_support = false;
  // Its density may have several peaks, or tails that do not lead uphill to one.
  bool may_hide_peaks = false;
  Value value = symbol;  // In terms of the result, once it is solved for.

  [[nodiscard]] bool is_solved() const { return value != symbol; }
  [[nodiscard]] bool is_continuous() const { return symbol->type == ir::Type::Real; }
};

// The rank of a condition that is safe to test at once.
constexpr double kBeforeAllDraws = -1;

struct Condition {
  Value holds;
  double rank =
      kBeforeAllDraws;  // It is safe to test once the variables of lower rank are inside their supports.
};

struct Region {
  std::vector<Variable> variables;  // By rank.
  Values outputs = {};              // The numbers of the result.
  std::vector<Condition> conditions = {};
  Values log_jacobians = {};
  Values kinks = {};  // Equations at which the density may not be smooth.
  // Factors that are known to be zero here, or not to be.
  Values zeros = {};
  Values nonzeros = {};
  Values principal = {};  // Sines and tangents whose argument is within a quarter turn of zero.
  Span cause = {};        // The expression that last set this region apart.
  // By output: the expression that left a real one without any continuous draw.
  std::map<size_t, Span> mass_causes = {};

  [[nodiscard]] const Variable* find(Value symbol) const;
  [[nodiscard]] bool is_empty() const;
  [[nodiscard]] Values condition_formulas() const;
  // The outputs, the conditions and the distributions.
  [[nodiscard]] Values roots() const;
  // Whether the distribution of any variable mentions the symbol.
  [[nodiscard]] bool has_child_of(Algebra& algebra, Value symbol) const;
  // Keeps only the conditions that state a sign, so that no other can be used to prove itself.
  [[nodiscard]] Region with_signs_only() const;

  void replace(Algebra& algebra, Value from, Value to);
  void require(Algebra& algebra, Value condition);
  void add(Variable variable);
  // Adds an int without ends or distribution.
  void add_counter(ir::Builder& b, Value symbol, double rank);
  // Blames `cause` for the real outputs that have just lost their last continuous draw.
  void blame_new_masses(Algebra& algebra);
  // Draws that nothing mentions integrate to one.
  void drop_unused(Algebra& algebra);
};

}  // namespace ppc::density
