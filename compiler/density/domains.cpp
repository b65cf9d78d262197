#include "density/domains.h"

#include <algorithm>
#include <cmath>
#include <deque>

#include "density/steps.h"
#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;

constexpr int kMostBoxesForOneLimit = 1500;
constexpr int kMostBoxes = 6000;
// In a narrower box, rounding alone could put an argument outside.
constexpr double kLeastRelativeWidth = 1e-13;
constexpr double kRounding = 1e-12;

// One end of the domain of one use of a function.
struct Limit {
  Value node;
  Value outside;
};

bool is_discrete(Algebra& a, Value value) {
  return !a.symbols_in(value).empty() && !mentions_continuous(a, value);
}

// A continuous draw is at a pole with probability zero. A discrete one may well be, which leaves the others
// no density to give.
void add_limits(Algebra& a, Value node, bool counts_poles, std::vector<Limit>& limits) {
  ir::Builder& b = a.b;
  if (node->is_constant && node->type == ir::Type::Real && std::isnan(node->real))
    limits.push_back({node, b.boolean(true)});
  if (node->definition == nullptr || !ir::is_primitive(node->definition->op) || a.symbols_in(node).empty())
    return;
  const Value x = operand(node);
  if (is(node, Op::Div)) {
    if (counts_poles && is_discrete(a, operand(node, 1)))
      limits.push_back({node, b.equal(operand(node, 1), b.real(0))});
  } else if (is(node, Op::Pow)) {
    const Value exponent = operand(node, 1);
    if (is(exponent, Op::ToReal)) return;
    limits.push_back({node, b.both(b.less(x, b.real(0)), b.less(b.apply(Op::Floor, {exponent}), exponent))});
  } else {
    const ir::Primitive& rule = ir::primitive(node->definition->op);
    if (std::isfinite(rule.domain_from)) {
      const bool is_pole =
          counts_poles && is_discrete(a, x) && std::isinf(rule.evaluate(rule.domain_from, 0));
      limits.push_back({node, b.apply(is_pole ? Op::LessEqual : Op::Less, {x, b.real(rule.domain_from)})});
    }
    if (std::isfinite(rule.domain_to)) limits.push_back({node, b.less(b.real(rule.domain_to), x)});
  }
}

// The innermost come first.
std::vector<Limit> limits_in(Algebra& a, const Values& formulas, bool counts_poles) {
  std::vector<Limit> limits;
  ir::ValueSet seen;
  const std::function<void(Value)> visit = [&](Value node) {
    if (!seen.insert(node).second) return;
    std::ranges::for_each(operands_of(node), visit);
    add_limits(a, node, counts_poles, limits);
  };
  std::ranges::for_each(formulas, visit);
  return limits;
}

std::vector<Limit> limits_of(Algebra& a, const Region& region) {
  Values formulas = region.outputs;
  for (const Variable& variable : region.variables) {
    if (variable.distribution != nullptr) formulas.push_back(variable.distribution);
  }
  return limits_in(a, formulas, std::ranges::any_of(region.outputs, [&](Value output) {
                     return mentions_continuous(a, output);
                   }));
}

enum class Truth : uint8_t { No, Maybe, Yes };

Truth truth_of(Ranges& ranges, Value test) {
  if (test->is_constant) return ir::is_true(test) ? Truth::Yes : Truth::No;
  if (is(test, Op::Not))
    return static_cast<Truth>(static_cast<int>(Truth::Yes) -
                              static_cast<int>(truth_of(ranges, operand(test))));
  if (is(test, Op::And)) return std::min(truth_of(ranges, operand(test)), truth_of(ranges, operand(test, 1)));
  if (is(test, Op::Or)) return std::max(truth_of(ranges, operand(test)), truth_of(ranges, operand(test, 1)));
  if (!is_comparison(test)) return Truth::Maybe;
  const Range left = ranges.of(operand(test));
  const Range right = ranges.of(operand(test, 1));
  const bool is_below = left.hi->real < right.lo->real;
  const bool is_above = left.lo->real > right.hi->real;
  const bool is_never_above = left.hi->real <= right.lo->real;
  const bool is_never_below = left.lo->real >= right.hi->real;
  const auto verdict = [](bool yes, bool no) { return no ? Truth::No : (yes ? Truth::Yes : Truth::Maybe); };
  if (is(test, Op::Less)) return verdict(is_below, is_never_below);
  if (is(test, Op::LessEqual)) return verdict(is_never_above, is_above);
  return verdict(is_never_above && is_never_below, is_below || is_above);
}

