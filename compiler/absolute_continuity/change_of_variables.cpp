#include "absolute_continuity/change_of_variables.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <ranges>

#include "absolute_continuity/nonzero.h"

namespace ppc::density {
namespace {

using enum Step::Kind;

constexpr size_t kMostPieces = 400;
constexpr double kPi = std::numbers::pi;
constexpr double kAngleRounding = 1e-12;
// A real of less than this size is an int exactly when it equals its floor, and converts without loss.
constexpr double kLargestExactInt = 0x1p52;
// How many cases a periodic step counts for, beside one for an even step.
constexpr size_t kCasesOfPeriodicStep = 3;

using Outputs = std::vector<size_t>;  // Positions in Region::outputs.

enum class Sort : bool { Discrete, Continuous };

// The variables that a formula mentions, the latest first.
std::vector<const Variable*> unknowns(Algebra& a, const Region& region, Value formula, Sort sort) {
  std::vector<const Variable*> found;
  for (const Variable& variable : std::views::reverse(region.variables)) {
    const bool is_of_sort = variable.is_continuous() == (sort == Sort::Continuous);
    if (is_of_sort && a.mentions(formula, variable.symbol)) found.push_back(&variable);
  }
  return found;
}

// The value of a symbol at which `side` is `value`, if only negations and shifts lie between. Else null.
Value undo_shifts(Algebra& a, Value side, Value value, Value symbol) {
  if (side == symbol) return value;
  if (is(side, Op::Not)) return undo_shifts(a, argument(side), a.b.negate(value), symbol);
  if (!is(side, Op::IntAdd) && !is(side, Op::IntSub)) return nullptr;
  const bool is_on_left = a.mentions(left(side), symbol);
  if (is_on_left == a.mentions(right(side), symbol)) return nullptr;
  const Value inner = is_on_left ? left(side) : right(side);
  const Value other = is_on_left ? right(side) : left(side);
  if (is(side, Op::IntAdd)) return undo_shifts(a, inner, a.b.sub(value, other), symbol);
  return undo_shifts(a, inner, is_on_left ? a.b.add(value, other) : a.b.sub(other, value), symbol);
}

// Solves for a discrete draw if that is simple. Otherwise the equation stays, for the sum over the draws to
// test.
void match_discrete(Algebra& a, Region& region, Value output, Value target) {
  for (const Variable* variable : unknowns(a, region, output, Sort::Discrete)) {
    const Value symbol = variable->symbol;
    if (const Value value = undo_shifts(a, output, target, symbol)) return region.replace(a, symbol, value);
  }
  region.require(a, a.apply(Op::Equal, {output, target}));
}

// A draw to solve an output for.
struct Choice {
  const Variable* variable;
  std::vector<Step> steps;
  Assumptions assumed = {};
};

// What speaks against a choice, the gravest first.
struct Cost {
  // In r * c = y, where only c changes its sign, solving for r would leave all the density near y = 0 in a
  // spike at c = 0.
  bool makes_spike;
  size_t cases;
  // A draw that others depend on, or a normal one, is easier to integrate over than to solve for.
  size_t children;
  bool is_normal;
  size_t run_time_checks;

  auto operator<=>(const Cost&) const = default;
};

class Solver {
 public:
  Solver(Algebra& algebra, const Values& targets, Solution& solution)
      : a(algebra), b(algebra.b), targets_(targets), solution_(solution) {}

