#include "absolute_continuity/split.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "absolute_continuity/domains.h"
#include "absolute_continuity/nonzero.h"
#include "absolute_continuity/normals.h"
#include "algebra/ranges.h"

namespace ppc::density {
namespace {

constexpr size_t kMostRegions = 200;
constexpr double kPi = std::numbers::pi;
// Draws have whole ranks, so a counter with this much less comes just before one.
constexpr double kHalfRank = 0.5;

// The formulas that may still have corners. A condition that is a single comparison is final, but its sides
// may not be.
Values open_formulas(const Region& region) {
  Values formulas;
  for (const Value root : region.roots()) {
    const Value test = without_negation(root);
    const bool is_output = std::ranges::count(region.outputs, root) > 0;
    const bool is_final = is_comparison(test) && left(test)->type != ir::Type::Bool && !is_output;
    formulas = std::move(formulas) + (is_final ? operands_of(test) : Values{root});
  }
  return formulas;
}

class Splitter {
 public:
  explicit Splitter(Algebra& algebra) : a(algebra), b(algebra.b) {}

  void run(Region region) {
    region.drop_unused(a);
    if (region.is_empty() || is_negligible(region)) return;
    region.blame_new_masses(a);
    const Value corner = find_node(open_formulas(region), [&](Value value) { return is_corner(value); });
    if (corner != nullptr) {
      split_at_corner(std::move(region), corner);
    } else {
      split_conditions(std::move(region));
    }
  }

  std::vector<Region> regions;

 private:
  void split_at_corner(Region region, Value corner) {
    // The user's `floor` is the int that a rounded real becomes.
    const bool is_inside_int = is_rounding(corner) && !a.spans.contains(corner);
    region.cause = a.span_of(is_inside_int ? b.apply(Op::ToInt, {corner}) : corner, region.cause);
    if (const auto choice = ir::as<ir::SelectOp>(corner)) return fork(region, choice->condition());
    if (is_comparison(corner)) {
      const Value outside = open_domain_test(a, region, corner);
      return outside != nullptr ? fork_at_domain(std::move(region), corner, outside) : fork(region, corner);
    }
    if (is_rounding(corner)) {
      count_steps(region, corner);
    } else {
      const Value restated = as_select(corner);
      if (const auto choice = ir::as<ir::SelectOp>(restated)) a.spans[choice->condition()] = region.cause;
      region.replace(a, corner, restated);
    }
    run(std::move(region));
  }

  // The places where a condition changes must be found exactly, for which each side must be monotone.
  void split_conditions(Region region) {
    if (const Value factor = factor_that_may_vanish(region)) return fork_at_zero(std::move(region), factor);
    if (const Value wave = periodic_function(region)) return fork_half_turns(region, wave);
    region = merge_normals(a, std::move(region));
    if (const Value base = base_of_unknown_sign(region)) return fork(region, b.less(base, b.real(0)));
    regions.push_back(std::move(region));
  }

  // Each of the next three looks in the conditions, and gives null if there is none.

  // A discrete factor of a continuous draw.
  Value factor_that_may_vanish(const Region& region) {
    const auto may_vanish = [&](Value factor) {
      return a.is_discrete(factor) && std::ranges::count(region.nonzeros, factor) == 0 &&
             !Ranges(a, region).excludes_zero(factor);
    };
    const Value product = find_node(region.condition_formulas(), [&](Value node) {
      return is(node, Op::Mul) && a.mentions_continuous(node) &&
             std::ranges::any_of(operands_of(node), may_vanish);
    });
    if (product == nullptr) return nullptr;
    return may_vanish(right(product)) ? right(product) : left(product);
  }

  Value periodic_function(const Region& region) {
    return find_node(region.condition_formulas(), [&](Value node) {
      const bool is_periodic = is(node, Op::Sin) || is(node, Op::Cos) || is(node, Op::Tan);
      return is_periodic && a.mentions_continuous(node) && std::ranges::count(region.principal, node) == 0;
    });
  }

  // What is squared or divided by.
  Value base_of_unknown_sign(const Region& region) {
    const Region signs = region.with_signs_only();
    const Value node = find_node(region.condition_formulas(), [&](Value value) {
      const bool is_square = is(value, Op::Mul) && left(value) == right(value);
      const bool turns = is_square || is(value, Op::Div) || is(value, Op::Cosh);
      return turns && a.mentions_continuous(right(value)) && Ranges(a, signs).sign(right(value)) == 0;
    });
    return node != nullptr ? right(node) : nullptr;
  }

  void count_fork(const Region& region) {
    if (++forks_ >= kMostRegions) {
      throw Refusal{region.cause, "its branches make more than 200 cases", kSupplyLogpdf};
    }
  }

  // A comparison with NaN is false, on whichever side of the domain that comes from.
  void fork_at_domain(Region region, Value comparison, Value outside) {
    count_fork(region);
    Region undefined = region;
    undefined.replace(a, comparison, b.boolean(false));
    undefined.require(a, outside);
    run(std::move(undefined));
    region.require(a, b.negate(outside));
    run(std::move(region));
  }

  void fork_at_zero(Region region, Value factor) {
    count_fork(region);
    const Value test = b.equal(factor, b.real(0));
    Region zero = region;
    zero.replace(a, factor, b.real(0));
    zero.require(a, test);
    run(std::move(zero));
    region.nonzeros.push_back(factor);
    region.require(a, b.negate(test));
    run(std::move(region));
  }