// Intervals forget that p <= q when they meet q - p, so each such fact is stated in all its forms.
std::vector<Condition> consequences(Algebra& a, const std::vector<Condition>& conditions) {
  ir::Builder& b = a.b;
  std::vector<Condition> all = conditions;
  const auto state = [&](Value small, Value large) {
    all.push_back({b.apply(Op::LessEqual, {small, large}), 0});
  };
  for (const Condition& condition : conditions) {
    const bool denied = is(condition.holds, Op::Not);
    const Value test = denied ? operand(condition.holds) : condition.holds;
    if ((!is(test, Op::Less) && !is(test, Op::LessEqual)) || operand(test)->type != ir::Type::Real) continue;
    Value small = operand(test, denied ? 1 : 0);
    Value large = operand(test, denied ? 0 : 1);
    if (ir::is_real(large, 0) && is(small, Op::Sub)) {
      large = operand(small, 1);
      small = operand(small);
    } else if (ir::is_real(small, 0) && is(large, Op::Sub)) {
      small = operand(large, 1);
      large = operand(large);
    }
    state(small, large);
    state(b.real(0), a.sub(large, small));
    state(a.sub(small, large), b.real(0));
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
  Truth truth = truth_of(unconditional, box.outputs[0]);
  for (const Condition& condition : box.conditions)
    truth = std::min(truth, truth_of(unconditional, condition.holds));
  if (truth != Truth::Maybe) return truth;
  const Region assumed{box.variables, {}, consequences(a, box.conditions)};
  Ranges conditional(a, assumed);
  return truth_of(conditional, box.outputs[0]) == Truth::No ? Truth::No : Truth::Maybe;
}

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
    for (const bool truth : {false, true})
      parts[truth ? 1 : 0].replace(a, variable.symbol, a.b.boolean(truth));
    return parts;
  }
  const double lo = variable.lower->real;
  const double hi = variable.upper->real;
  const double cut = variable.is_continuous() ? middle(lo, hi) : std::floor(middle(lo, hi));
  if (!(hi - lo > kLeastRelativeWidth * std::abs(cut)) || !std::isfinite(cut)) return {};
  parts[0].variables[index].upper = a.b.real(cut);
  parts[1].variables[index].lower = a.b.real(variable.is_continuous() ? cut : cut + 1);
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

class Prover {
 public:
  explicit Prover(Algebra& algebra) : a(algebra) {}

  // Whether a test holds with positive probability in a region.
  Truth can_hold(const Region& region, Value test) {
    struct Box {
      Region region;
      size_t turn;  // The variable to try bisecting next.
    };
    std::deque<Box> open = {{first_box(a, region, test), 0}};
    const size_t count = open.front().region.variables.size();
    Truth truth = Truth::No;
    for (int boxes = 0; !open.empty(); ++boxes, ++boxes_, open.pop_front()) {
      if (boxes == kMostBoxesForOneLimit || (boxes > 0 && boxes_ > kMostBoxes)) return Truth::Maybe;
      const Box& box = open.front();
      const Truth here = judge(a, box.region);
      if (here == Truth::Yes) return has_mass_everywhere(box.region) ? Truth::Yes : Truth::Maybe;
      if (here == Truth::No) continue;
      std::vector<Region> parts;
      size_t turn = box.turn;
      for (; parts.empty() && turn < box.turn + count; ++turn) parts = halves(a, box.region, turn % count);
      if (parts.empty()) truth = Truth::Maybe;
      for (Region& part : parts) open.push_back({std::move(part), turn});
    }
    return truth;
  }

 private:
  Algebra& a;
  int boxes_ = 0;
};

// A test that cannot be solved is left to quadrature, which must not take rounding for a region.
Value beyond_rounding(Algebra& a, const Region& region, Value test) {
  if (!is(test, Op::Less)) return test;
  const Value excess = a.sub(operand(test, 1), operand(test));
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
  const auto is_kept = [&](const Limit& limit) { return is_plainly_false(algebra, whole, limit.outside); };
  if (std::ranges::all_of(limits_of(algebra, whole), is_kept)) return {};
  Prover prover(algebra);
  std::vector<Unproved> unproved;
  for (const Region& region : regions) {
    for (const Limit& limit : limits_of(algebra, region)) {
      const Truth leaves = prover.can_hold(region, limit.outside);
      if (leaves == Truth::No) continue;
      const Span span = algebra.spans.contains(limit.node) ? algebra.spans[limit.node] : region.cause;
      const std::string function =
          limit.node->is_constant ? "a function"
                                  : "`" + std::string(ir::primitive(limit.node->definition->op).name) + "`";
      if (leaves == Truth::Yes) {
        throw Refusal{span,
                      "some draws fall outside the domain of " + function + ", and give no finite number",
                      "keep them inside it with `Truncated`, `abs` or a branch"};
      }
      Region& outside = unproved.emplace_back(span, function, region).outside;
      outside.outputs.clear();
      outside.require(algebra, beyond_rounding(algebra, region, limit.outside));
    }
  }
  return unproved;
}

Value open_domain_test(Algebra& algebra, const Region& region, Value formula) {
  for (const Limit& limit : limits_in(algebra, {formula}, false)) {
    if (is_comparison(limit.outside) && !is_plainly_false(algebra, region, limit.outside))
      return limit.outside;
  }
  return nullptr;
}

}  // namespace ppc::density
