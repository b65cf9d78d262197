#include "passes/target.h"

#include <ppc/model_abi.h>

#include <algorithm>
#include <cstddef>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using ir::Op;
using ir::Value;
using ir::Values;
using Kind = Type::Kind;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kDeepestAnalysis = 8;

size_t position_of(Value result) {
  const Values& results = result->definition->results;
  return static_cast<size_t>(std::ranges::find(results, result) - results.begin());
}

// The factor by which a loop multiplies the value that becomes `result`, or null.
Value loop_factor(Value result) {
  const ir::Block& body = result->definition->region();
  const Value next = body.yields[position_of(result)];
  const Value carried = body.parameters[position_of(result) + 1];
  if (!ir::is(next, Op::Mul) || (operand(next, 0) == carried) == (operand(next, 1) == carried))
    return nullptr;
  return operand(next, operand(next, 0) == carried ? 1 : 0);
}

// A number as sign * exp(log_size) where a condition holds, and 0 elsewhere.
struct Factored {
  Value sign;
  Value log_size;
  Value holds;
  Value margin;  // By how much the condition holds.

  [[nodiscard]] Values words() const { return {sign, log_size, holds, margin}; }
};

class Splitter {
 public:
  explicit Splitter(ir::Builder& builder) : b(builder) {}

  // The state is the numbers still to skip, then the words of the Factored found so far.
  Values find(const Type* type, const Values& words, Values state) {
    if (type->is(Kind::String) || type->is(Kind::Never)) return state;
    if (type->is(Kind::Array)) return find_in_array(type->element(), words[0], state);
    for (size_t k = 0; k < type->parts.size(); ++k) {
      state = find(type->parts[k], ir::slice(words, type->offset(k), type->parts[k]->words.size()), state);
    }
    if (!type->parts.empty()) return state;
    for (Value word : words) state = take(state, b.integer(1), [&] { return word; });
    return state;
  }

  // Plain numbers are only chosen on the way, and have their log taken once at the end.
  Factored finish(const Values& state) {
    const Factored found{state[1], state[2], state[3], state[4]};
    return {found.sign, b.add(found.log_size, safe_log(found.sign)), found.holds, found.margin};
  }

  Factored plain(Value number) { return {b.to_real(number), b.real(0), b.boolean(true), b.real(kInfinity)}; }

 private:
  Value safe_log(Value x) {
    return b.branch(
        b.equal(x, b.real(0)), [&] { return Values{b.real(0)}; },
        [&] { return Values{b.apply(Op::Log, {b.apply(Op::Abs, {x})})}; })[0];
  }

  Values take(const Values& state, Value count, const std::function<Value()>& number) {
    const Value inside = ir::is_real(count, 1) ? b.equal(state[0], b.integer(0))
                                               : b.both(b.apply(Op::LessEqual, {b.integer(0), state[0]}),
                                                        b.less(state[0], count));
    return Values{b.sub(state[0], count)} +
           b.branch(inside, [&] { return factor(number(), 0).words(); }, [&] { return ir::slice(state, 1); });
  }

  Values find_in_array(const Type* element, Value array, const Values& state) {
    if (element->is(Kind::Never)) return state;
    if (element->is_number() || element->is(Kind::Bool)) {
      return take(state, b.length(array), [&] { return b.load(array, state[0], element->words[0]); });
    }
    return b.loop(b.length(array), state, [&](Value i, const Values& carried) {
      return find(element, b.load_element(array, i, element->words), carried);
    });
  }

