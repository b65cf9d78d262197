#include "density/limits.h"

#include <algorithm>
#include <cmath>

#include "density/nonzero.h"
#include "density/solve.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;
using enum Step::Kind;

// A comparison as steps from one side down to the symbol, and the other side.
struct Isolated {
  std::vector<Step> steps;
  Value level;
  bool is_below;
};

std::optional<Isolated> isolate(Algebra& a, const Region& region, Value condition, Value symbol) {
  const bool denied = is(condition, Op::Not);
  const Value test = denied ? operand(condition) : condition;
  if (!is_comparison(test) || operand(test)->type != ir::Type::Real) return {};
  const bool on_left = a.mentions(operand(test), symbol);
  Value side = operand(test, on_left ? 0 : 1);
  Value level = operand(test, on_left ? 1 : 0);
  if (a.mentions(level, symbol)) side = a.sub(side, std::exchange(level, a.b.real(0)));
  auto steps = steps_to(a, region, side, symbol);
  if (!steps || std::ranges::any_of(
                    *steps, [](const Step& step) { return step.kind == Constant || step.kind == Periodic; }))
    return {};
  return Isolated{*std::move(steps), level, on_left != denied};
}

}  // namespace

std::optional<Range> interval_of(Algebra& algebra, const Region& region, Value condition, Value symbol) {
  ir::Builder& b = algebra.b;
  const std::optional<Isolated> found = isolate(algebra, region, condition, symbol);
  if (!found || is(is(condition, Op::Not) ? operand(condition) : condition, Op::Equal)) return {};
  Needs needs;
  if (!prove_slopes(algebra, region, found->steps, needs) || !needs.discrete.empty()) return {};
  Ranges ranges(algebra, region);
  Value level = found->level;
  Value is_below = b.boolean(found->is_below);
  for (Step step : found->steps) {
    if (step.kind != Monotone && ranges.sign(step.inner) == 0) return {};
    if (step.kind != Monotone) step = one_sided(algebra, step, ranges.sign(step.inner));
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