  // `open` has the outputs that are not solved yet.
  void run(Region region, Outputs open) {
    if (region.is_empty()) return;
    if (solution_.pieces.size() > kMostPieces) {
      throw Refusal{region.cause, "it has more than 400 monotone pieces", kSupplyLogpdf};
    }
    if (open.empty()) return solution_.pieces.push_back(std::move(region));
    // Discrete outputs go first, then those of fewer draws, which finds the order of a triangular system.
    std::ranges::stable_sort(open, {}, [&](size_t k) {
      const Value output = region.outputs[k];
      return output->type == ir::Type::Real ? 1 + unknowns(a, region, output, Sort::Continuous).size() : 0;
    });
    const size_t first = open.front();
    const Value easiest = region.outputs[first];
    if (easiest->type != ir::Type::Real) {
      match_discrete(a, region, easiest, targets_[first]);
      return run(std::move(region), {open.begin() + 1, open.end()});
    }
    if (unknowns(a, region, easiest, Sort::Continuous).empty()) return add_atom(std::move(region), first);
    for (const size_t k : open) {
      if (const std::optional<Choice> choice = choose(region, region.outputs[k])) {
        return follow(std::move(region), open, k, *choice);
      }
    }
    throw Refusal{a.span_of(easiest, region.cause), "this cannot be solved for any one of its draws",
                  "give it a `logpdf` clause, or add independent noise to it"};
  }

 private:
  // For a real output that has no continuous draw left.
  void add_atom(Region region, size_t k) {
    const Value output = region.outputs[k];
    const bool is_fixed_by_others = a.mentions_continuous(output);
    if (region.mass_causes.contains(k)) region.cause = region.mass_causes[k];
    if (is(output, Op::ToReal) || is_fixed_by_others) region.cause = a.span_of(output, region.cause);
    if (targets_.size() == 1) return solution_.atoms.push_back(std::move(region));
    throw Refusal{region.cause,
                  "part " + std::to_string(k + 1) + " of its result " +
                      (is_fixed_by_others ? "is fixed by the other parts"
                                          : "can take a single value with positive probability"),
                  "give each real part a continuous draw of its own, or leave that part out"};
  }

  // Whether a continuous part of a product can change its sign.
  bool passes_through_zero(const Region& region, Value factor) {
    if (factor == nullptr || !a.mentions_continuous(factor)) return false;
    if (is(factor, Op::Mul)) {
      return passes_through_zero(region, left(factor)) || passes_through_zero(region, right(factor));
    }
    if (is(factor, Op::Neg) || is(factor, Op::Div)) return passes_through_zero(region, left(factor));
    return Ranges(a, region).sign(factor) == 0;
  }

  Cost cost_of(const Region& region, const Choice& choice) {
    const auto count = [&](Step::Kind kind) {
      return static_cast<size_t>(std::ranges::count(choice.steps, kind, &Step::kind));
    };
    const auto has_spike = [&](const Step& step) { return passes_through_zero(region, step.factor); };
    const auto is_child = [&](const Variable& other) {
      return other.distribution != nullptr && a.mentions(other.distribution, choice.variable->symbol);
    };
    return {.makes_spike = targets_.size() == 1 && std::ranges::any_of(choice.steps, has_spike),
            .cases = kCasesOfPeriodicStep * count(Periodic) + count(Even) + count(Pole) +
                     choice.assumed.discrete.size(),
            .children = static_cast<size_t>(std::ranges::count_if(region.variables, is_child)),
            .is_normal = choice.variable->family == "Normal",
            .run_time_checks = choice.assumed.parameters.size()};
  }

  // A draw that cancels is chosen at once, so that it is removed before any other is solved for.
  std::optional<Choice> choose(const Region& region, Value output) {
    std::optional<Choice> best;
    Cost lowest{};
    for (const Variable* variable : unknowns(a, region, output, Sort::Continuous)) {
      auto steps = steps_to(a, region, output, variable->symbol);
      if (!steps) continue;
      Choice choice{variable, *std::move(steps)};
      if (cancels_symbol(choice.steps)) return choice;
      if (!prove_slopes(a, region, choice.steps, choice.assumed)) continue;
      const Cost cost = cost_of(region, choice);
      if (best && cost >= lowest) continue;
      lowest = cost;
      best = std::move(choice);
    }
    return best;
  }