  // A sine or cosine is a rising sine on one half of each period, and minus that on the other. A tangent
  // rises throughout its period.
  void fork_half_turns(const Region& region, Value wave) {
    count_fork(region);
    const bool is_tangent = is(wave, Op::Tan);
    const int halves = is_tangent ? 1 : 2;
    const double phase = is(wave, Op::Cos) ? kPi / 2 : 0;
    for (int half = 0; half < halves; ++half) {
      Region part = region;
      const Value turn = add_counter(part, wave, "turn");
      const Value middle = a.add(a.mul(b.real(halves * kPi), turn), b.real(half * kPi - phase));
      const Value angle = a.sub(argument(wave), middle);
      const Value piece = b.apply(is_tangent ? Op::Tan : Op::Sin, {angle});
      part.replace(a, wave, half == 0 ? piece : a.neg(piece));
      part.principal.push_back(piece);
      part.require(a, b.apply(Op::LessEqual, {b.real(-kPi / 2), angle}));
      part.require(a, b.less(angle, b.real(kPi / 2)));
      run(std::move(part));
    }
  }

  // A new int variable, as a real, whose sum goes around the integrals over a formula's draws.
  Value add_counter(Region& region, Value formula, const std::string& name) {
    double first_rank = kInfinity;
    for (const Value symbol : a.symbols_in(formula)) {
      if (symbol->type == ir::Type::Real) first_rank = std::min(first_rank, region.find(symbol)->rank);
    }
    const Value count = a.symbol(ir::Type::Int, name);
    region.add_counter(b, count, first_rank - kHalfRank);
    return b.to_real(count);
  }

  // Whether a node is not smooth in a continuous draw, or chooses by discrete draws between formulas in
  // draws.
  bool is_corner(Value node) {
    if (const auto choice = ir::as<ir::SelectOp>(node)) {
      const bool arms_vary =
          !a.symbols_in(choice->if_true()).empty() || !a.symbols_in(choice->if_false()).empty();
      return arms_vary && !a.mentions_continuous(choice->condition());
    }
    if (!a.mentions_continuous(node)) return false;
    if (is(node, Op::ToInt)) return !is_rounding(argument(node));
    if (is_comparison(node)) return left(node)->type == ir::Type::Real;
    const bool has_kink = is(node, Op::Min) || is(node, Op::Max) || is(node, Op::Abs);
    return is_rounding(node) || (has_kink && node->type == ir::Type::Real);
  }

  // For Min, Max, Abs, and ToInt, which rounds towards zero.
  Value as_select(Value node) {
    const Value x = left(node);
    if (is(node, Op::Min)) return b.select(b.less(right(node), x), right(node), x);
    if (is(node, Op::Max)) return b.select(b.less(x, right(node)), right(node), x);
    const Value is_negative = b.less(x, b.real(0));
    if (is(node, Op::Abs)) return b.select(is_negative, a.neg(x), x);
    const auto rounded = [&](Op rounding) { return b.apply(Op::ToInt, {b.apply(rounding, {x})}); };
    return b.select(is_negative, rounded(Op::Ceil), rounded(Op::Floor));
  }

  void fork(const Region& region, Value test) {
    count_fork(region);
    for (const bool truth : {true, false}) {
      Region part = region;
      part.replace(a, test, b.boolean(truth));
      if (region.find(test) == nullptr) part.require(a, truth ? test : b.negate(test));
      run(std::move(part));
    }
  }

  // A rounded real becomes an int variable, with the condition that it is the right one.
  void count_steps(Region& region, Value node) {
    const Value x = argument(node);
    const Value level = add_counter(region, x, "n");
    region.replace(a, node, level);
    // x lies in an interval of length 1 that starts this far below the level. Only `ceil` includes its upper
    // end.
    static const std::map<Op, double> kReachBelow = {{Op::Floor, 0}, {Op::Round, 0.5}, {Op::Ceil, 1}};
    const double below = kReachBelow.at(node->definition->op);
    const bool is_ceil = is(node, Op::Ceil);
    region.require(a, b.apply(is_ceil ? Op::Less : Op::LessEqual, {a.sub(level, b.real(below)), x}));
    region.require(a, b.apply(is_ceil ? Op::LessEqual : Op::Less, {x, a.add(level, b.real(1 - below))}));
  }

  // Whether the supports and the earlier conditions leave the newest condition no room, or only a single
  // point.
  bool is_negligible(Region region) {
    if (region.conditions.empty()) return false;
    const Value newest = region.conditions.back().holds;
    region.conditions.pop_back();
    const Value test = without_negation(newest);
    if (!is_comparison(test) || left(test)->type != ir::Type::Real) return false;
    const bool never_ties = is_never_zero(a, region, a.sub(left(test), right(test)));
    const std::optional<Inequality> wanted = as_inequality(newest);
    if (!wanted) return is(newest, Op::Equal) && never_ties;
    const auto is_reverse = [&](const Condition& condition) {
      const std::optional<Inequality> earlier = as_inequality(condition.holds);
      return earlier && earlier->small == wanted->large && earlier->large == wanted->small;
    };
    if (never_ties && std::ranges::any_of(region.conditions, is_reverse)) return true;
    Ranges ranges(a, region);
    const double least = ranges.of(wanted->small).lo->real;
    const double most = ranges.of(wanted->large).hi->real;
    return least > most || (least == most && (never_ties || wanted->is_strict));
  }

  Algebra& a;
  ir::Builder& b;
  size_t forks_ = 0;
};

}  // namespace

std::vector<Region> split(Algebra& algebra, Region whole) {
  whole.drop_unused(algebra);
  // Sums of normals merge before `abs` and the like make copies of them. But a draw in a branch may be
  // invalid outside it, and must wait.
  if (find_node(whole.roots(), [](Value node) { return is(node, Op::Select); }) == nullptr) {
    whole = merge_normals(algebra, std::move(whole));
  }
  Splitter splitter(algebra);
  splitter.run(std::move(whole));
  return std::move(splitter.regions);
}

}  // namespace ppc::density