  Value margin(Value condition, int depth) {
    const Op op =
        condition->definition != nullptr && depth < kDeepestAnalysis ? condition->definition->op : Op::Poll;
    if ((op == Op::Less || op == Op::LessEqual) && operand(condition)->type == ir::Type::Real) {
      return b.sub(operand(condition, 1), operand(condition, 0));
    }
    if (op == Op::Less || op == Op::Equal) {
      // Over a short array, `any` and `all` have been unrolled.
      const Values terms = counted_terms(operand(condition, op == Op::Less ? 1 : 0));
      const bool is_whole = op == Op::Less ? ir::is_false(operand(condition))
                                           : operand(condition, 1) == b.integer(std::ssize(terms));
      Value extreme = b.real(op == Op::Less ? -kInfinity : kInfinity);
      for (Value term : is_whole ? terms : Values{})
        extreme = b.apply(op == Op::Less ? Op::Max : Op::Min, {extreme, margin(term, depth + 1)});
      if (is_whole && !terms.empty()) return extreme;
    }
    if (op == Op::Less && ir::is_false(operand(condition)) && counted(operand(condition, 1)) != nullptr) {
      return extreme_margin(operand(condition, 1), Op::Max, depth + 1);
    }
    for (size_t side = 0; op == Op::Equal && side < 2; ++side) {
      const Value count = operand(condition, side);
      if (counted(count) != nullptr && count->definition->operands[0] == operand(condition, 1 - side))
        return extreme_margin(count, Op::Min, depth + 1);
    }
    if (op >= Op::Less && op <= Op::Equal && operand(condition)->type == ir::Type::Int) {
      const Value gap = b.sub(b.to_real(operand(condition, 1)), b.to_real(operand(condition, 0)));
      return op == Op::Equal ? b.sub(b.real(0.5), b.apply(Op::Abs, {gap}))
                             : b.add(gap, b.real(op == Op::Less ? -0.5 : 0.5));
    }
    if (op == Op::If && (ir::Effects(b.module()).of(*condition->definition) & ~ir::kChecks) == 0 &&
        !is_plain_branch(condition)) {
      return lazy_margin(condition, depth + 1);
    }
    if (op == Op::Not) return b.neg(margin(operand(condition), depth + 1));
    if (op == Op::And || op == Op::Or) {
      return b.apply(op == Op::And ? Op::Min : Op::Max,
                     {margin(operand(condition, 0), depth + 1), margin(operand(condition, 1), depth + 1)});
    }
    if (const Value select = as_select(condition)) return margin(select, depth + 1);
    return b.select(condition, b.real(kInfinity), b.real(-kInfinity));
  }

  static Values counted_terms(Value count) {
    if (ir::is(count, Op::BoolToInt)) return {operand(count)};
    const Values first = ir::is(count, Op::IntAdd) && count->most <= kDeepestAnalysis
                             ? counted_terms(operand(count))
                             : Values{};
    const Values second = first.empty() ? first : counted_terms(operand(count, 1));
    return second.empty() ? second : first + second;
  }

  // The condition that a loop counts, as for `any` and `all`; or null.
  Value counted(Value count) {
    if (!ir::is(count, Op::For) || count->definition->results.size() != 1 || !ir::is_false(operand(count, 1)))
      return nullptr;
    const ir::Block& body = count->definition->region();
    const Value next = body.yields[0];
    if (!ir::is(next, Op::IntAdd) || (ir::Effects(b.module()).of(body) & ~ir::kChecks) != 0) return nullptr;
    const size_t other = operand(next) == body.parameters[1] ? 1 : 0;
    return operand(next, 1 - other) == body.parameters[1] && ir::is(operand(next, other), Op::BoolToInt)
               ? operand(operand(next, other))
               : nullptr;
  }

  Value extreme_margin(Value count, Op extreme, int depth) {
    const ir::Instruction& loop = *count->definition;
    return b.loop(loop.operands[0], {b.real(extreme == Op::Max ? -kInfinity : kInfinity)},
                  [&](Value i, const Values& so_far) {
                    ir::Rewriter again(b);
                    again.inline_block(loop.region(), {i, b.integer(0)});
                    return Values{b.apply(extreme, {so_far[0], margin(again.mapped(counted(count)), depth)})};
                  })[0];
  }

  // For `&&` and `||` whose second operand is only safe to compute when the first leaves it open.
  Value lazy_margin(Value condition, int depth) {
    const Value test = operand(condition);
    const Value first = margin(test, depth);
    const auto arm = [&](size_t which) {
      const ir::Block& code = condition->definition->region(which);
      const Value own = which == 0 ? first : b.neg(first);
      const Value other = condition->definition->region(1 - which).yields[position_of(condition)];
      const Value result = ir::Rewriter(b).inline_block(code)[position_of(condition)];
      if (result->is_constant) return Values{ir::is_true(result) ? own : b.neg(own)};
      const Value second = margin(result, depth);
      if (!other->is_constant) return Values{second};
      return Values{ir::is_true(other) ? b.apply(Op::Max, {b.neg(own), second})
                                       : b.apply(Op::Min, {own, second})};
    };
    return b.branch(test, [&] { return arm(0); }, [&] { return arm(1); })[0];
  }

