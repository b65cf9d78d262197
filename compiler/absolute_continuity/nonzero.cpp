#include "absolute_continuity/nonzero.h"

#include <algorithm>

namespace ppc::density {
namespace {

constexpr int kDeepestProof = 6;

bool prove_nonzero(Algebra& a, const Region& region, Value factor, Assumptions& assumed, int depth);

bool prove_factors(Algebra& a, const Region& region, const std::vector<Step>& steps, Assumptions& assumed,
                   int depth) {
  return !cancels_symbol(steps) && std::ranges::all_of(steps, [&](const Step& step) {
    return step.factor == nullptr || prove_nonzero(a, region, step.factor, assumed, depth);
  });
}

bool prove_nonzero(Algebra& a, const Region& region, Value factor, Assumptions& assumed, int depth) {
  const bool is_known = std::ranges::count(region.nonzeros, factor) > 0;
  if (is_known || Ranges(a, region).excludes_zero(factor) || is(factor, Op::Exp)) return true;
  const bool is_zero = std::ranges::count(region.zeros, factor) > 0;  // As a divisor may be.
  if (is_zero || factor->is_constant || depth > kDeepestProof) return false;
  if (is(factor, Op::Mul) || is(factor, Op::Div) || is(factor, Op::Neg)) {
    return std::ranges::all_of(
        operands_of(factor), [&](Value part) { return prove_nonzero(a, region, part, assumed, depth + 1); });
  }
  if (!a.mentions_continuous(factor)) {
    Values& list = a.is_discrete(factor) ? assumed.discrete : assumed.parameters;
    list.push_back(factor);
    return true;
  }
  // A function with a nonzero slope in one continuous symbol takes each value on a null set only.
  for (const Value symbol : a.symbols_in(factor)) {
    if (symbol->type != ir::Type::Real) continue;
    const auto steps = steps_to(a, region, factor, symbol);
    Assumptions more = assumed;
    if (!steps || !prove_factors(a, region, *steps, more, depth + 1)) continue;
    assumed = std::move(more);
    return true;
  }
  return false;
}

}  // namespace

bool prove_slopes(Algebra& algebra, const Region& region, const std::vector<Step>& steps,
                  Assumptions& assumed) {
  return prove_factors(algebra, region, steps, assumed, /*depth=*/0);
}

bool is_never_zero(Algebra& algebra, const Region& region, Value formula) {
  Assumptions assumed;
  const bool is_proved = prove_nonzero(algebra, region, formula, assumed, /*depth=*/0);
  return is_proved && assumed.parameters.empty() && assumed.discrete.empty();
}

}  // namespace ppc::density
