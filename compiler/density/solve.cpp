#include "density/solve.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "density/nonzero.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;
using enum Step::Kind;

constexpr size_t kMostPieces = 400;

class Solver {
 public:
  Solver(Algebra& algebra, const Values& targets, Solution& solution)
      : a(algebra), b(algebra.b), targets_(targets), solution_(solution) {}

  void run(Region region, std::vector<size_t> open) {
    if (region.is_empty()) return;
    if (solution_.pieces.size() > kMostPieces)
      throw Refusal{region.cause, "it has more than 400 monotone pieces", "give it a `logpdf` clause"};
    if (open.empty()) return solution_.pieces.push_back(std::move(region));
    // Outputs of fewer draws go first, which finds the order of a triangular system.
    std::ranges::stable_sort(open, {}, [&](size_t k) {
      return region.outputs[k]->type == ir::Type::Real ? 1 + unknowns(region, region.outputs[k], true).size()
                                                       : 0;
    });
    if (region.outputs[open[0]]->type != ir::Type::Real) {
      match_discrete(region, region.outputs[open[0]], targets_[open[0]]);
      return run(std::move(region), {open.begin() + 1, open.end()});
    }
    if (unknowns(region, region.outputs[open[0]], true).empty()) return collapse(std::move(region), open[0]);
    for (const size_t k : open) {
      if (const std::optional<Choice> choice = choose(region, region.outputs[k]))
        return follow(std::move(region), open, k, *choice);
    }
    throw Refusal{span_of(region, region.outputs[open[0]]), "this cannot be solved for any one of its draws",
                  "give it a `logpdf` clause, or add independent noise to it"};
  }

  // Solves for a discrete draw that is only shifted or negated; otherwise the sum over it will test.
  void match_discrete(Region& region, Value output, Value target) {
    for (const Variable* variable : unknowns(region, output, false)) {
      const Value symbol = variable->symbol;
      Value side = output;
      Value value = target;
      while (is(side, Op::Not) || is(side, Op::IntAdd) || is(side, Op::IntSub)) {
        const Values x = operands_of(side);
        const bool first = a.mentions(x[0], symbol);
        if (x.size() == 2 && first == a.mentions(x[1], symbol)) break;
        if (is(side, Op::Not)) value = b.negate(value);
        if (is(side, Op::IntAdd)) value = b.sub(value, x[first ? 1 : 0]);
        if (is(side, Op::IntSub)) value = first ? b.add(value, x[1]) : b.sub(x[0], value);
        side = x[first ? 0 : 1];
      }
      if (side == symbol) return region.replace(a, symbol, value);
    }
    region.require(a, a.apply(Op::Equal, {output, target}));
  }

 private:
  struct Choice {
    const Variable* variable;
    std::vector<Step> steps;
    Needs needs;
  };

  Span span_of(const Region& region, Value formula) {
    return a.spans.contains(formula) ? a.spans[formula] : region.cause;
  }

  // The latest first.
  std::vector<const Variable*> unknowns(const Region& region, Value formula, bool continuous) {
    std::vector<const Variable*> found;
    for (const Variable& variable : region.variables) {
      if (variable.is_continuous() == continuous && a.mentions(formula, variable.symbol))
        found.insert(found.begin(), &variable);
    }
    return found;
  }

  void collapse(Region region, size_t k) {
    const Value output = region.outputs[k];
    if (region.mass_causes.contains(k)) region.cause = region.mass_causes[k];
    if (is(output, Op::ToReal) || mentions_continuous(a, output)) region.cause = span_of(region, output);
    if (targets_.size() == 1) return solution_.atoms.push_back(std::move(region));
    const std::string part = "part " + std::to_string(k + 1) + " of its result ";
    throw Refusal{
        region.cause,
        part + (mentions_continuous(a, output) ? "is fixed by the other parts"
                                               : "can take a single value with positive probability"),
        "give each real part a continuous draw of its own, or leave that part out"};
  }

  // Whether a continuous part of a product can change its sign.
  bool passes_through_zero(const Region& region, Value factor) {
    if (factor == nullptr || !mentions_continuous(a, factor)) return false;
    if (is(factor, Op::Mul))
      return passes_through_zero(region, operand(factor)) || passes_through_zero(region, operand(factor, 1));
    if (is(factor, Op::Neg) || is(factor, Op::Div)) return passes_through_zero(region, operand(factor));
    return Ranges(a, region).sign(factor) == 0;
  }