  static bool is_plain_branch(Value value) {
    return ir::is(value, Op::If) && std::ranges::all_of(value->definition->regions, [](const ir::Block* arm) {
             return std::ranges::all_of(arm->body,
                                        [](const ir::Instruction* at) { return ir::is_primitive(at->op); });
           });
  }

  // A branch of plain arithmetic, with both arms computed here. Null for anything else.
  Value as_select(Value value) {
    if (!is_plain_branch(value)) return nullptr;
    Values arms;
    for (const ir::Block* arm : value->definition->regions) {
      arms.push_back(ir::Rewriter(b).inline_block(*arm)[position_of(value)]);
    }
    return b.select(operand(value), arms[0], arms[1]);
  }

  Factored gate(Factored inner, Value condition) {
    return {inner.sign, inner.log_size, b.both(inner.holds, condition),
            b.apply(Op::Min, {inner.margin, margin(condition, 0)})};
  }

  Factored multiply(const Factored& x, const Factored& y) {
    return {b.mul(x.sign, y.sign), b.add(x.log_size, y.log_size), b.both(x.holds, y.holds),
            b.apply(Op::Min, {x.margin, y.margin})};
  }

  // Moves all of the size into the log, so that a long product cannot underflow.
  Factored normalised(Factored x) {
    x.log_size = b.add(x.log_size, safe_log(x.sign));
    x.sign = b.select(b.less(x.sign, b.real(0)), b.real(-1), b.to_real(b.less(b.real(0), x.sign)));
    return x;
  }

  Factored product_loop(Value result, int depth) {
    const ir::Instruction& loop = *result->definition;
    const Values initial = ir::slice(loop.operands, 1);
    const Values start = factor(initial[position_of(result)], depth).words();
    const Values end = b.loop(loop.operands[0], start + initial, [&](Value i, const Values& carried) {
      ir::Rewriter again(b);
      const Values next = again.inline_block(loop.region(), Values{i} + ir::slice(carried, start.size()));
      const Factored term = normalised(factor(again.mapped(loop_factor(result)), depth));
      return multiply({carried[0], carried[1], carried[2], carried[3]}, term).words() + next;
    });
    return {end[0], end[1], end[2], end[3]};
  }

  Factored factor(Value number, int depth) {
    if (number->type == ir::Type::Bool) return gate(plain(b.real(1)), number);
    if (number->definition == nullptr || ++depth > kDeepestAnalysis) return plain(number);
    const Values& x = number->definition->operands;
    const auto positive = [&](Value log_size) {
      return Factored{b.real(1), log_size, b.boolean(true), b.real(kInfinity)};
    };
    switch (number->definition->op) {
      case Op::Exp:
        return positive(x[0]);
      case Op::Logistic:
        return positive(b.apply(Op::Log, {number}));
      case Op::ToReal:
      case Op::BoolToInt:
        return factor(x[0], depth);
      case Op::Neg:
        return multiply(plain(b.real(-1)), factor(x[0], depth));
      case Op::Mul:
        return multiply(factor(x[0], depth), factor(x[1], depth));
      case Op::Div:
        return multiply(factor(x[0], depth), ir::is(x[1], Op::Exp) ? positive(b.neg(operand(x[1])))
                                                                   : plain(b.div(b.real(1), x[1])));
      case Op::Max: {
        // A shortfall: until it is positive, its size says nothing, and the margin leads the way.
        if (!ir::is_real(x[0], 0) && !ir::is_real(x[1], 0)) return plain(number);
        const Value excess = b.to_real(x[ir::is_real(x[0], 0) ? 1 : 0]);
        const Value is_positive = b.less(b.real(0), excess);
        return gate(plain(b.select(is_positive, excess, b.real(1))), is_positive);
      }
      case Op::Select:
        if (ir::is_real(x[2], 0)) return gate(factor(x[1], depth), x[0]);
        return ir::is_real(x[1], 0) ? gate(factor(x[2], depth), b.negate(x[0])) : plain(number);
      case Op::If: {
        const auto gives_zero = [&](const ir::Block* arm) {
          return ir::is_real(arm->yields[position_of(number)], 0);
        };
        const Value select =
            std::ranges::any_of(number->definition->regions, gives_zero) ? as_select(number) : nullptr;
        return select != nullptr ? factor(select, depth) : plain(number);
      }
      case Op::For: {
        const bool repeatable = (ir::Effects(b.module()).of(*number->definition) & ~ir::kChecks) == 0;
        return repeatable && loop_factor(number) != nullptr ? product_loop(number, depth) : plain(number);
      }
      default:
        return plain(number);
    }
  }

