#include "algebra/steps.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

using enum Step::Kind;

constexpr size_t kHighestDegree = 9;

using Polynomial = Values;  // The coefficients, from the constant term up.

size_t degree(const Polynomial& p) { return p.size() - 1; }

struct RationalFunction {
  Polynomial numerator;
  Polynomial denominator;
};

bool is_arithmetic(Value value) {
  return is(value, Op::Add) || is(value, Op::Sub) || is(value, Op::Mul) || is(value, Op::Div) ||
         is(value, Op::Neg);
}

// Multiplies arithmetic out, into a ratio of two polynomials in `gate`. The symbol occurs only inside that.
class Expander {
 public:
  Expander(Algebra& algebra, Value symbol, Value gate)
      : a(algebra), b(algebra.b), symbol_(symbol), gate_(gate) {}

  // Empty if a degree gets too high.
  std::optional<RationalFunction> run(Value node) {
    RationalFunction whole = expand(node);
    if (is_too_high_) return {};
    return whole;
  }

 private:
  RationalFunction expand(Value node) {
    if (node == gate_) return {{b.real(0), b.real(1)}, {b.real(1)}};
    if (!a.mentions(node, symbol_)) return {{node}, {b.real(1)}};
    if (!known_.contains(node)) {
      const RationalFunction x = expand(left(node));
      const RationalFunction y = expand(right(node));
      known_[node] = combine(node->definition->op, x, y);
    }
    return known_[node];
  }

  RationalFunction combine(Op op, const RationalFunction& x, const RationalFunction& y) {
    if (op == Op::Neg) return {times({b.real(-1)}, x.numerator), x.denominator};
    if (op == Op::Mul) return {times(x.numerator, y.numerator), times(x.denominator, y.denominator)};
    if (op == Op::Div) return {times(x.numerator, y.denominator), times(x.denominator, y.numerator)};
    if (x.denominator == y.denominator) return {termwise(op, x.numerator, y.numerator), x.denominator};
    return {termwise(op, times(x.numerator, y.denominator), times(y.numerator, x.denominator)),
            times(x.denominator, y.denominator)};
  }

  Polynomial times(const Polynomial& p, const Polynomial& q) {
    is_too_high_ |= degree(p) + degree(q) > kHighestDegree;
    if (is_too_high_) return p;
    Polynomial product(degree(p) + degree(q) + 1, b.real(0));
    for (size_t i = 0; i < p.size(); ++i) {
      for (size_t j = 0; j < q.size(); ++j) product[i + j] = a.add(product[i + j], a.mul(p[i], q[j]));
    }
    return product;
  }

  // For Add and Sub.
  Polynomial termwise(Op op, Polynomial p, const Polynomial& q) {
    p.resize(std::max(p.size(), q.size()), b.real(0));
    for (size_t i = 0; i < q.size(); ++i) p[i] = a.apply(op, {p[i], q[i]});
    return p;
  }

  Algebra& a;
  ir::Builder& b;
  Value symbol_;
  Value gate_;
  std::unordered_map<Value, RationalFunction> known_;
  bool is_too_high_ = false;
};

// Finds the outermost step of a formula. A step may restate its formula in a simpler form, and leave the rest
// to the next step. It is then the identity: an affine step with factor 1.
class Peeler {
 public:
  Peeler(Algebra& algebra, const Region& region, Value symbol)
      : a(algebra), b(algebra.b), region_(region), symbol_(symbol) {}

  std::optional<Step> peel(Value node) {
    if (!is_primitive(node)) return {};
    const size_t arity = node->definition->operands.size();
    if (arity == 1) return unary(node);
    if (arity > 2) return {};
    const bool is_on_left = a.mentions(left(node), symbol_);
    if (is_on_left && a.mentions(right(node), symbol_)) return repeated(node);
    return is_on_left ? of_left(node) : of_right(node);
  }

 private:
  std::optional<Step> of_left(Value node) {
    const Value inner = left(node);
    const Value other = right(node);
    if (is(node, Op::Add)) return affine(node, inner, b.real(1), other);
    if (is(node, Op::Sub)) return affine(node, inner, b.real(1), a.neg(other));
    if (is(node, Op::Mul)) return affine(node, inner, other, b.real(0));
    if (is(node, Op::Div)) return affine(node, inner, reciprocal(other), b.real(0));
    if (is(node, Op::Pow)) return power(node, inner, other);
    return {};
  }

