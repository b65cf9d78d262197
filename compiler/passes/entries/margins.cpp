#include "passes/entries/margins.h"

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kDeepestAnalysis = 8;
// Ints compare as reals would with the boundary half way between them.
constexpr double kHalfStep = 0.5;

bool is_plain_branch(Value value) {
  const auto is_more_than_arithmetic = [](const Instruction& at) { return !is_primitive(at.op); };
  const auto branch = as<IfOp>(value);
  return branch && !any_instruction(branch->then(), is_more_than_arithmetic) &&
         !any_instruction(branch->otherwise(), is_more_than_arithmetic);
}

// The conditions that an unrolled sum counts, as for `any` and `all` over a short array; or none.
Values counted_terms(Value count) {
  if (is(count, Op::BoolToInt)) return {argument(count)};
  if (!is(count, Op::IntAdd) || count->most > kDeepestAnalysis) return {};
  const Values first = counted_terms(left(count));
  const Values second = counted_terms(right(count));
  return first.empty() || second.empty() ? Values{} : first + second;
}

class Margins {
 public:
  explicit Margins(Builder& builder) : b(builder) {}

  Value of(Value condition, int depth) {
    const bool is_open = condition->definition != nullptr && depth < kDeepestAnalysis;
    if (const Value found = is_open ? of_defined(condition, depth + 1) : nullptr) return found;
    if (const Value select = as_select(b, condition)) return of(select, depth + 1);
    return b.select(condition, b.real(kInfinity), b.real(-kInfinity));
  }

 private:
  Value of_defined(Value condition, int depth) {
    const Op op = condition->definition->op;
    if (is_comparison(op)) return of_comparison(op, left(condition), right(condition), depth);
    if (op == Op::Not) return b.neg(of(argument(condition), depth));
    if (op == Op::And || op == Op::Or)
      return b.apply(op == Op::And ? Op::Min : Op::Max,
                     {of(left(condition), depth), of(right(condition), depth)});
    if (op == Op::If && Effects(b.module()).only_checks(*condition->definition) &&
        !is_plain_branch(condition))
      return of_short_circuit(condition, depth);
    return nullptr;
  }

  Value of_comparison(Op op, Value x, Value y, int depth) {
    if (x->type == Type::Real) return op == Op::Equal ? nullptr : b.sub(y, x);
    if (x->type != Type::Int) return nullptr;
    if (const Value any = op == Op::Less && is_false(x) ? of_any(y, depth) : nullptr) return any;
    if (const Value all = op == Op::Equal ? of_all(x, y, depth) : nullptr) return all;
    if (const Value all = op == Op::Equal ? of_all(y, x, depth) : nullptr) return all;
    const Value gap = b.sub(b.to_real(y), b.to_real(x));
    if (op == Op::Equal) return b.sub(b.real(kHalfStep), b.apply(Op::Abs, {gap}));
    return b.add(gap, b.real(op == Op::Less ? -kHalfStep : kHalfStep));
  }

  // Of 0 < count.
  Value of_any(Value count, int depth) {
    if (const Values terms = counted_terms(count); !terms.empty()) return extreme_of(terms, Op::Max, depth);
    return counted_condition(count) != nullptr ? extreme_in_loop(count, Op::Max, depth) : nullptr;
  }

  // Of count == length.
  Value of_all(Value count, Value length, int depth) {
    if (const Values terms = counted_terms(count); !terms.empty() && length == b.integer(std::ssize(terms)))
      return extreme_of(terms, Op::Min, depth);
    const bool counts_all = counted_condition(count) != nullptr && as<ForOp>(count)->count() == length;
    return counts_all ? extreme_in_loop(count, Op::Min, depth) : nullptr;
  }

  Value start_of(Op extreme) { return b.real(extreme == Op::Max ? -kInfinity : kInfinity); }

  Value extreme_of(const Values& conditions, Op extreme, int depth) {
    Value found = start_of(extreme);
    for (Value condition : conditions) found = b.apply(extreme, {found, of(condition, depth)});
    return found;
  }

  // The condition that a loop counts, or null.
  Value counted_condition(Value count) {
    const auto loop = as<ForOp>(count);
    if (!loop || loop->carried_count() != 1 || !is_false(loop->initial(0))) return nullptr;
    const Value next = loop->next(0);
    if (!is(next, Op::IntAdd) || !Effects(b.module()).only_checks(loop->body())) return nullptr;
    if (left(next) != loop->carried(0) && right(next) != loop->carried(0)) return nullptr;
    const Value added = left(next) == loop->carried(0) ? right(next) : left(next);
    return is(added, Op::BoolToInt) ? argument(added) : nullptr;
  }

  Value extreme_in_loop(Value count, Op extreme, int depth) {
    const ForOp loop(*count->definition);
    const auto round = [&](Value i, const Values& so_far) {
      Rewriter again(b);
      again.inline_block(loop.body(), {i, b.integer(0)});
      return Values{b.apply(extreme, {so_far.front(), of(again.mapped(counted_condition(count)), depth)})};
    };
    return b.loop(loop.count(), {start_of(extreme)}, round).front();
  }

  // For `&&` and `||` whose second operand is only safe to compute when the first leaves it open.
  Value of_short_circuit(Value condition, int depth) {
    const IfOp branch(*condition->definition);
    const Value first = of(branch.condition(), depth);
    const auto arm = [&](bool truth) -> Values {
      const Value into_arm = truth ? first : b.neg(first);
      const Value result =
          Rewriter(b).inline_block(branch.arm(truth))[position_in(branch.results(), condition)];
      if (result->is_constant) return {is_true(result) ? into_arm : b.neg(into_arm)};
      const Value second = of(result, depth);
      const Value in_other_arm = branch.yield_for(condition, !truth);
      if (!in_other_arm->is_constant) return {second};
      return {is_true(in_other_arm) ? b.max(b.neg(into_arm), second) : b.min(into_arm, second)};
    };
    return b.branch(branch.condition(), [&] { return arm(true); }, [&] { return arm(false); }).front();
  }

  Builder& b;
};

}  // namespace

Value margin_of(Builder& b, Value condition) { return Margins(b).of(condition, /*depth=*/0); }

Value as_select(Builder& b, Value value) {
  if (!is_plain_branch(value)) return nullptr;
  const IfOp branch(*value->definition);
  const size_t k = position_in(branch.results(), value);
  const Value if_true = Rewriter(b).inline_block(branch.then())[k];
  const Value if_false = Rewriter(b).inline_block(branch.otherwise())[k];
  return b.select(branch.condition(), if_true, if_false);
}

}  // namespace ppc
