#include "passes/entries/factored.h"

#include "ir/rewriter.h"
#include "passes/entries/margins.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kDeepestAnalysis = 8;

class Factorer {
 public:
  explicit Factorer(Builder& builder) : b(builder) {}

  Factored factor(Value number, int depth) {
    if (number->type == Type::Bool) return gate(plain(b.real(1)), number);
    if (number->definition == nullptr || ++depth > kDeepestAnalysis) return plain(number);
    switch (number->definition->op) {
      case Op::Exp:
        return positive(argument(number));
      case Op::Logistic:
        return positive(b.apply(Op::Log, {number}));
      case Op::ToReal:
      case Op::BoolToInt:
        return factor(argument(number), depth);
      case Op::Neg:
        return multiply(plain(b.real(-1)), factor(argument(number), depth));
      case Op::Mul:
        return multiply(factor(left(number), depth), factor(right(number), depth));
      case Op::Div:
        return multiply(factor(left(number), depth), reciprocal(right(number)));
      case Op::Max:
        return shortfall(number);
      case Op::Select:
        return choice(number, depth);
      case Op::If:
        return branch(number, depth);
      case Op::For:
        return product_loop(number, depth);
      default:
        return plain(number);
    }
  }

 private:
  Factored plain(Value number) { return Factored::plain(b, number); }
  Factored positive(Value log_size) { return {b.real(1), log_size, b.boolean(true), b.real(kInfinity)}; }

  Factored reciprocal(Value x) {
    return is(x, Op::Exp) ? positive(b.neg(argument(x))) : plain(b.div(b.real(1), x));
  }

  Factored gate(Factored inner, Value condition) {
    return {inner.sign, inner.log_size, b.both(inner.holds, condition),
            b.min(inner.margin, margin_of(b, condition))};
  }

  Factored multiply(const Factored& x, const Factored& y) {
    return {b.mul(x.sign, y.sign), b.add(x.log_size, y.log_size), b.both(x.holds, y.holds),
            b.min(x.margin, y.margin)};
  }

  // max(excess, 0). Until it is positive, its size says nothing, and the margin leads the way.
  Factored shortfall(Value maximum) {
    if (!is_real(left(maximum), 0) && !is_real(right(maximum), 0)) return plain(maximum);
    const Value excess = b.to_real(is_real(left(maximum), 0) ? right(maximum) : left(maximum));
    const Value is_positive = b.less(b.real(0), excess);
    return gate(plain(b.select(is_positive, excess, b.real(1))), is_positive);
  }

  Factored choice(Value number, int depth) {
    const SelectOp select(*number->definition);
    if (is_real(select.if_false(), 0)) return gate(factor(select.if_true(), depth), select.condition());
    if (is_real(select.if_true(), 0))
      return gate(factor(select.if_false(), depth), b.negate(select.condition()));
    return plain(number);
  }

  Factored branch(Value number, int depth) {
    const IfOp branch(*number->definition);
    const bool may_be_zero =
        is_real(branch.yield_for(number, true), 0) || is_real(branch.yield_for(number, false), 0);
    const Value select = may_be_zero ? as_select(b, number) : nullptr;
    return select != nullptr ? factor(select, depth) : plain(number);
  }

  // Moves all of the size into the log, so that a long product cannot underflow.
  Factored normalised(Factored x) {
    x.log_size = whole_log_size(b, x);
    x.sign = b.select(b.less(x.sign, b.real(0)), b.real(-1), b.to_real(b.less(b.real(0), x.sign)));
    return x;
  }

  // Runs the loop again, and multiplies in logs.
  Factored product_loop(Value result, int depth) {
    const ForOp loop(*result->definition);
    if (!Effects(b.module()).only_checks(loop.instruction()) || loop_factor(result) == nullptr)
      return plain(result);
    const Factored start = factor(loop.initial(position_in(loop.results(), result)), depth);
    return Factored::from(
        b.loop(loop.count(), start.words() + loop.initial(), [&](Value i, const Values& carried) {
          Rewriter again(b);
          const Values next = again.inline_block(loop.body(), Values{i} + slice(carried, Factored::kWords));
          const Factored term = normalised(factor(again.mapped(loop_factor(result)), depth));
          return multiply(Factored::from(carried), term).words() + next;
        }));
  }

  Builder& b;
};

}  // namespace

Factored Factored::plain(Builder& b, Value number) {
  return {b.to_real(number), b.real(0), b.boolean(true), b.real(kInfinity)};
}

Factored factor(Builder& b, Value number) { return Factorer(b).factor(number, /*depth=*/0); }

Value whole_log_size(Builder& b, const Factored& x) {
  const Values log_of_sign = b.branch(
      b.equal(x.sign, b.real(0)), [&] { return Values{b.real(0)}; },
      [&] { return Values{b.apply(Op::Log, {b.apply(Op::Abs, {x.sign})})}; });
  return b.add(x.log_size, log_of_sign.front());
}

Value loop_factor(Value result) {
  const ForOp loop(*result->definition);
  const size_t k = position_in(loop.results(), result);
  const Value next = loop.next(k);
  if (!is(next, Op::Mul) || (left(next) == loop.carried(k)) == (right(next) == loop.carried(k)))
    return nullptr;
  return left(next) == loop.carried(k) ? right(next) : left(next);
}

}  // namespace ppc