  std::optional<Step> of_right(Value node) {
    const Value other = left(node);
    const Value inner = right(node);
    if (is(node, Op::Add)) return affine(node, inner, b.real(1), other);
    if (is(node, Op::Sub)) return affine(node, inner, b.real(-1), other);
    if (is(node, Op::Mul)) return affine(node, inner, other, b.real(0));
    if (is(node, Op::Div) && ir::is_real(other, 1)) return pole(node, inner);
    if (is(node, Op::Div)) return affine(node, reciprocal(inner), other, b.real(0));
    if (is(node, Op::Pow)) return restated(node, b.apply(Op::Exp, {b.mul(inner, b.apply(Op::Log, {other}))}));
    return {};
  }

  Value reciprocal(Value x) { return b.apply(Op::Div, {b.real(1), x}); }

  bool vanishes(Value factor) {
    if (std::ranges::count(region_.zeros, factor) > 0 || Algebra::is_zero(factor)) return true;
    if (is(factor, Op::Mul)) return vanishes(left(factor)) || vanishes(right(factor));
    return (is(factor, Op::Neg) || is(factor, Op::Div)) && vanishes(left(factor));
  }

  // node = factor * inner + offset
  Step affine(Value node, Value inner, Value factor, Value offset) {
    if (vanishes(factor)) return {.kind = Constant, .outer = node, .inner = offset};
    const bool is_reciprocal = is(factor, Op::Div) && ir::is_real(left(factor), 1);
    const Value of_same_sign = is_reciprocal ? right(factor) : factor;
    const int sign = Ranges(a, region_).sign(of_same_sign);
    return {.kind = Monotone,
            .outer = node,
            .inner = inner,
            .rising = sign != 0 ? b.boolean(sign > 0) : b.apply(Op::LessEqual, {b.real(0), of_same_sign}),
            .factor = factor,
            .inverse = [&a = a, factor, offset](Value t) { return a.div(a.sub(t, offset), factor); },
            .log_slope = [&a = a, factor](Value, Value) { return a.log_abs(factor); }};
  }

  Step restated(Value node, Value simpler) { return affine(node, simpler, b.real(1), b.real(0)); }

  // node = 1 / inner
  Step pole(Value node, Value inner) {
    return {.kind = Pole,
            .outer = node,
            .inner = inner,
            .rising = b.boolean(false),
            .domain_from = 0,
            .from = 0,
            .inverse = [&a = a](Value t) { return a.div(a.b.real(1), t); },
            .log_slope = [&a = a](Value t, Value) { return a.mul(a.b.real(2), a.log_abs(t)); }};
  }

  // node = inner^exponent
  std::optional<Step> power(Value node, Value inner, Value exponent) {
    const Parity parity = parity_of(exponent);
    if (parity != Parity::Neither && exponent->real < 0) {
      return pole(node, b.apply(Op::Pow, {inner, b.neg(exponent)}));
    }
    // A negative base may still have a power, if the exponent turns out to be whole.
    if (!exponent->is_constant && Ranges(a, region_).sign(inner) <= 0) return {};
    if (vanishes(exponent)) return Step{.kind = Constant, .outer = node, .inner = b.real(1)};
    const auto positive_root = [&a = a, exponent](Value t) {
      return a.apply(Op::Pow, {t, a.div(a.b.real(1), exponent)});
    };
    const auto root = [&a = a, positive_root, parity](Value t) {
      if (parity != Parity::Odd) return positive_root(t);
      return a.b.select(a.b.less(t, a.b.real(0)), a.neg(positive_root(a.neg(t))), positive_root(t));
    };
    // The slope is exponent * t^(1 - 1 / exponent).
    const auto log_slope = [&a = a, exponent](Value t, Value) {
      return a.add(a.log_abs(exponent),
                   a.mul(a.sub(a.b.real(1), a.div(a.b.real(1), exponent)), a.log_abs(t)));
    };
    const double least = parity == Parity::Odd ? -kInfinity : 0;
    return Step{.kind = parity == Parity::Even ? Even : Monotone,
                .outer = node,
                .inner = inner,
                .rising = b.less(b.real(0), exponent),
                .factor = exponent,
                .domain_from = least,
                .from = least,
                .inverse = root,
                .log_slope = log_slope};
  }

