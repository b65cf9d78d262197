#include "density/steps.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;
using enum Step::Kind;

constexpr size_t kHighestDegree = 9;

using Polynomial = Values;  // From the constant term up.

struct Fraction {
  Polynomial above, below;
};

bool is_rational(Value value) {
  return is(value, Op::Add) || is(value, Op::Sub) || is(value, Op::Mul) || is(value, Op::Div) ||
         is(value, Op::Neg);
}

class Peeler {
 public:
  Peeler(Algebra& algebra, const Region& region, Value symbol)
      : a(algebra), b(algebra.b), region_(region), symbol_(symbol) {}

  std::optional<Step> peel(Value node) {
    if (node->definition == nullptr || !ir::is_primitive(node->definition->op)) return {};
    const Values& x = node->definition->operands;
    const bool first = a.mentions(x.front(), symbol_);
    if (x.size() == 1) return unary(node);
    if (x.size() > 2) return {};
    if (first && a.mentions(x[1], symbol_)) return repeated(node);
    const Value inner = x[first ? 0 : 1];
    const Value other = x[first ? 1 : 0];
    switch (node->definition->op) {
      case Op::Add:
        return affine(node, inner, b.real(1), other);
      case Op::Sub:
        return affine(node, inner, b.real(first ? 1 : -1), first ? a.neg(other) : other);
      case Op::Mul:
        return affine(node, inner, other, b.real(0));
      case Op::Div:
        if (first) return affine(node, inner, b.apply(Op::Div, {b.real(1), other}), b.real(0));
        return ir::is_real(other, 1) ? pole(node, inner) : affine(node, reciprocal(inner), other, b.real(0));
      case Op::Pow:
        if (first) return power(node, inner, other);
        return affine(node, b.apply(Op::Exp, {b.mul(inner, b.apply(Op::Log, {other}))}), b.real(1),
                      b.real(0));
      default:
        return {};
    }
  }

 private:
  Value reciprocal(Value x) { return b.apply(Op::Div, {b.real(1), x}); }

  bool vanishes(Value factor) {
    if (std::ranges::count(region_.zeros, factor) > 0 || Algebra::is_zero(factor)) return true;
    if (is(factor, Op::Mul)) return vanishes(operand(factor)) || vanishes(operand(factor, 1));
    return (is(factor, Op::Neg) || is(factor, Op::Div)) && vanishes(operand(factor));
  }

  Step affine(Value node, Value inner, Value factor, Value offset) {
    if (vanishes(factor)) return {Constant, node, offset};
    const Value divisor =
        is(factor, Op::Div) && ir::is_real(operand(factor), 1) ? operand(factor, 1) : factor;
    const int sign = Ranges(a, region_).sign(divisor);
    return {.kind = Monotone,
            .outer = node,
            .inner = inner,
            .rising = sign != 0 ? b.boolean(sign > 0) : b.apply(Op::LessEqual, {b.real(0), divisor}),
            .factor = factor,
            .inverse = [&a = a, factor, offset](Value t) { return a.div(a.sub(t, offset), factor); },
            .log_slope = [&a = a, factor](Value, Value) { return a.log_abs(factor); }};
  }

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

  std::optional<Step> power(Value node, Value inner, Value exponent) {
    const double parity = exponent->is_constant ? std::abs(std::fmod(exponent->real, 2)) : 0.5;
    if ((parity == 0 || parity == 1) && exponent->real < 0)
      return pole(node, b.apply(Op::Pow, {inner, b.neg(exponent)}));
    // A negative base may still have a power, if the exponent turns out to be whole.
    if (!exponent->is_constant && Ranges(a, region_).sign(inner) <= 0) return {};
    if (vanishes(exponent)) return Step{Constant, node, b.real(1)};
    const double least = parity == 1 ? -kInfinity : 0;
    const auto root = [&a = a, exponent, parity](Value t) {
      const auto positive = [&](Value size) {
        return a.apply(Op::Pow, {size, a.div(a.b.real(1), exponent)});
      };
      return parity == 1 ? a.b.select(a.b.less(t, a.b.real(0)), a.neg(positive(a.neg(t))), positive(t))
                         : positive(t);
    };
    const auto log_slope = [&a = a, exponent](Value t, Value) {
      return a.add(a.log_abs(exponent),
                   a.mul(a.sub(a.b.real(1), a.div(a.b.real(1), exponent)), a.log_abs(t)));
    };
    return Step{parity == 0 ? Even : Monotone,
                node,
                inner,
                b.less(b.real(0), exponent),
                exponent,
                least,
                kInfinity,
                least,
                kInfinity,
                root,
                log_slope};
  }

