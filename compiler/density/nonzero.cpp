#include "density/nonzero.h"

#include <algorithm>

namespace ppc::density {
namespace {

using ir::is;

constexpr int kDeepestProof = 6;

bool prove_nonzero(Algebra& a, const Region& region, Value factor, Needs& needs, int depth) {
  if (std::ranges::count(region.nonzeros, factor) > 0 || Ranges(a, region).excludes_zero(factor) ||
      is(factor, Op::Exp))
    return true;
  if (factor->is_constant || depth > kDeepestProof) return false;
  if (is(factor, Op::Mul) || is(factor, Op::Div) || is(factor, Op::Neg)) {
    return std::ranges::all_of(operands_of(factor),
                               [&](Value part) { return prove_nonzero(a, region, part, needs, depth + 1); });
  }
  if (!mentions_continuous(a, factor)) {
    (a.symbols_in(factor).empty() ? needs.parameters : needs.discrete).push_back(factor);
    return true;
  }
  // A function with a nonzero slope in one continuous symbol takes each value on a null set only.
  for (Value symbol : a.symbols_in(factor)) {
    const auto steps = symbol->type == ir::Type::Real ? steps_to(a, region, factor, symbol) : std::nullopt;
    Needs more = needs;
    if (!steps || !prove_slopes(a, region, *steps, more, depth + 1)) continue;
    needs = std::move(more);
    return true;
  }
  return false;
}

}  // namespace

bool is_never_zero(Algebra& algebra, const Region& region, Value formula) {
  Needs needs;
  return prove_nonzero(algebra, region, formula, needs, 0) && needs.parameters.empty() &&
         needs.discrete.empty();
}

bool prove_slopes(Algebra& algebra, const Region& region, const std::vector<Step>& steps, Needs& needs,
                  int depth) {
  return std::ranges::all_of(steps, [&](const Step& step) {
    return step.kind != Step::Kind::Constant &&
           (step.factor == nullptr || prove_nonzero(algebra, region, step.factor, needs, depth));
  });
}

}  // namespace ppc::density