  // For sin, cos and tan.
  void make_periodic(Step& step, Op op, Op inverse) {
    step.kind = Periodic;
    step.rising = b.boolean(op != Op::Cos);
    step.inverse = [&b = b, inverse](Value t) { return b.apply(inverse, {t}); };
    if (op != Op::Tan) {
      step.from = -1;
      step.to = 1;
    }
    if (std::ranges::count(region_.principal, step.outer) > 0) {
      step.kind = Monotone;
      step.domain_from = -std::numbers::pi / 2;
      step.domain_to = std::numbers::pi / 2;
    }
  }

  // For abs and cosh.
  void make_even(Step& step, const ir::Primitive& rule) {
    step.kind = Even;
    step.domain_from = 0;
    step.from = rule.evaluate(0, 0);
    step.inverse = [&b = b, op = rule.op](Value t) {
      if (op == Op::Abs) return t;
      return b.apply(Op::Log, {b.add(t, b.apply(Op::Sqrt, {b.sub(b.mul(t, t), b.real(1))}))});
    };
  }

  std::optional<Step> unary(Value node) {
    const Op op = node->definition->op;
    if (op == Op::Neg) return affine(node, argument(node), b.real(-1), b.real(0));
    const ir::Primitive& rule = ir::primitive(op);
    Step step{.kind = Monotone,
              .outer = node,
              .inner = argument(node),
              .rising = b.boolean(rule.slope != ir::Slope::Falling),
              .domain_from = rule.domain_from,
              .domain_to = rule.domain_to};
    step.log_slope = [&a = a, &rule](Value t, Value u) {
      if (rule.op == Op::Logistic) return a.add(a.b.apply(Op::Log, {t}), a.b.apply(Op::Log1p, {a.neg(t)}));
      return a.log_abs(rule.derivative(a.b, {u}, t, 0, a.b.real(1)));
    };
    static const std::map<Op, Op> kArcFunctions = {
        {Op::Sin, Op::Asin}, {Op::Cos, Op::Acos}, {Op::Tan, Op::Atan}};
    if (rule.inverse != nullptr) {
      step.inverse = [&b = b, &rule](Value t) { return rule.inverse(b, t); };
      std::tie(step.from, step.to) =
          std::minmax({rule.evaluate(rule.domain_from, 0), rule.evaluate(rule.domain_to, 0)});
    } else if (kArcFunctions.contains(op)) {
      make_periodic(step, op, kArcFunctions.at(op));
    } else if (op == Op::Cosh || op == Op::Abs) {
      make_even(step, rule);
    } else {
      return {};
    }
    return step;
  }

  // The nearest formula through which alone the symbol reaches a node. Null unless only arithmetic lies
  // between.
  Value gate_of(Value node) {
    Algebra::Symbols frontier([](Value x, Value y) { return x->id > y->id; });  // The outermost first.
    frontier.insert(node);
    do {
      const Value outermost = *frontier.begin();
      if (!is_arithmetic(outermost)) return nullptr;
      frontier.erase(frontier.begin());
      for (const Value used : operands_of(outermost)) {
        if (a.mentions(used, symbol_)) frontier.insert(used);
      }
    } while (frontier.size() > 1);
    return *frontier.begin();
  }

  // Without leading coefficients that vanish.
  Polynomial trimmed(Polynomial p) {
    for (Value& coefficient : p) {
      if (vanishes(coefficient)) coefficient = b.real(0);
    }
    while (degree(p) > 0 && ir::is_real(p.back(), 0)) p.pop_back();
    return p;
  }

  // As `logit` is written.
  std::optional<Step> difference_of_logs(Value node) {
    Values arguments;
    for (const Value term : operands_of(node)) {
      if (is(term, Op::Log)) arguments.push_back(argument(term));
      if (is(term, Op::Log1p)) arguments.push_back(a.add(b.real(1), argument(term)));
    }
    if (!is(node, Op::Sub) || arguments.size() != 2) return {};
    return restated(node, b.apply(Op::Log, {b.apply(Op::Div, arguments)}));
  }

