#include "density/split.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "density/domains.h"
#include "density/nonzero.h"
#include "density/normals.h"
#include "density/ranges.h"
#include "ir/walk.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;

constexpr size_t kMostRegions = 200;

// The first node, from the outside in, that passes a test.
Value find_node(const Values& roots, const std::function<bool(Value)>& wanted) {
  ir::ValueSet seen;
  const std::function<Value(const Values&)> search = [&](const Values& values) -> Value {
    for (Value value : values) {
      if (!seen.insert(value).second) continue;
      if (wanted(value)) return value;
      if (const Value found = search(operands_of(value))) return found;
    }
    return nullptr;
  };
  return search(roots);
}

bool rounds(Value value) { return is(value, Op::Floor) || is(value, Op::Ceil) || is(value, Op::Round); }

class Splitter {
 public:
  explicit Splitter(Algebra& algebra) : a(algebra), b(algebra.b) {}

  void run(Region region) {
    region.drop_unused(a);
    if (region.is_empty() || is_negligible(region)) return;
    region.blame_new_masses(a);
    const Value node = find_node(open_formulas(region), [&](Value value) { return is_corner(value); });
    if (node == nullptr) return split_conditions(std::move(region));
    // The user's `floor` is the int that a rounded real becomes.
    const Value written = rounds(node) && !a.spans.contains(node) ? b.apply(Op::ToInt, {node}) : node;
    if (a.spans.contains(written)) region.cause = a.spans[written];
    if (rounds(node)) {
      count_steps(region, node);
    } else if (node->type != ir::Type::Bool && !is(node, Op::Select)) {
      const Value choice = as_select(node);
      if (is(choice, Op::Select)) a.spans[operand(choice)] = region.cause;
      region.replace(a, node, choice);
    } else if (const Value outside = is_comparison(node) ? open_domain_test(a, region, node) : nullptr) {
      return fork_at_domain(std::move(region), node, outside);
    } else {
      return fork(region, is(node, Op::Select) ? operand(node) : node);
    }
    run(std::move(region));
  }

  std::vector<Region> regions;

 private:
  // A condition that is a single comparison is final, though its sides may not be.
  static Values open_formulas(const Region& region) {
    Values formulas;
    for (Value root : region.roots()) {
      const Value test = is(root, Op::Not) ? operand(root) : root;
      const bool is_final = is_comparison(test) && operand(test)->type != ir::Type::Bool &&
                            std::ranges::count(region.outputs, root) == 0;
      formulas = formulas + (is_final ? operands_of(test) : Values{root});
    }
    return formulas;
  }

  // The places where a condition changes must be found exactly, for which each side must be monotone.
  void split_conditions(Region region) {
    Values tests;
    for (const Condition& condition : region.conditions) tests.push_back(condition.holds);
    Value factor = nullptr;
    find_node(tests, [&](Value node) {
      for (size_t k = 0; is(node, Op::Mul) && k < 2 && mentions_continuous(a, node); ++k) {
        const Value part = operand(node, k);
        const bool is_discrete = !a.symbols_in(part).empty() && !mentions_continuous(a, part);
        if (is_discrete && std::ranges::count(region.nonzeros, part) == 0 &&
            !Ranges(a, region).excludes_zero(part))
          factor = part;
      }
      return factor != nullptr;
    });
    if (factor != nullptr) return fork_at_zero(std::move(region), factor);
    const Value wave = find_node(tests, [&](Value node) {
      const bool is_periodic = is(node, Op::Sin) || is(node, Op::Cos) || is(node, Op::Tan);
      return is_periodic && mentions_continuous(a, node) && std::ranges::count(region.principal, node) == 0;
    });
    if (wave != nullptr) return fork_half_turns(region, wave);
    region = merge_normals(a, std::move(region));
    if (const Value base = base_of_unknown_sign(region)) return fork(region, b.less(base, b.real(0)));
    regions.push_back(std::move(region));
  }

  // Of a square or a reciprocal in a condition.
  Value base_of_unknown_sign(const Region& region) {
    Values tests;
    for (const Condition& condition : region.conditions) tests.push_back(condition.holds);
    const Region signs = region.with_signs_only();
    const Value node = find_node(tests, [&](Value value) {
      const bool turns = is(value, Op::Div) || is(value, Op::Cosh) ||
                         (is(value, Op::Mul) && operand(value) == operand(value, 1));
      const Value base = turns ? operands_of(value).back() : nullptr;
      return turns && mentions_continuous(a, base) && Ranges(a, signs).sign(base) == 0;
    });
    return node != nullptr ? operands_of(node).back() : nullptr;
  }