  // In r * c = y, where only c changes its sign, solving for r would leave all the density near y = 0 in a
  // spike at c = 0. So best is a draw with no such factor; then one that needs no more cases, that no other
  // depends on, and that is no normal: those are the easiest to integrate over instead.
  std::optional<Choice> choose(const Region& region, Value output) {
    std::optional<Choice> best;
    std::array<size_t, 5> lowest{};
    for (const Variable* variable : unknowns(region, output, true)) {
      auto steps = steps_to(a, region, output, variable->symbol);
      if (steps && !steps->empty() && steps->back().kind == Constant)
        return Choice{variable, *std::move(steps), {}};
      Needs needs;
      if (!steps || !prove_slopes(a, region, *steps, needs)) continue;
      const auto count = [&](Step::Kind kind) {
        return static_cast<size_t>(std::ranges::count(*steps, kind, &Step::kind));
      };
      const auto is_parent = [&](const Variable& other) {
        return other.distribution != nullptr && a.mentions(other.distribution, variable->symbol);
      };
      const auto has_spike = [&](const Step& step) { return passes_through_zero(region, step.factor); };
      const std::array<size_t, 5> cost = {
          targets_.size() == 1 && std::ranges::any_of(*steps, has_spike) ? 1U : 0U,
          3 * count(Periodic) + count(Even) + count(Pole) + needs.discrete.size(),
          static_cast<size_t>(std::ranges::count_if(region.variables, is_parent)),
          variable->family == "Normal" ? 1U : 0U, needs.parameters.size()};
      if (best && cost >= lowest) continue;
      lowest = cost;
      best = Choice{variable, *std::move(steps), std::move(needs)};
    }
    return best;
  }

  Region where_zero(Region region, Value factor, bool is_zero) {
    const Value test = b.equal(factor, b.real(0));
    region.require(a, is_zero ? test : b.negate(test));
    (is_zero ? region.zeros : region.nonzeros).push_back(factor);
    return region;
  }

  // In a system, another draw may do where this one's factor is zero.
  bool solves_without(const Region& region, const std::vector<size_t>& open, Value factor) {
    if (open.size() < 2) return false;
    Solution trial = solution_;
    try {
      Solver(a, targets_, trial).run(where_zero(region, factor, true), open);
    } catch (const Refusal&) {
      return false;
    }
    solution_ = std::move(trial);
    return true;
  }

  // Whether an angle covers whole turns, so that its two ends are one point, which must count once.
  bool closes_a_circle(const Region& region, const std::vector<Step>& steps) {
    constexpr double kRounding = 1e-12;
    return std::ranges::any_of(steps, [&](const Step& step) {
      if (step.kind != Periodic) return false;
      const Range angle = Ranges(a, region).of(step.inner);
      return std::abs(std::remainder(angle.hi->real - angle.lo->real, 2 * std::numbers::pi)) < kRounding;
    });
  }

