#include "emit/operators.h"

#include "emit/arrays.h"
#include "emit/conversions.h"
#include "emit/loops.h"
#include "ir/primitives.h"

namespace ppc::emit {
namespace {

using enum Type::Kind;
using enum Arithmetic;
using ir::Op;

// coefficient * eps^order
struct InfinitesimalWords {
  ir::Value coefficient;
  ir::Value order;
};

InfinitesimalWords infinitesimal_words(Emitter& e, const Typed& number) {
  const ir::Values words = convert(e, number, e.types.simple(Infinitesimal)).words;
  return {words.front(), words.back()};
}

Typed infinitesimal(Emitter& e, InfinitesimalWords words) {
  return {e.types.simple(Infinitesimal), {words.coefficient, words.order}};
}

// Definition 5.2 of Jacobs, "Paradoxes of probabilistic programming" (2021).
Typed infinitesimal_arithmetic(Emitter& e, Arithmetic op, const Typed& left, const Typed& right) {
  ir::Builder& b = e.builder();
  const InfinitesimalWords x = infinitesimal_words(e, left);
  if (op == Power) {
    const ir::Value power = right.only();
    return infinitesimal(e, {b.apply(Op::Pow, {x.coefficient, b.to_real(power)}),
                             integer_arithmetic(e, Multiply, x.order, power)});
  }
  const InfinitesimalWords y = infinitesimal_words(e, right);
  if (op == Multiply) {
    return infinitesimal(e,
                         {b.mul(x.coefficient, y.coefficient), integer_arithmetic(e, Add, x.order, y.order)});
  }
  if (op == Divide) {
    const ir::FaultId fault = e.fault("an infinitesimal is divided by zero", ir::Fault::Kind::FatalOnData);
    b.check(b.negate(b.equal(y.coefficient, b.real(0))), fault);
    return infinitesimal(e, {b.apply(Op::Div, {x.coefficient, y.coefficient}),
                             integer_arithmetic(e, Subtract, x.order, y.order)});
  }
  // In a sum, a term of higher order vanishes.
  const ir::Value first = b.select(b.less(y.order, x.order), b.real(0), x.coefficient);
  const ir::Value second = b.select(b.less(x.order, y.order), b.real(0), y.coefficient);
  return infinitesimal(
      e, {b.apply(op == Add ? Op::Add : Op::Sub, {first, second}), b.apply(Op::Min, {x.order, y.order})});
}

ir::Value real_arithmetic(Emitter& e, Arithmetic op, ir::Value x, ir::Value y) {
  ir::Builder& b = e.builder();
  const auto floored_quotient = [&] { return b.apply(Op::Floor, {b.apply(Op::Div, {x, y})}); };
  switch (op) {
    case Add:
      return b.add(x, y);
    case Subtract:
      return b.sub(x, y);
    case Multiply:
      return b.mul(x, y);
    case Divide:
      // The prelude's divisions may become products with a reciprocal. The user's are exact.
      return e.reporter.in_prelude() ? b.div(x, y) : b.apply(Op::Div, {x, y});
    case Power:
      return b.apply(Op::Pow, {x, y});
    case Remainder:
      return b.sub(x, b.mul(floored_quotient(), y));
    case FloorDivide:
      break;
  }
  return truncate(e, floored_quotient());
}

Typed scalar_arithmetic(Emitter& e, Arithmetic op, const Typed& left, const Typed& right) {
  const Type::Kind kind = e.rules.arithmetic_kind(op, left.type, right.type);
  if (kind == Infinitesimal) return infinitesimal_arithmetic(e, op, left, right);
  if (kind == Int) return e.scalar(integer_arithmetic(e, op, left.only(), right.only()));
  const ir::Value x = e.builder().to_real(left.only());
  const ir::Value y = e.builder().to_real(right.only());
  return e.scalar(real_arithmetic(e, op, x, y));
}

ir::Value equal(Emitter& e, const Typed& left, const Typed& right);

ir::Value arrays_equal(Emitter& e, const Typed& left, const Typed& right) {
  ir::Builder& b = e.builder();
  const ir::Value length = b.length(left.only());
  const ir::Value lengths_equal = b.equal(length, b.length(right.only()));
  if (left.type->element()->is(Never)) return lengths_equal;
  const auto compare_next = [&](ir::Value i, const ir::Values& equal_so_far) {
    const Typed first = element(e, left, i);
    const Typed second = element(e, right, i);
    return ir::Values{b.both(equal_so_far.front(), equal(e, first, second))};
  };
  return b.loop(b.select(lengths_equal, length, b.integer(0)), {lengths_equal}, compare_next).front();
}

// For two values of one type.
ir::Value equal(Emitter& e, const Typed& left, const Typed& right) {
  if (left.is(Array)) return arrays_equal(e, left, right);
  ir::Builder& b = e.builder();
  ir::Value all = b.boolean(true);
  if (left.type->parts.empty()) {
    for (size_t k = 0; k < left.words.size(); ++k) all = b.both(all, b.equal(left.words[k], right.words[k]));
  }
  for (size_t k = 0; k < left.type->parts.size(); ++k) {
    all = b.both(all, equal(e, left.stored_part(k), right.stored_part(k)));
  }
  return all;
}

ir::Value negated_integer(Emitter& e, ir::Value number) {
  return integer_arithmetic(e, Subtract, e.builder().integer(0), number);
}

}  // namespace

Typed broadcast(Emitter& e, const Arguments& operands,
                const std::function<Typed(const Arguments&)>& on_scalars) {
  const Typed* first_array = nullptr;
  ir::Value length = nullptr;
  for (const Typed& operand : operands) {
    if (!operand.is(Array)) continue;
    if (first_array == nullptr) first_array = &operand;
    e.rules.require_same_rank(first_array->type, operand.type);
    const ir::Value common = same_length(e, *first_array, operand);
    if (length == nullptr || common->is_constant) length = common;
  }
  if (first_array == nullptr) return on_scalars(operands);
  return build_array(e, length, [&](ir::Value i) {
    Arguments items;
    for (const Typed& operand : operands) {
      items.push_back(operand.is(Array) ? element(e, operand, i) : operand);
    }
    return broadcast(e, items, on_scalars);
  });
}

Typed negate(Emitter& e, const Typed& operand) {
  return broadcast(e, {operand}, [&](const Arguments& scalars) {
    const Typed& number = scalars.front();
    if (number.is(Int)) return e.scalar(negated_integer(e, number.only()));
    if (!number.is(Infinitesimal)) {
      return e.scalar(e.builder().neg(word(e, number, Real, "the operand of `-`")));
    }
    const InfinitesimalWords x = infinitesimal_words(e, number);
    return infinitesimal(e, {e.builder().neg(x.coefficient), x.order});
  });
}

Typed arithmetic(Emitter& e, Arithmetic op, const Typed& left, const Typed& right) {
  e.rules.require_numbers(op, left.type, right.type);
  return broadcast(e, {left, right}, [&](const Arguments& pair) {
    return scalar_arithmetic(e, op, pair.front(), pair.back());
  });
}

ir::Value integer_arithmetic(Emitter& e, Arithmetic op, ir::Value left, ir::Value right) {
  ir::Builder& b = e.builder();
  const auto check_fit = [&](Op test, ir::Value second) {
    const ir::Value fits = b.apply(test, {left, second});
    if (!ir::is_true(fits)) {
      b.check(fits, e.fault("int overflow in {} " + symbol_of(op) + " {}"), left, right);
    }
  };
  if (op == Add) {
    check_fit(Op::AddFits, right);
    return b.add(left, right);
  }
  if (op == Subtract) {
    check_fit(Op::SubFits, right);
    return b.sub(left, right);
  }
  if (op == Multiply) {
    check_fit(Op::MulFits, right);
    return b.mul(left, right);
  }
  const ir::FaultId fault = e.fault("an int is divided by zero");
  b.check(b.negate(b.equal(right, b.integer(0))), fault);
  if (op == Remainder) return b.apply(Op::IntMod, {left, right});
  // Only the least int divided by -1 overflows.
  check_fit(Op::MulFits, b.select(b.equal(right, b.integer(-1)), right, b.integer(1)));
  return b.apply(Op::IntDiv, {left, right});
}

Typed compare(Emitter& e, Comparison op, const Typed& left, const Typed& right) {
  ir::Builder& b = e.builder();
  const Type* type = e.rules.compared(op, left.type, right.type);
  const Typed x = convert(e, left, type);
  const Typed y = convert(e, right, type);
  switch (op) {
    case Comparison::Equal:
      return e.scalar(equal(e, x, y));
    case Comparison::NotEqual:
      return e.scalar(b.negate(equal(e, x, y)));
    case Comparison::Less:
      return e.scalar(b.less(x.only(), y.only()));
    case Comparison::Greater:
      return e.scalar(b.less(y.only(), x.only()));
    case Comparison::LessEqual:
      return e.scalar(b.apply(Op::LessEqual, {x.only(), y.only()}));
    case Comparison::GreaterEqual:
      break;
  }
  return e.scalar(b.apply(Op::LessEqual, {y.only(), x.only()}));
}

Typed math(Emitter& e, Op op, const Arguments& arguments) {
  const bool rounds = op == Op::Floor || op == Op::Ceil || op == Op::Round;
  const std::string role = "the argument of `" + std::string(ir::primitive(op).name) + "`";
  return broadcast(e, arguments, [&](const Arguments& scalars) {
    ir::Builder& b = e.builder();
    const Typed& first = scalars.front();
    if (first.is(Int) && rounds) return first;
    if (first.is(Int) && op == Op::Abs) {
      return e.scalar(b.apply(Op::Max, {first.only(), negated_integer(e, first.only())}));
    }
    ir::Values operands;
    for (const Typed& scalar : scalars) operands.push_back(word(e, scalar, Real, role));
    const ir::Value result = b.apply(op, operands);
    return e.scalar(rounds ? truncate(e, result) : result);
  });
}

}  // namespace ppc::emit