  void count_fork(const Region& region) {
    if (++forks_ >= kMostRegions)
      throw Refusal{region.cause, "its branches make more than 200 cases", "give it a `logpdf` clause"};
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

  void fork_half_turns(const Region& region, Value wave) {
    constexpr double kPi = std::numbers::pi;
    count_fork(region);
    const bool is_tangent = is(wave, Op::Tan);
    for (int half = 0; half < (is_tangent ? 1 : 2); ++half) {
      Region part = region;
      const Value turn = add_counter(part, wave, "turn");
      const Value start = a.add(a.mul(b.real(is_tangent ? kPi : 2 * kPi), turn),
                                b.real(half * kPi - (is(wave, Op::Cos) ? kPi / 2 : 0)));
      const Value angle = a.sub(operand(wave), start);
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
    double rank = kInfinity;
    for (Value symbol : a.symbols_in(formula)) {
      if (symbol->type == ir::Type::Real) rank = std::min(rank, region.find(symbol)->rank);
    }
    const Value count = a.symbol(ir::Type::Int, name);
    region.add({count, nullptr, b.real(-kInfinity), b.real(kInfinity), rank - 0.5});
    return b.to_real(count);
  }

  bool is_corner(Value node) {
    if (is(node, Op::Select)) {
      const bool arms_vary =
          !a.symbols_in(operand(node, 1)).empty() || !a.symbols_in(operand(node, 2)).empty();
      return arms_vary && !mentions_continuous(a, operand(node));
    }
    if (!mentions_continuous(a, node)) return false;
    if (is(node, Op::ToInt)) return !rounds(operand(node));
    if (is_comparison(node)) return operand(node)->type == ir::Type::Real;
    return rounds(node) ||
           (node->type == ir::Type::Real && (is(node, Op::Min) || is(node, Op::Max) || is(node, Op::Abs)));
  }

  Value as_select(Value node) {
    const Value x = operand(node);
    if (is(node, Op::Min)) return b.select(b.less(operand(node, 1), x), operand(node, 1), x);
    if (is(node, Op::Max)) return b.select(b.less(x, operand(node, 1)), operand(node, 1), x);
    const Value negative = b.less(x, b.real(0));
    if (is(node, Op::Abs)) return b.select(negative, a.neg(x), x);
    return b.select(negative, b.apply(Op::ToInt, {b.apply(Op::Ceil, {x})}),
                    b.apply(Op::ToInt, {b.apply(Op::Floor, {x})}));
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
    const Value x = operand(node);
    const Value level = add_counter(region, x, "n");
    region.replace(a, node, level);
    const double below = is(node, Op::Floor) ? 0 : (is(node, Op::Ceil) ? 1 : 0.5);
    region.require(a,
                   b.apply(is(node, Op::Ceil) ? Op::Less : Op::LessEqual, {a.sub(level, b.real(below)), x}));
    region.require(
        a, b.apply(is(node, Op::Ceil) ? Op::LessEqual : Op::Less, {x, a.add(level, b.real(1 - below))}));
  }

  // Whether the supports leave the newest condition no room, or only the end of a continuous draw.
  bool is_negligible(Region region) {
    if (region.conditions.empty()) return false;
    const Value holds = region.conditions.back().holds;
    region.conditions.pop_back();
    const bool denied = is(holds, Op::Not);
    const Value test = denied ? operand(holds) : holds;
    if (!is_comparison(test) || operand(test)->type != ir::Type::Real) return false;
    const bool never_ties = is_never_zero(a, region, a.sub(operand(test), operand(test, 1)));
    if (is(test, Op::Equal)) return !denied && never_ties;
    const auto is_reverse = [&](const Condition& earlier) {
      const bool was_denied = is(earlier.holds, Op::Not);
      const Value other = was_denied ? operand(earlier.holds) : earlier.holds;
      const size_t same = was_denied == denied ? 1 : 0;
      return (is(other, Op::Less) || is(other, Op::LessEqual)) && operand(other, same) == operand(test) &&
             operand(other, 1 - same) == operand(test, 1);
    };
    if (never_ties && std::ranges::any_of(region.conditions, is_reverse)) return true;
    Ranges ranges(a, region);
    const double least = ranges.of(operand(test, denied ? 1 : 0)).lo->real;
    const double most = ranges.of(operand(test, denied ? 0 : 1)).hi->real;
    return least > most || (least == most && (never_ties || is(test, Op::Less) != denied));
  }

  Algebra& a;
  ir::Builder& b;
  size_t forks_ = 0;
};

}  // namespace

std::vector<Region> split(Algebra& algebra, Region whole) {
  // Before `abs` and the like make copies of a sum; but a draw in a branch may be invalid outside it.
  whole.drop_unused(algebra);
  if (find_node(whole.roots(), [](Value node) { return is(node, Op::Select); }) == nullptr)
    whole = merge_normals(algebra, std::move(whole));
  Splitter splitter(algebra);
  splitter.run(std::move(whole));
  return std::move(splitter.regions);
}

}  // namespace ppc::density