  std::optional<Step> unary(Value node) {
    const Op op = node->definition->op;
    if (op == Op::Neg) return affine(node, operand(node), b.real(-1), b.real(0));
    const ir::Primitive& rule = ir::primitive(op);
    Step step{Monotone,      node,
              operand(node), b.boolean(rule.slope != ir::Slope::Falling && op != Op::Cos),
              nullptr,       rule.domain_from,
              rule.domain_to};
    step.log_slope = [&a = a, &rule](Value t, Value u) {
      if (rule.op == Op::Logistic) return a.add(a.b.apply(Op::Log, {t}), a.b.apply(Op::Log1p, {a.neg(t)}));
      return a.log_abs(rule.derivative(a.b, {u}, t, 0, a.b.real(1)));
    };
    if (rule.inverse != nullptr) {
      step.inverse = [&b = b, &rule](Value t) { return rule.inverse(b, t); };
      std::tie(step.from, step.to) =
          std::minmax({rule.evaluate(rule.domain_from, 0), rule.evaluate(rule.domain_to, 0)});
    } else if (op == Op::Sin || op == Op::Cos || op == Op::Tan) {
      step.kind = Periodic;
      step.inverse = [&b = b, op](Value t) {
        return b.apply(op == Op::Sin ? Op::Asin : (op == Op::Cos ? Op::Acos : Op::Atan), {t});
      };
      if (op != Op::Tan) step.from = -(step.to = 1);
      if (std::ranges::count(region_.principal, node) > 0) {
        step.kind = Monotone;
        step.domain_from = -(step.domain_to = std::numbers::pi / 2);
      }
    } else if (op == Op::Cosh || op == Op::Abs) {
      step.kind = Even;
      step.domain_from = 0;
      step.from = rule.evaluate(0, 0);
      step.inverse = [&b = b, op](Value t) {
        return op == Op::Abs
                   ? t
                   : b.apply(Op::Log, {b.add(t, b.apply(Op::Sqrt, {b.sub(b.mul(t, t), b.real(1))}))});
      };
    } else {
      return {};
    }
    return step;
  }

  // The nearest formula through which alone the symbol reaches a node, if only arithmetic lies between.
  Value gateway(Value node) {
    Algebra::Symbols frontier([](Value x, Value y) { return x->id > y->id; });
    frontier.insert(node);
    do {
      const Value next = *frontier.begin();
      if (!is_rational(next)) return nullptr;
      frontier.erase(frontier.begin());
      for (Value used : operands_of(next)) {
        if (a.mentions(used, symbol_)) frontier.insert(used);
      }
    } while (frontier.size() > 1);
    return *frontier.begin();
  }

  Polynomial trimmed(Polynomial p) {
    for (Value& coefficient : p) coefficient = vanishes(coefficient) ? b.real(0) : coefficient;
    while (p.size() > 1 && ir::is_real(p.back(), 0)) p.pop_back();
    return p;
  }

  Polynomial times(const Polynomial& p, const Polynomial& q) {
    Polynomial result(std::min(p.size() + q.size() - 1, kHighestDegree + 2), b.real(0));
    too_high_ |= result.size() > kHighestDegree + 1;
    for (size_t i = 0; i < p.size() && !too_high_; ++i) {
      for (size_t j = 0; j < q.size(); ++j) result[i + j] = a.add(result[i + j], a.mul(p[i], q[j]));
    }
    return result;
  }

  Polynomial combine(Op op, Polynomial p, const Polynomial& q) {
    p.resize(std::max(p.size(), q.size()), b.real(0));
    for (size_t i = 0; i < q.size(); ++i) p[i] = a.apply(op, {p[i], q[i]});
    return p;
  }

