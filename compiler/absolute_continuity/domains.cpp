#include "absolute_continuity/domains.h"

#include <algorithm>
#include <cmath>
#include <deque>

#include "algebra/steps.h"
#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::density {
namespace {

constexpr int kMostBoxesForOneLimit = 1500;
constexpr int kMostBoxes = 6000;
// In a narrower box, rounding alone could put an argument outside.
constexpr double kLeastRelativeWidth = 1e-13;
constexpr double kRounding = 1e-12;

// One end of the domain of one use of a function.
struct Limit {
  Value node;
  Value outside;  // The test that its argument lies beyond that end.
};

// Whether a pole counts as outside the domain. A continuous draw is at a pole with probability zero. A
// discrete one may well be, which leaves any continuous draws beside it no density to give.
enum class Poles : bool { Ignored, OfDiscreteDraws };

void add_limits(Algebra& a, Value node, Poles poles, std::vector<Limit>& limits) {
  ir::Builder& b = a.b;
  const bool is_nan = node->is_constant && node->type == ir::Type::Real && std::isnan(node->real);
  if (is_nan) limits.push_back({node, b.boolean(true)});
  if (!is_primitive(node) || a.symbols_in(node).empty()) return;
  const auto may_hit_pole = [&](Value x) { return poles == Poles::OfDiscreteDraws && a.is_discrete(x); };
  if (is(node, Op::Div)) {
    if (may_hit_pole(right(node))) limits.push_back({node, b.equal(right(node), b.real(0))});
    return;
  }
  if (is(node, Op::Pow)) {
    const Value exponent = right(node);
    if (is(exponent, Op::ToReal)) return;
    const Value is_fractional = b.less(b.apply(Op::Floor, {exponent}), exponent);
    limits.push_back({node, b.both(b.less(left(node), b.real(0)), is_fractional)});
    return;
  }
  const ir::Primitive& rule = ir::primitive(node->definition->op);
  const Value x = argument(node);
  if (std::isfinite(rule.domain_from)) {
    const bool excludes_end = may_hit_pole(x) && std::isinf(rule.evaluate(rule.domain_from, 0));
    limits.push_back({node, b.apply(excludes_end ? Op::LessEqual : Op::Less, {x, b.real(rule.domain_from)})});
  }
  if (std::isfinite(rule.domain_to)) limits.push_back({node, b.less(b.real(rule.domain_to), x)});
}

// The innermost come first.
std::vector<Limit> limits_in(Algebra& a, const Values& formulas, Poles poles) {
  std::vector<Limit> limits;
  ir::ValueSet seen;
  const std::function<void(Value)> visit = [&](Value node) {
    if (!seen.insert(node).second) return;
    std::ranges::for_each(operands_of(node), visit);
    add_limits(a, node, poles, limits);
  };
  std::ranges::for_each(formulas, visit);
  return limits;
}

std::vector<Limit> limits_of(Algebra& a, const Region& region) {
  Values formulas = region.outputs;
  for (const Variable& variable : region.variables) {
    if (variable.distribution != nullptr) formulas.push_back(variable.distribution);
  }
  const bool is_continuous =
      std::ranges::any_of(region.outputs, [&](Value output) { return a.mentions_continuous(output); });
  return limits_in(a, formulas, is_continuous ? Poles::OfDiscreteDraws : Poles::Ignored);
}

// Kleene's logic, in which "and" is the minimum and "or" the maximum.
enum class Truth : uint8_t { No, Maybe, Yes };

Truth opposite(Truth truth) {
  if (truth == Truth::Maybe) return truth;
  return truth == Truth::Yes ? Truth::No : Truth::Yes;
}

Truth truth_from(bool always_holds, bool never_holds) {
  if (never_holds) return Truth::No;
  return always_holds ? Truth::Yes : Truth::Maybe;
}

Truth truth_of(Ranges& ranges, Value test) {
  if (test->is_constant) return ir::is_true(test) ? Truth::Yes : Truth::No;
  if (is(test, Op::Not)) return opposite(truth_of(ranges, argument(test)));
  if (is(test, Op::And)) return std::min(truth_of(ranges, left(test)), truth_of(ranges, right(test)));
  if (is(test, Op::Or)) return std::max(truth_of(ranges, left(test)), truth_of(ranges, right(test)));
  if (!is_comparison(test)) return Truth::Maybe;
  const Range x = ranges.of(left(test));
  const Range y = ranges.of(right(test));
  const bool is_below = x.hi->real < y.lo->real;
  const bool is_above = x.lo->real > y.hi->real;
  const bool is_never_above = x.hi->real <= y.lo->real;
  const bool is_never_below = x.lo->real >= y.hi->real;
  if (is(test, Op::Less)) return truth_from(is_below, is_never_below);
  if (is(test, Op::LessEqual)) return truth_from(is_never_above, is_above);
  return truth_from(is_never_above && is_never_below, is_below || is_above);
}

// p - q <= 0 and 0 <= q - p both become p <= q.
Inequality without_difference(Inequality known) {
  if (ir::is_real(known.large, 0) && is(known.small, Op::Sub)) {
    return {left(known.small), right(known.small), known.is_strict};
  }
  if (ir::is_real(known.small, 0) && is(known.large, Op::Sub)) {
    return {right(known.large), left(known.large), known.is_strict};
  }
  return known;
}

// Intervals forget that p <= q when they meet q - p, so each such fact is stated in all its forms.
std::vector<Condition> consequences(Algebra& a, const std::vector<Condition>& conditions) {
  ir::Builder& b = a.b;
  std::vector<Condition> all = conditions;
  const auto state = [&](Value small, Value large) {
    all.push_back({b.apply(Op::LessEqual, {small, large})});
  };
  for (const Condition& condition : conditions) {
    const std::optional<Inequality> stated = as_inequality(condition.holds);
    if (!stated || stated->small->type != ir::Type::Real) continue;
    const Inequality known = without_difference(*stated);
    state(known.small, known.large);
    state(b.real(0), a.sub(known.large, known.small));
    state(a.sub(known.small, known.large), b.real(0));
  }
  return all;
}

// The region's variables each between two numbers, with any other bounds as conditions. Its one output is the
// test.
Region first_box(Algebra& a, Region region, Value test) {
  region.outputs = {test};
  region.drop_unused(a);
  Region box = region;
  Ranges ranges(a, region);
  for (Variable& variable : box.variables) {
    if (variable.symbol->type == ir::Type::Bool) continue;
    const Value x = a.b.to_real(variable.symbol);
    if (!variable.lower->is_constant) box.require(a, a.b.apply(Op::LessEqual, {variable.lower, x}));
    if (!variable.upper->is_constant) box.require(a, a.b.apply(Op::LessEqual, {x, variable.upper}));
    variable.lower = ranges.of(variable.lower).lo;
    variable.upper = ranges.of(variable.upper).hi;
  }
  return box;
}

// Whether the box's test holds wherever its conditions do, and they hold throughout; or nowhere.
Truth judge(Algebra& a, const Region& box) {
  const Region bare{box.variables, {}};
  Ranges unconditional(a, bare);
  Truth truth = truth_of(unconditional, box.outputs.front());
  for (const Condition& condition : box.conditions) {
    truth = std::min(truth, truth_of(unconditional, condition.holds));
  }
  if (truth != Truth::Maybe) return truth;
  const Region assumed{box.variables, {}, consequences(a, box.conditions)};
  Ranges conditional(a, assumed);
  return truth_of(conditional, box.outputs.front()) == Truth::No ? Truth::No : Truth::Maybe;
}

// Where to bisect. An infinite side is explored by doubling.
double middle(double lo, double hi) {
  if (std::isinf(lo) && std::isinf(hi)) return 0;
  if (std::isinf(hi)) return lo < 0 ? 0 : std::max(1.0, 2 * lo);
  if (std::isinf(lo)) return hi > 0 ? 0 : std::min(-1.0, 2 * hi);
  return lo / 2 + hi / 2;
}

// Empty if the variable has no room left.
std::vector<Region> halves(Algebra& a, const Region& box, size_t index) {
  const Variable& variable = box.variables[index];
  if (variable.is_solved()) return {};
  std::vector<Region> parts = {box, box};
  if (variable.symbol->type == ir::Type::Bool) {
    parts.front().replace(a, variable.symbol, a.b.boolean(false));
    parts.back().replace(a, variable.symbol, a.b.boolean(true));
    return parts;
  }
  const double lo = variable.lower->real;
  const double hi = variable.upper->real;
  const double cut = variable.is_continuous() ? middle(lo, hi) : std::floor(middle(lo, hi));
  if (!(hi - lo > kLeastRelativeWidth * std::abs(cut)) || !std::isfinite(cut)) return {};
  parts.front().variables[index].upper = a.b.real(cut);
  parts.back().variables[index].lower = a.b.real(variable.is_continuous() ? cut : cut + 1);
  return parts;
}

bool mentions_parameter(Value formula) {
  return is(formula, Op::Opaque) || std::ranges::any_of(operands_of(formula), mentions_parameter);
}

// Whether each box has positive probability, whatever the parameters.
bool has_mass_everywhere(const Region& region) {
  return std::ranges::all_of(region.variables, [](const Variable& variable) {
    return variable.distribution == nullptr ||
           (variable.fills_support && std::ranges::none_of(variable.arguments, mentions_parameter));
  });
}

// Bisects breadth first, taking the variables in turn. One budget of boxes serves all its questions.
class Prover {
 public:
  explicit Prover(Algebra& algebra) : a(algebra) {}