  // (p1 x + p0) / (q1 x + q0) = asymptote + (p0 - asymptote q0) / (q1 x + q0)
  Step hyperbola(Value node, Value x, const Polynomial& p, const Polynomial& q) {
    const Value asymptote = a.div(p[1], q[1]);
    return affine(node, reciprocal(a.add(a.mul(q[1], x), q[0])), a.sub(p[0], a.mul(asymptote, q[0])),
                  asymptote);
  }

  // By completing the square.
  Step parabola(Value node, Value x, const Polynomial& p) {
    const Value shift = a.div(p[1], a.mul(b.real(2), p[2]));
    const Value centred = a.add(x, shift);
    return affine(node, b.mul(centred, centred), p[2], a.sub(p[0], a.mul(p[2], a.mul(shift, shift))));
  }

  std::optional<Step> polynomial(Value node, Value x, const Polynomial& p) {
    if (degree(p) == 1) return affine(node, x, p[1], p[0]);
    const auto is_zero = [](Value coefficient) { return ir::is_real(coefficient, 0); };
    if (std::all_of(p.begin() + 1, p.end() - 1, is_zero)) {
      const Value exponent = b.real(static_cast<double>(degree(p)));
      if (is_zero(p.front()) && ir::is_real(p.back(), 1)) return power(node, x, exponent);
      return affine(node, b.apply(Op::Pow, {x, exponent}), p.back(), p.front());
    }
    if (degree(p) == 2) return parabola(node, x, p);
    return {};
  }

  // The symbol is on both sides.
  std::optional<Step> repeated(Value node) {
    const Value gate = gate_of(node);
    if (gate == nullptr) return difference_of_logs(node);
    const std::optional<RationalFunction> whole = Expander(a, symbol_, gate).run(node);
    if (!whole) return {};
    Polynomial p = trimmed(whole->numerator);
    const Polynomial q = trimmed(whole->denominator);
    if (degree(p) == 0) p.push_back(b.real(0));
    if (degree(q) == 1 && degree(p) == 1) return hyperbola(node, gate, p, q);
    if (degree(q) > 0 || ir::is_real(q.front(), 0)) return {};
    for (Value& coefficient : p) coefficient = a.div(coefficient, q.front());
    return polynomial(node, gate, p);
  }

  Algebra& a;
  ir::Builder& b;
  const Region& region_;
  Value symbol_;
};

}  // namespace

std::optional<std::vector<Step>> steps_to(Algebra& algebra, const Region& region, Value formula,
                                          Value symbol) {
  Peeler peeler(algebra, region, symbol);
  std::vector<Step> steps;
  while (formula != symbol && !cancels_symbol(steps)) {
    if (!algebra.mentions(formula, symbol)) return {};
    std::optional<Step> step = peeler.peel(formula);
    if (!step) return {};
    formula = step->inner;
    steps.push_back(*std::move(step));
  }
  return steps;
}

Value clamped_inverse(ir::Builder& b, const Step& step, Value level) {
  const Value first = b.select(step.rising, b.real(step.domain_from), b.real(step.domain_to));
  const Value last = b.select(step.rising, b.real(step.domain_to), b.real(step.domain_from));
  return map_choices(b, level, [&](Value t) {
    if (is_infinite(t)) return t->real < 0 ? first : last;
    Value inside = step.inverse(t);
    if (std::isfinite(step.to)) inside = b.select(b.less(t, b.real(step.to)), inside, last);
    return std::isfinite(step.from) ? b.select(b.less(b.real(step.from), t), inside, first) : inside;
  });
}

Step one_sided(Algebra& algebra, Step step, int sign) {
  const Step::Kind kind = std::exchange(step.kind, Monotone);
  if (sign > 0) return step;
  step.domain_from = -kInfinity;
  step.domain_to = 0;
  if (kind == Pole) {
    step.from = -kInfinity;
    step.to = 0;
  } else {
    step.rising = algebra.b.boolean(false);
    step.inverse = [&algebra, positive = step.inverse](Value t) { return algebra.neg(positive(t)); };
  }
  return step;
}

}  // namespace ppc::density