  Fraction fraction(Value node, Value gate, std::unordered_map<Value, Fraction>& known) {
    if (node == gate) return {{b.real(0), b.real(1)}, {b.real(1)}};
    if (!a.mentions(node, symbol_)) return {{node}, {b.real(1)}};
    if (known.contains(node)) return known[node];
    const Op op = node->definition->op;
    const Fraction x = fraction(operands_of(node).front(), gate, known);
    const Fraction y = fraction(operands_of(node).back(), gate, known);
    if (op == Op::Neg) return known[node] = {times({b.real(-1)}, x.above), x.below};
    if (op == Op::Mul) return known[node] = {times(x.above, y.above), times(x.below, y.below)};
    if (op == Op::Div) return known[node] = {times(x.above, y.below), times(x.below, y.above)};
    if (x.below == y.below) return known[node] = {combine(op, x.above, y.above), x.below};
    return known[node] = {combine(op, times(x.above, y.below), times(y.above, x.below)),
                          times(x.below, y.below)};
  }

  std::optional<Step> difference_of_logs(Value node) {
    Values arguments;
    for (Value term : operands_of(node)) {
      if (is(term, Op::Log)) arguments.push_back(operand(term));
      if (is(term, Op::Log1p)) arguments.push_back(a.add(b.real(1), operand(term)));
    }
    if (!is(node, Op::Sub) || arguments.size() != 2) return {};
    return affine(node, b.apply(Op::Log, {b.apply(Op::Div, arguments)}), b.real(1), b.real(0));
  }

  // The symbol is on both sides: a line, a power, a parabola or a hyperbola can still be inverted.
  std::optional<Step> repeated(Value node) {
    const Value gate = gateway(node);
    if (gate == nullptr) return difference_of_logs(node);
    std::unordered_map<Value, Fraction> known;
    too_high_ = false;
    const Fraction whole = fraction(node, gate, known);
    Polynomial p = trimmed(whole.above);
    const Polynomial q = trimmed(whole.below);
    if (too_high_ || q.size() > 2 || ir::is_real(q.back(), 0) || (q.size() == 2 && p.size() > 2)) return {};
    p.resize(std::max<size_t>(p.size(), 2), b.real(0));
    if (q.size() == 2) {
      const Value level = a.div(p[1], q[1]);
      return affine(node, reciprocal(a.add(a.mul(q[1], gate), q[0])), a.sub(p[0], a.mul(level, q[0])), level);
    }
    for (Value& coefficient : p) coefficient = a.div(coefficient, q[0]);
    if (p.size() == 2) return affine(node, gate, p[1], p[0]);
    const Value degree = b.real(static_cast<double>(p.size() - 1));
    if (std::all_of(p.begin() + 1, p.end() - 1, [](Value c) { return ir::is_real(c, 0); })) {
      if (ir::is_real(p[0], 0) && ir::is_real(p.back(), 1)) return power(node, gate, degree);
      return affine(node, b.apply(Op::Pow, {gate, degree}), p.back(), p[0]);
    }
    if (p.size() > 3) return {};
    const Value shift = a.div(p[1], a.mul(b.real(2), p[2]));
    const Value centred = a.add(gate, shift);
    return affine(node, b.mul(centred, centred), p[2], a.sub(p[0], a.mul(p[2], a.mul(shift, shift))));
  }

  Algebra& a;
  ir::Builder& b;
  const Region& region_;
  Value symbol_;
  bool too_high_ = false;
};

}  // namespace

std::optional<std::vector<Step>> steps_to(Algebra& algebra, const Region& region, Value formula,
                                          Value symbol) {
  Peeler peeler(algebra, region, symbol);
  std::vector<Step> steps;
  while (formula != symbol && (steps.empty() || steps.back().kind != Constant)) {
    std::optional<Step> step = algebra.mentions(formula, symbol) ? peeler.peel(formula) : std::nullopt;
    if (!step) return {};
    formula = steps.emplace_back(*std::move(step)).inner;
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