  // Whether a test holds with positive probability in a region.
  Truth can_hold(const Region& region, Value test) {
    std::deque<Box> open = {{first_box(a, region, test)}};
    Truth truth = Truth::No;
    for (int boxes = 0; !open.empty(); ++boxes) {
      if (boxes == kMostBoxesForOneLimit || (boxes > 0 && all_boxes_ > kMostBoxes)) return Truth::Maybe;
      const Box box = std::move(open.front());
      open.pop_front();
      const Truth here = judge(a, box.region);
      if (here == Truth::Yes) return has_mass_everywhere(box.region) ? Truth::Yes : Truth::Maybe;
      if (here == Truth::Maybe && !bisect(box, open)) truth = Truth::Maybe;
      ++all_boxes_;
    }
    return truth;
  }

 private:
  struct Box {
    Region region;
    size_t turn = 0;  // The variable to try bisecting next.
  };

  // False if no variable has room left.
  bool bisect(const Box& box, std::deque<Box>& open) {
    const size_t count = box.region.variables.size();
    for (size_t turn = box.turn; turn < box.turn + count; ++turn) {
      std::vector<Region> parts = halves(a, box.region, turn % count);
      for (Region& part : parts) open.push_back({std::move(part), turn + 1});
      if (!parts.empty()) return true;
    }
    return false;
  }

