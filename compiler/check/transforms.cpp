#include "check/transforms.h"

#include "algebra/monotone.h"
#include "check/calls.h"
#include "check/checker.h"
#include "emit/aggregates.h"
#include "emit/branches.h"
#include "emit/conversions.h"

namespace ppc::check {
namespace {

using density::kInfinity;
using density::MonotoneChain;

constexpr const char* kInverse = "inverse";
constexpr const char* kSlope = "slope";

// y = f(x), where x is a new value that no other code shares, so that the IR of the call can be taken apart.
class TracedCall {
 public:
  TracedCall(Checker& c, const Typed& function, ir::Value argument) : algebra_(c.emitter.builder()) {
    emit::Emitter& e = c.emitter;
    const ScopedValue pure(e.context.purity, emit::DrawContext::Purity::NoDraws);
    x_ = e.builder().append(ir::Op::Add, {argument, e.builder().real(-0.0)}, {ir::Type::Real})->result();
    y_ = emit::word(e, call(c, function, {e.scalar(x_)}), Type::Kind::Real,
                    "the result of a transform's function");
    algebra_.treat_as_symbol(x_);
  }

  // Its steps hold this object's algebra.
  std::optional<MonotoneChain> chain() { return density::monotone_chain(algebra_, y_, x_); }
  int direction_of_sum() { return density::direction_of_sum(algebra_, y_, x_); }
  ir::Value slope() { return density::slope_of(algebra_, y_, x_); }

 private:
  density::Algebra algebra_;
  ir::Value x_;
  ir::Value y_;
};

// What can be shown of a function, without leaving any code.
struct Monotonicity {
  bool is_chain = false;
  int direction_of_sum = 0;
};

Monotonicity monotonicity_of(Checker& c, const Typed& function) {
  Monotonicity found;
  c.emitter.type_of([&] {
    TracedCall traced(c, function, c.emitter.module.value(ir::Type::Real));
    found = {traced.chain().has_value(), traced.direction_of_sum()};
    return c.emitter.unit();
  });
  return found;
}

Typed derived_function(Checker& c, const char* name, const Typed& function) {
  return emit::aggregate(c.emitter, {.kind = Type::Kind::Builtin, .name = name}, {function});
}

Typed assemble(Checker& c, const Typed& forward, const Typed& backward, ir::Value rising,
               density::Range domain) {
  const emit::Emitter& e = c.emitter;
  return call_prelude(c, "__transform",
                      {forward, backward, derived_function(c, kSlope, forward), e.scalar(rising),
                       e.scalar(domain.lo), e.scalar(domain.hi)});
}

// In these, `inverse` is absent unless the user gave it.
Typed transform_of_chain(Checker& c, const Typed& forward, const Typed& inverse) {
  emit::Emitter& e = c.emitter;
  ir::Builder& b = e.builder();
  TracedCall traced(c, forward, b.real(1));
  const MonotoneChain chain = traced.chain().value();
  for (const density::Step& step : chain.steps) {
    if (step.factor == nullptr) continue;
    const auto fault =
        e.fault("this transform is not monotone, since a factor is zero", ir::Fault::Kind::FatalOnData);
    b.check(b.negate(b.equal(step.factor, b.real(0))), fault);
  }
  const Typed backward = inverse.is_absent() ? derived_function(c, kInverse, forward) : inverse;
  return assemble(c, forward, backward, chain.rising, chain.domain);
}

Typed transform_of_sum(Checker& c, const Typed& forward, Typed inverse, bool rises) {
  emit::Emitter& e = c.emitter;
  const Typed rising = e.boolean(rises);
  if (inverse.is_absent()) {
    inverse = call_prelude(c, "__numeric_inverse", {forward, derived_function(c, kSlope, forward), rising});
  }
  return assemble(c, forward, inverse, rising.only(), {e.module.real(-kInfinity), e.module.real(kInfinity)});
}

Typed transform_of(Checker& c, const Typed& forward, const Typed& inverse) {
  const Monotonicity shown = monotonicity_of(c, forward);
  if (shown.is_chain) return transform_of_chain(c, forward, inverse);
  if (shown.direction_of_sum != 0) return transform_of_sum(c, forward, inverse, shown.direction_of_sum > 0);
  if (inverse.is_absent()) {
    c.reporter.fail("this function is not strictly monotone, or cannot be shown to be",
                    "if it is, give its inverse too: `Transform(f, f_inverse)`");
  }
  return call_prelude(c, "__stated_transform", {forward, inverse, derived_function(c, kSlope, forward)});
}

Typed inverse_at(Checker& c, const Typed& function, ir::Value y) {
  TracedCall traced(c, function, c.emitter.builder().real(1));
  const std::optional<MonotoneChain> chain = traced.chain();
  if (!chain) {
    c.reporter.fail("this transform's function cannot be inverted here",
                    "give its inverse too: `Transform(f, f_inverse)`");
  }
  for (const density::Step& step : chain->steps) y = step.inverse(y);
  return c.emitter.scalar(y);
}

Typed slope_at(Checker& c, const Typed& function, ir::Value x) {
  const ir::Value slope = TracedCall(c, function, x).slope();
  if (slope != nullptr) return c.emitter.scalar(slope);
  return call_prelude(c, "__numeric_slope", {function, c.emitter.scalar(x)});
}

}  // namespace

Typed make_transform(Checker& c, const Arguments& functions) {
  for (const Typed& function : functions) {
    if (!function.type->is_function()) {
      c.reporter.fail("`Transform` needs a function, but got " + describe(function.type));
    }
  }
  const Typed inverse = functions.size() > 1 ? functions.back() : Typed{};
  return emit::for_each_form(c.emitter, functions.front(),
                             [&](const Typed& forward) { return transform_of(c, forward, inverse); });
}

Typed call_derived_function(Checker& c, const Typed& derived, const Typed& argument) {
  const Typed function = derived.stored_part(0);
  const ir::Value given = emit::word(c.emitter, argument, Type::Kind::Real, "the argument of a transform");
  return derived.type->name == kInverse ? inverse_at(c, function, given) : slope_at(c, function, given);
}

}  // namespace ppc::check