  Region where_zero(Region region, Value factor) {
    region.require(a, b.equal(factor, b.real(0)));
    region.zeros.push_back(factor);
    return region;
  }

  Region where_nonzero(Region region, Value factor) {
    region.require(a, b.negate(b.equal(factor, b.real(0))));
    region.nonzeros.push_back(factor);
    return region;
  }

  // In a system, another draw may do where this one's factor is zero. If so, this adds those pieces.
  bool solve_where_zero(const Region& region, const Outputs& open, Value factor) {
    if (open.size() < 2) return false;
    Solution trial = solution_;
    try {
      Solver(a, targets_, trial).run(where_zero(region, factor), open);
    } catch (const Refusal&) {
      return false;
    }
    solution_ = std::move(trial);
    return true;
  }

  // Whether an angle covers whole turns, so that its two ends are one point, which must count once.
  bool closes_a_circle(const Region& region, const std::vector<Step>& steps) {
    return std::ranges::any_of(steps, [&](const Step& step) {
      if (step.kind != Periodic) return false;
      const Range angle = Ranges(a, region).of(step.inner);
      return std::abs(std::remainder(angle.hi->real - angle.lo->real, 2 * kPi)) < kAngleRounding;
    });
  }

  // Rebuilds an output from the inside out, without the draw that cancels in it.
  void remove_cancelled(Region& region, size_t k, const Choice& choice) {
    const Step& cancelling = choice.steps.back();
    const Value symbol = choice.variable->symbol;
    region.cause = a.span_of(cancelling.outer, region.cause);
    Value rebuilt = cancelling.inner;
    for (const Step& step : choice.steps | std::views::reverse | std::views::drop(1)) {
      rebuilt = a.substitute(step.outer, step.inner, rebuilt);
      // A step that restates its formula has an `inner` that does not occur in it.
      if (a.mentions(rebuilt, symbol)) rebuilt = a.substitute(step.outer, cancelling.outer, cancelling.inner);
    }
    if (a.mentions(rebuilt, symbol)) {
      throw Refusal{region.cause, "a draw cancels here", "simplify the expression"};
    }
    region.outputs[k] = rebuilt;
    region.blame_new_masses(a);
  }

  void check_at_run_time(Region& region, Value factor, Value output) {
    const Value check = a.call(ir::Type::Bool, "nonzero", {factor});
    a.spans[check] = a.span_of(output, region.cause);
    region.require(a, check);
    region.nonzeros.push_back(factor);
  }

  // The part of a region where the chosen draw has this one value.
  Region piece_at(const Region& region, const Variable& solved, const std::vector<Step>& steps,
                  const Preimage& preimage) {
    Region piece = region;
    for (const Value turn : preimage.turns) piece.add_counter(b, turn, solved.rank);
    for (const Value condition : preimage.conditions) piece.conditions.push_back({condition});
    for (const Value log_slope : preimage.log_slopes) piece.log_jacobians.push_back(a.neg(log_slope));
    for (const auto& [formula, level] : preimage.levels) {
      piece.replace(a, formula, level);
      // The slope of a power vanishes at zero.
      if (is(formula, Op::Pow) || is(formula, Op::Mul)) piece.kinks.push_back(b.equal(level, b.real(0)));
    }
    if (closes_a_circle(region, steps)) piece.conditions.push_back({b.less(solved.symbol, solved.upper)});
    piece.replace(a, solved.symbol, preimage.value);
    return piece;
  }