  ir::Builder& b;
};

bool never_negative(Value value, int depth = 0) {
  if (value->is_constant) return value->type != ir::Type::Array && value->real >= 0;
  if (value->type == ir::Type::Bool || value->least >= 0) return true;
  if (value->definition == nullptr || ++depth > kDeepestAnalysis) return false;
  const ir::Instruction& at = *value->definition;
  const auto all = [&](const Values& values) {
    return std::ranges::all_of(values, [&](Value v) { return never_negative(v, depth); });
  };
  switch (at.op) {
    case Op::Exp:
    case Op::Logistic:
    case Op::Softplus:
    case Op::Abs:
    case Op::Sqrt:
      return true;
    case Op::Mul:
      return at.operands[0] == at.operands[1] || all(at.operands);
    case Op::Add:
    case Op::Div:
    case Op::Min:
    case Op::ToReal:
    case Op::Select:
    case Op::MakeArray:
      return all(at.operands);
    case Op::Max:
      return all({at.operands[0]}) || all({at.operands[1]});
    case Op::Draw:
    case Op::Load:
      return all({at.operands[0]});
    case Op::Build:
      return all(at.region().yields);
    case Op::If:
      return all({at.region(0).yields[position_of(value)], at.region(1).yields[position_of(value)]});
    case Op::For:
      return loop_factor(value) != nullptr && all({at.operands[position_of(value) + 1], loop_factor(value)});
    default:
      return false;
  }
}

void collect_signs(const Type* type, const Values& words, std::vector<std::string>& signs) {
  if (type->is(Kind::Tuple) || type->is(Kind::Record)) {
    for (size_t k = 0; k < type->parts.size(); ++k) {
      collect_signs(type->parts[k], ir::slice(words, type->offset(k), type->parts[k]->words.size()), signs);
    }
    return;
  }
  for (Value word : words) {
    const bool is_negated = ir::is(word, Op::Neg) && never_negative(operand(word));
    const bool is_bool = type->innermost()->is(Kind::Bool);
    if (is_bool || never_negative(word)) {
      signs.emplace_back("nonnegative");
    } else {
      signs.emplace_back(is_negated ? "nonpositive" : "any");
    }
  }
}

}  // namespace

void add_target(ir::Module& module, ir::Function* function, const Type* result, bool for_gradient) {
  ir::Builder b(module, function->body);
  const Value which = b.input(offsetof(PpcContext, target_index), ir::Type::Int);
  b.when(b.less(b.integer(-1), which), [&] {
    Splitter splitter(b);
    const Factored target = splitter.finish(
        splitter.find(result, function->body->yields, Values{which} + splitter.plain(b.real(0)).words()));
    const Value signed_size = b.mul(target.sign, b.input(offsetof(PpcContext, target_sign), ir::Type::Real));
    const Value has_sign = b.less(b.real(0), signed_size);
    const Value wrong_way = b.select(b.less(signed_size, b.real(0)), signed_size, b.real(-kInfinity));
    const Value margin = b.select(has_sign, target.margin, wrong_way);
    b.append(Op::Output, {b.both(has_sign, target.holds)}, {}, offsetof(PpcContext, target_hit));
    b.append(Op::Output, {target.log_size}, {}, offsetof(PpcContext, log_target));
    b.append(Op::Output, {margin}, {}, offsetof(PpcContext, target_margin));
    if (!for_gradient) return;
    b.append(Op::Term, {target.log_size}, {}, static_cast<int>(ir::Term::Target));
    b.append(Op::Term, {b.apply(Op::Min, {margin, b.real(0)})}, {}, static_cast<int>(ir::Term::Margin));
  });
}

std::vector<std::string> target_signs(const ir::Function& model, const Type* result) {
  std::vector<std::string> signs;
  collect_signs(result, model.body->yields, signs);
  return signs;
}

}  // namespace ppc