  Algebra& a;
  int all_boxes_ = 0;
};

// A test that cannot be solved is left to quadrature, which must not take rounding for a region.
Value beyond_rounding(Algebra& a, const Region& region, Value test) {
  if (!is(test, Op::Less)) return test;
  const Value excess = a.sub(right(test), left(test));
  const auto is_solvable = [&](Value symbol) {
    return symbol->type != ir::Type::Real || steps_to(a, region, excess, symbol);
  };
  return std::ranges::any_of(a.symbols_in(excess), is_solvable) ? test
                                                                : a.b.less(a.b.real(kRounding), excess);
}

bool is_plainly_false(Algebra& a, const Region& region, Value test) {
  return judge(a, first_box(a, region, test)) == Truth::No;
}

}  // namespace

std::vector<Unproved> check_domains(Algebra& algebra, const Region& whole,
                                    const std::vector<Region>& regions) {
  // Before it is split, `abs` or `max` shows its sign at once.
  const auto is_respected = [&](const Limit& limit) {
    return is_plainly_false(algebra, whole, limit.outside);
  };
  if (std::ranges::all_of(limits_of(algebra, whole), is_respected)) return {};
  Prover prover(algebra);
  std::vector<Unproved> unproved;
  for (const Region& region : regions) {
    for (const Limit& limit : limits_of(algebra, region)) {
      const Truth leaves = prover.can_hold(region, limit.outside);
      if (leaves == Truth::No) continue;
      const Span span = algebra.span_of(limit.node, region.cause);
      const std::string function =
          limit.node->is_constant ? "a function"
                                  : "`" + std::string(ir::primitive(limit.node->definition->op).name) + "`";
      if (leaves == Truth::Yes) {
        throw Refusal{span,
                      "some draws fall outside the domain of " + function + ", and give no finite number",
                      "keep them inside it with `Truncated`, `abs` or a branch"};
      }
      Region outside = region;
      outside.outputs.clear();
      outside.require(algebra, beyond_rounding(algebra, region, limit.outside));
      unproved.push_back({span, function, std::move(outside)});
    }
  }
  return unproved;
}

Value open_domain_test(Algebra& algebra, const Region& region, Value formula) {
  for (const Limit& limit : limits_in(algebra, {formula}, Poles::Ignored)) {
    if (is_comparison(limit.outside) && !is_plainly_false(algebra, region, limit.outside)) {
      return limit.outside;
    }
  }
  return nullptr;
}

}  // namespace ppc::density