  // Solves output k for the chosen draw, once all that the choice assumes is settled.
  void follow(Region region, Outputs open, size_t k, const Choice& choice) {
    if (cancels_symbol(choice.steps)) {
      remove_cancelled(region, k, choice);
      return run(std::move(region), open);
    }
    if (!choice.assumed.discrete.empty()) {
      const Value factor = choice.assumed.discrete.front();
      run(where_zero(region, factor), open);
      return run(where_nonzero(region, factor), open);
    }
    for (const Value factor : choice.assumed.parameters) {
      if (solve_where_zero(region, open, factor)) return run(where_nonzero(region, factor), open);
      check_at_run_time(region, factor, region.outputs[k]);
    }
    for (const Step& step : choice.steps) {
      if (step.factor != nullptr && a.mentions_continuous(step.factor)) {
        region.kinks.push_back(b.equal(step.factor, b.real(0)));
      }
    }
    std::erase(open, k);
    for (const Preimage& preimage : preimages(a, region, choice.steps, targets_[k])) {
      run(piece_at(region, *choice.variable, choice.steps, preimage), open);
    }
  }

  Algebra& a;
  ir::Builder& b;
  const Values& targets_;
  Solution& solution_;
};

// All values of a step's inner formula, within one period, given the one that its inverse finds.
Values all_solutions(Algebra& a, const Region& region, const Step& step, Value found) {
  if (step.kind == Even) {
    const int sign = Ranges(a, region).sign(step.inner);
    if (sign == 0) return {found, a.neg(found)};
    return {sign < 0 ? a.neg(found) : found};
  }
  if (step.kind == Periodic && is(step.outer, Op::Cos)) return {found, a.neg(found)};
  if (step.kind == Periodic && is(step.outer, Op::Sin)) return {found, a.sub(a.b.real(kPi), found)};
  return {found};
}

// Takes a preimage one step further inwards, where it may become two.
void add_inner_preimages(Algebra& a, const Region& region, const Step& step, Preimage preimage,
                         std::vector<Preimage>& inner) {
  ir::Builder& b = a.b;
  const Value level = preimage.value;
  preimage.levels.emplace_back(step.outer, level);
  if (step.kind == Pole) {
    preimage.conditions.push_back(b.negate(b.equal(level, b.real(0))));
  } else if (std::isfinite(step.from)) {
    preimage.conditions.push_back(b.less(b.real(step.from), level));
  }
  if (std::isfinite(step.to)) preimage.conditions.push_back(b.less(level, b.real(step.to)));
  const Value found = step.inverse(level);
  preimage.log_slopes.push_back(step.log_slope(level, found));
  const Values solutions = all_solutions(a, region, step, found);
  if (step.kind == Periodic) preimage.turns.push_back(a.symbol(ir::Type::Int, "turn"));
  for (const Value solution : solutions) {
    preimage.value = solution;
    if (step.kind == Periodic) {
      const double period = is(step.outer, Op::Tan) ? kPi : 2 * kPi;
      preimage.value = a.add(solution, a.mul(b.real(period), b.to_real(preimage.turns.back())));
    }
    inner.push_back(preimage);
  }
}

}  // namespace

std::vector<Preimage> preimages(Algebra& algebra, const Region& region, const std::vector<Step>& steps,
                                Value target) {
  std::vector<Preimage> found = {{target}};
  for (const Step& step : steps) {
    std::vector<Preimage> inner;
    for (const Preimage& outer : found) add_inner_preimages(algebra, region, step, outer, inner);
    found = std::move(inner);
  }
  return found;
}

void solve(Algebra& algebra, Region region, const Values& targets, Solution& solution) {
  Outputs all(targets.size());
  std::iota(all.begin(), all.end(), 0);
  Solver(algebra, targets, solution).run(std::move(region), all);
}

Region pin_atom(Algebra& algebra, Region region, Value place) {
  ir::Builder& b = algebra.b;
  Value output = region.outputs.front();
  if (is(output, Op::ToReal)) {
    const Value whole = b.apply(Op::Floor, {place});
    region.require(algebra, b.less(b.apply(Op::Abs, {place}), b.real(kLargestExactInt)));
    region.require(algebra, b.equal(place, whole));
    output = argument(output);
    place = b.apply(Op::ToInt, {whole});
  }
  match_discrete(algebra, region, output, place);
  return region;
}

}  // namespace ppc::density
