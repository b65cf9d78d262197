#include "algebra/region.h"

#include <algorithm>

#include "ir/walk.h"

namespace ppc::density {
namespace {

// Whether a continuous draw reaches a formula other than through a test.
bool moves_with_a_draw(Algebra& algebra, Value formula) {
  ir::ValueSet seen;
  const std::function<bool(Value)> moves = [&](Value node) {
    if (node->type == ir::Type::Bool || !algebra.mentions_continuous(node) || !seen.insert(node).second) {
      return false;
    }
    return node->definition == nullptr || std::ranges::any_of(operands_of(node), moves);
  };
  return moves(formula);
}

}  // namespace

const Variable* Region::find(Value symbol) const {
  const auto found = std::ranges::find(variables, symbol, &Variable::symbol);
  return found == variables.end() ? nullptr : &*found;
}

bool Region::is_empty() const { return std::ranges::any_of(conditions, ir::is_false, &Condition::holds); }

Region Region::with_signs_only() const {
  Region wider = *this;
  std::erase_if(wider.conditions, [](const Condition& condition) {
    const Value test = without_negation(condition.holds);
    return !is(test, Op::Less) || !ir::is_real(right(test), 0);
  });
  return wider;
}

bool Region::has_child_of(Algebra& algebra, Value symbol) const {
  return std::ranges::any_of(variables, [&](const Variable& variable) {
    return variable.distribution != nullptr && algebra.mentions(variable.distribution, symbol);
  });
}

Values Region::condition_formulas() const {
  Values formulas;
  for (const Condition& condition : conditions) formulas.push_back(condition.holds);
  return formulas;
}

Values Region::roots() const {
  Values all = outputs + condition_formulas();
  for (const Variable& variable : variables) {
    if (variable.distribution != nullptr) all.push_back(variable.distribution);
  }
  return all;
}

void Region::replace(Algebra& algebra, Value from, Value to) {
  Algebra::Substitution replacements = {{from, to}};
  const auto update = [&](Value& value) {
    if (value != nullptr) value = algebra.substitute(value, replacements);
  };
  for (Values* list : {&outputs, &log_jacobians, &kinks, &zeros, &nonzeros, &principal}) {
    std::ranges::for_each(*list, update);
  }
  for (Condition& condition : conditions) update(condition.holds);
  std::erase_if(conditions, [](const Condition& condition) { return ir::is_true(condition.holds); });
  for (Variable& variable : variables) {
    for (Value* part : {&variable.distribution, &variable.lower, &variable.upper, &variable.value}) {
      update(*part);
    }
    std::ranges::for_each(variable.arguments, update);
  }
}

void Region::require(Algebra& algebra, Value condition) {
  constexpr double kJustAfter = 1e-6;
  double rank = kBeforeAllDraws;
  for (Value symbol : algebra.symbols_in(condition)) {
    if (const Variable* variable = find(symbol)) rank = std::max(rank, variable->rank + kJustAfter);
  }
  if (!ir::is_true(condition)) conditions.push_back({condition, rank});
}

void Region::add(Variable variable) {
  const auto later = std::ranges::upper_bound(variables, variable.rank, {}, &Variable::rank);
  variables.insert(later, std::move(variable));
}

void Region::add_counter(ir::Builder& b, Value symbol, double rank) {
  add({.symbol = symbol, .lower = b.real(-kInfinity), .upper = b.real(kInfinity), .rank = rank});
}

void Region::blame_new_masses(Algebra& algebra) {
  for (size_t k = 0; k < outputs.size(); ++k) {
    if (outputs[k]->type == ir::Type::Real && !moves_with_a_draw(algebra, outputs[k])) {
      mass_causes.try_emplace(k, cause);
    }
  }
}

void Region::drop_unused(Algebra& algebra) {
  std::set<Value> used;
  const auto note = [&](Value value) {
    used.insert(algebra.symbols_in(value).begin(), algebra.symbols_in(value).end());
  };
  std::ranges::for_each(outputs, note);
  std::ranges::for_each(conditions, note, &Condition::holds);
  for (auto variable = variables.rbegin(); variable != variables.rend(); ++variable) {
    if (variable->is_solved()) used.insert(variable->symbol);
    if (used.contains(variable->symbol) && variable->distribution != nullptr) note(variable->distribution);
  }
  std::erase_if(variables, [&](const Variable& variable) { return !used.contains(variable.symbol); });
}

}  // namespace ppc::density