  void follow(Region region, std::vector<size_t> open, size_t k, const Choice& choice) {
    if (!choice.steps.empty() && choice.steps.back().kind == Constant) {
      region.cause = span_of(region, choice.steps.back().outer);
      Value rest = choice.steps.back().inner;
      for (auto step = choice.steps.rbegin() + 1; step != choice.steps.rend(); ++step) {
        // A step may hold a rewritten form of its formula, and then the formula itself is rebuilt.
        const Value rebuilt = a.substitute(step->outer, step->inner, rest);
        rest = a.mentions(rebuilt, choice.variable->symbol)
                   ? a.substitute(step->outer, choice.steps.back().outer, choice.steps.back().inner)
                   : rebuilt;
      }
      if (a.mentions(rest, choice.variable->symbol))
        throw Refusal{region.cause, "a draw cancels here", "simplify the expression"};
      region.outputs[k] = rest;
      region.blame_new_masses(a);
      return run(std::move(region), open);
    }
    if (!choice.needs.discrete.empty()) {
      for (const bool is_zero : {true, false})
        run(where_zero(region, choice.needs.discrete[0], is_zero), open);
      return;
    }
    const Variable solved = *choice.variable;
    for (Value factor : choice.needs.parameters) {
      if (solves_without(region, open, factor)) return run(where_zero(region, factor, false), open);
      const Value check = a.call(ir::Type::Bool, "nonzero", {factor});
      a.spans[check] = span_of(region, region.outputs[k]);
      region.require(a, check);
      region.nonzeros.push_back(factor);
    }
    for (const Step& step : choice.steps) {
      if (step.factor != nullptr && mentions_continuous(a, step.factor))
        region.kinks.push_back(b.equal(step.factor, b.real(0)));
    }
    std::erase(open, k);
    for (const Preimage& preimage : preimages(a, region, choice.steps, targets_[k])) {
      Region piece = region;
      for (Value turn : preimage.turns)
        piece.add({turn, nullptr, b.real(-kInfinity), b.real(kInfinity), solved.rank});
      for (Value condition : preimage.conditions) piece.conditions.push_back({condition, -1});
      for (Value slope : preimage.log_slopes) piece.log_jacobians.push_back(a.neg(slope));
      for (const auto& [formula, level] : preimage.levels) {
        piece.replace(a, formula, level);
        // The slope of a power vanishes at zero.
        if (is(formula, Op::Pow) || is(formula, Op::Mul)) piece.kinks.push_back(b.equal(level, b.real(0)));
      }
      if (closes_a_circle(region, choice.steps))
        piece.conditions.push_back({b.less(solved.symbol, solved.upper), -1});
      piece.replace(a, solved.symbol, preimage.value);
      run(std::move(piece), open);
    }
  }

  Algebra& a;
  ir::Builder& b;
  const Values& targets_;
  Solution& solution_;
};

}  // namespace

std::vector<Preimage> preimages(Algebra& a, const Region& region, const std::vector<Step>& steps,
                                Value target) {
  ir::Builder& b = a.b;
  std::vector<Preimage> found = {{target}};
  for (const Step& step : steps) {
    const int sign = step.kind == Even ? Ranges(a, region).sign(step.inner) : 0;
    for (Preimage preimage : std::exchange(found, {})) {
      const Value t = preimage.value;
      preimage.levels.emplace_back(step.outer, t);
      if (step.kind == Pole) preimage.conditions.push_back(b.negate(b.equal(t, b.real(0))));
      if (step.kind != Pole && std::isfinite(step.from))
        preimage.conditions.push_back(b.less(b.real(step.from), t));
      if (std::isfinite(step.to)) preimage.conditions.push_back(b.less(t, b.real(step.to)));
      const Value u = step.inverse(t);
      preimage.log_slopes.push_back(step.log_slope(t, u));
      Values values = {sign < 0 ? a.neg(u) : u};
      if ((step.kind == Even && sign == 0) || (step.kind == Periodic && is(step.outer, Op::Cos)))
        values.push_back(a.neg(u));
      if (step.kind == Periodic && is(step.outer, Op::Sin))
        values.push_back(a.sub(b.real(std::numbers::pi), u));
      if (step.kind == Periodic) preimage.turns.push_back(a.symbol(ir::Type::Int, "turn"));
      for (Value value : values) {
        const double period = std::numbers::pi * (is(step.outer, Op::Tan) ? 1 : 2);
        found.push_back(preimage);
        found.back().value = step.kind == Periodic
                                 ? a.add(value, a.mul(b.real(period), b.to_real(preimage.turns.back())))
                                 : value;
      }
    }
  }
  return found;
}

void solve(Algebra& algebra, Region region, const Values& targets, Solution& solution) {
  std::vector<size_t> open;
  while (open.size() < targets.size()) open.push_back(open.size());
  Solver(algebra, targets, solution).run(std::move(region), open);
}

Region pin_atom(Algebra& algebra, Region region, Value place) {
  ir::Builder& b = algebra.b;
  Value output = region.outputs[0];
  if (is(output, Op::ToReal)) {
    const Value whole = b.apply(Op::Floor, {place});
    region.require(algebra, b.less(b.apply(Op::Abs, {place}), b.real(0x1p52)));
    region.require(algebra, b.equal(place, whole));
    output = operand(output);
    place = b.apply(Op::ToInt, {whole});
  }
  Solution unused;
  Solver(algebra, {}, unused).match_discrete(region, output, place);
  return region;
}

}  // namespace ppc::density
