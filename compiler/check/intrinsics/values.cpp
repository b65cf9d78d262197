// Intrinsics on numbers and arrays, and checks. The comment on each gives its call; `x` holds the arguments.
#include "check/checker.h"
#include "check/expressions.h"
#include "check/intrinsics.h"
#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/c_calls.h"
#include "emit/conversions.h"
#include "emit/operators.h"

namespace ppc::check {
namespace {

using enum Type::Kind;
using emit::word;
using ir::Op;

constexpr size_t kMostPrinted = 1000;

// len(array)
Typed length(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  return e.scalar(e.builder().length(word(e, x[0], Array, "the argument of `len`")));
}

// push(array, item)
Typed push(Checker& c, const Arguments& x) { return emit::push(c.emitter, x[0], x[1]); }

// __same_length(first, second) gives that length.
Typed same_length(Checker& c, const Arguments& x) {
  return c.emitter.scalar(emit::same_length(c.emitter, x[0], x[1]));
}

// __write_element(array, index, value) writes in place, so it is only for an array of reals that C has lent
// to a callback. The index is not checked.
Typed write_element(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  ir::Builder& b = e.builder();
  const ir::Value from_zero = b.sub(word(e, x[1], Int, "an index"), b.integer(1));
  b.append(Op::Record, {x[0].only(), from_zero, word(e, x[2], Real, "an element")});
  return e.unit();
}

// real(x)
Typed to_real(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  return emit::broadcast(e, x, [&](const Arguments& scalars) {
    const Typed& value = scalars.front();
    if (value.is(Bool)) return e.scalar(e.builder().to_real(value.only()));
    return e.scalar(word(e, value, Real, "the argument of `real`"));
  });
}

// int(x)
Typed to_int(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  return emit::broadcast(e, x, [&](const Arguments& scalars) {
    const Typed& value = scalars.front();
    if (value.is(Int)) return value;
    if (value.is(Bool)) return e.scalar(e.builder().apply(Op::BoolToInt, value.words));
    return e.scalar(emit::truncate(e, word(e, value, Real, "the argument of `int`")));
  });
}

// div(a, b)
Typed floor_divide(Checker& c, const Arguments& x) { return check_arithmetic(c, "div", x[0], x[1]); }

// A primitive that users do not call directly. It gives a real, except for the extremes of two ints.
template <Op kOp>
Typed primitive(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  c.slips.check_elementwise(x);
  return emit::broadcast(e, x, [&](const Arguments& scalars) {
    const bool keeps_ints =
        (kOp == Op::Min || kOp == Op::Max) && scalars.front().is(Int) && scalars.back().is(Int);
    ir::Values operands;
    for (const Typed& scalar : scalars) {
      operands.push_back(word(e, scalar, keeps_ints ? Int : Real, "an argument"));
    }
    return e.scalar(e.builder().apply(kOp, operands));
  });
}

// __infinitesimal(coefficient, order)
Typed infinitesimal(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  return {e.types.simple(Infinitesimal),
          {word(e, x[0], Real, "a coefficient"), word(e, x[1], Int, "an order")}};
}

enum InfinitesimalWord : uint8_t { kCoefficient, kOrder };

// coefficient(w), order(w)
template <InfinitesimalWord kWord>
Typed infinitesimal_word(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  return emit::broadcast(e, x, [&](const Arguments& scalars) {
    const Typed& number = scalars.front();
    if (!number.type->is_number()) e.rules.require(number.type, Infinitesimal, "the argument");
    return e.scalar(emit::convert(e, number, e.types.simple(Infinitesimal)).words[kWord]);
  });
}

// __constant(value) is the same value, through which no derivative flows.
Typed detach(Checker& c, const Arguments& x) {
  Typed value = x[0];
  for (ir::Value& held : value.words) held = c.emitter.builder().apply(Op::Detach, {held});
  return value;
}

// __select(condition, if_true, if_false) computes both choices.
Typed select(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const Type* type = e.rules.common(x[1].type, x[2].type, "the choices");
  const Thunk if_true = [&] { return emit::convert(e, x[1], type); };
  const Thunk if_false = [&] { return emit::convert(e, x[2], type); };
  return emit::branch(e, x[0].only(), if_true, if_false);
}

// __opaque(name, record) is an interval or a transform, whose fields only the prelude sees.
Typed opaque(Checker& c, const Arguments& x) {
  const std::string name = emit::constant_text(c.emitter, x[0], "a name");
  return emit::aggregate(c.emitter, {.kind = Opaque, .name = name}, {x[1]});
}

// __require(condition, message, first, second) stops the run. __valid does so only if no draw can be the
// cause, and otherwise gives weight zero. The message shows the numbers, if any, at its `{}`.
template <ir::Fault::Kind kKind>
Typed run_time_check(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const auto number_at = [&](size_t k) { return k < x.size() ? x[k].only() : nullptr; };
  const auto fault = e.fault(emit::constant_text(e, x[1], "a message"), kKind);
  e.builder().check(word(e, x[0], Bool, "a condition"), fault, number_at(2), number_at(3));
  return e.unit();
}

// assert(condition, message)
Typed assertion(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const std::string message =
      x.size() > 1 ? ": " + emit::constant_text(e, x[1], "the message of `assert`") : "";
  const auto fault = e.fault("assertion failed" + message, ir::Fault::Kind::Assertion);
  e.builder().check(word(e, x[0], Bool, "the condition of `assert`"), fault);
  return e.unit();
}

// print(values…)
Typed print(Checker& c, const Arguments& x) {
  emit::print_line(c.emitter, x);
  return c.emitter.unit();
}

}  // namespace

IntrinsicTable value_intrinsics() {
  return {
      {"len", {1, 1, length}},
      {"push", {2, 2, push}},
      {"real", {1, 1, to_real}},
      {"int", {1, 1, to_int}},
      {"div", {2, 2, floor_divide}},
      {"coefficient", {1, 1, infinitesimal_word<kCoefficient>}},
      {"order", {1, 1, infinitesimal_word<kOrder>}},
      {"assert", {1, 2, assertion}},
      {"print", {0, kMostPrinted, print}},
      {"__same_length", {2, 2, same_length}},
      {"__write_element", {3, 3, write_element}},
      {"__min", {2, 2, primitive<Op::Min>}},
      {"__max", {2, 2, primitive<Op::Max>}},
      {"__logaddexp", {2, 2, primitive<Op::LogAddExp>}},
      {"__floor", {1, 1, primitive<Op::Floor>}},
      {"__infinitesimal", {2, 2, infinitesimal}},
      {"__constant", {1, 1, detach}},
      {"__select", {3, 3, select}},
      {"__opaque", {2, 2, opaque}},
      {"__valid", {2, 4, run_time_check<ir::Fault::Kind::FatalOnData>}},
      {"__require", {2, 4, run_time_check<ir::Fault::Kind::Fatal>}},
  };
}

}  // namespace ppc::check
