#include "passes/distributions/bijections.h"

#include <functional>

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

Constrained above(Builder& b, Value u, Value lower) { return {b.add(lower, b.apply(Op::Exp, {u})), u}; }

Constrained below(Builder& b, Value u, Value upper) { return {b.sub(upper, b.apply(Op::Exp, {u})), u}; }

Constrained between(Builder& b, Value u, Value lower, Value upper) {
  const Value width = b.sub(upper, lower);
  const Value tails = b.add(b.apply(Op::Softplus, {u}), b.apply(Op::Softplus, {b.neg(u)}));
  const Value x = b.add(lower, b.mul(width, b.apply(Op::Logistic, {u})));
  // Rounding could carry x past the bound.
  return {b.min(x, upper), b.sub(b.apply(Op::Log, {width}), tails)};
}

using Choice = std::function<Constrained()>;

Constrained choose(Builder& b, Value condition, const Choice& then, const Choice& otherwise) {
  const auto words = [](Constrained x) { return Values{x.value, x.log_jacobian}; };
  const Values chosen =
      b.branch(condition, [&] { return words(then()); }, [&] { return words(otherwise()); });
  return {chosen.front(), chosen.back()};
}

}  // namespace

Constrained constrain(Builder& b, Value coordinate, Value lower, Value upper) {
  const Value has_upper = b.less(upper, b.real(kInfinity));
  const Value has_lower = b.less(b.real(-kInfinity), lower);
  const auto with_lower = [&] {
    return choose(
        b, has_upper, [&] { return between(b, coordinate, lower, upper); },
        [&] { return above(b, coordinate, lower); });
  };
  const auto without_lower = [&] {
    return choose(
        b, has_upper, [&] { return below(b, coordinate, upper); },
        [&] { return Constrained{coordinate, b.real(0)}; });
  };
  return choose(b, has_lower, with_lower, without_lower);
}

}  // namespace ppc
