#include "density/limits.h"

#include <algorithm>
#include <cmath>

#include "absolute_continuity/change_of_variables.h"
#include "absolute_continuity/nonzero.h"

namespace ppc::density {
namespace {

using enum Step::Kind;

// A comparison as steps from one side down to the symbol, and the other side.
struct Isolated {
  std::vector<Step> steps;
  Value level;
  bool is_below;  // Whether the condition says that the first side is below the level.
};

std::optional<Isolated> isolate(Algebra& a, const Region& region, Value condition, Value symbol) {
  const Value test = without_negation(condition);
  if (!is_comparison(test) || left(test)->type != ir::Type::Real) return {};
  const bool is_on_left = a.mentions(left(test), symbol);
  Value side = is_on_left ? left(test) : right(test);
  Value level = is_on_left ? right(test) : left(test);
  if (a.mentions(level, symbol)) {
    side = a.sub(side, level);
    level = a.b.real(0);
  }
  auto steps = steps_to(a, region, side, symbol);
  if (!steps || cancels_symbol(*steps) || std::ranges::count(*steps, Periodic, &Step::kind) > 0) return {};
  const bool is_negated = test != condition;
  return Isolated{*std::move(steps), level, is_on_left != is_negated};
}

}  // namespace

std::optional<Range> interval_of(Algebra& algebra, const Region& region, Value condition, Value symbol) {
  ir::Builder& b = algebra.b;
  const std::optional<Isolated> found = isolate(algebra, region, condition, symbol);
  if (!found || is(without_negation(condition), Op::Equal)) return {};
  Assumptions assumed;
  if (!prove_slopes(algebra, region, found->steps, assumed) || !assumed.discrete.empty()) return {};
  Ranges ranges(algebra, region);
  Value level = found->level;
  Value is_below = b.boolean(found->is_below);
  for (Step step : found->steps) {
    if (step.kind != Monotone) {
      const int sign = ranges.sign(step.inner);
      if (sign == 0) return {};
      step = one_sided(algebra, step, sign);
    }
    level = clamped_inverse(b, step, level);
    is_below = algebra.apply(Op::Equal, {is_below, step.rising});
  }
  return Range{b.select(is_below, b.real(-kInfinity), level), b.select(is_below, level, b.real(kInfinity))};
}

Values crossings(Algebra& algebra, const Region& region, Value condition, Value symbol) {
  ir::Builder& b = algebra.b;
  const std::optional<Isolated> found = isolate(algebra, region, condition, symbol);
  if (!found) return {};
  Values places;
  const auto solve_from = [&](size_t first, Value level) {
    const std::vector<Step> steps(found->steps.begin() + static_cast<ptrdiff_t>(first), found->steps.end());
    for (const Preimage& preimage : preimages(algebra, region, steps, level)) {
      Value place = preimage.value;
      for (Value exists : preimage.conditions) place = b.select(exists, place, b.real(kInfinity));
      if (!is_infinite(place) && !std::isnan(place->real)) places.push_back(place);
    }
  };
  solve_from(0, found->level);
  for (size_t k = 0; k < found->steps.size(); ++k) {
    for (const double end : {found->steps[k].domain_from, found->steps[k].domain_to}) {
      if (std::isfinite(end)) solve_from(k + 1, b.real(end));
    }
  }
  return places;
}

}  // namespace ppc::density
