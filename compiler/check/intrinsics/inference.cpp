// Intrinsics that draw, weigh, or keep state for an execution. The comment on each gives its call; `x` holds
// the arguments.
#include "check/calls.h"
#include "check/checker.h"
#include "check/intrinsics.h"
#include "check/transforms.h"
#include "emit/aggregates.h"
#include "emit/conversions.h"

namespace ppc::check {
namespace {

using enum Type::Kind;
using emit::word;

// sample(distribution), sample(label, distribution), and the same for the other roles. A label that is not
// known when compiling is ignored.
template <ir::Role kRole>
Typed sample(Checker& c, const Arguments& x) {
  const std::string role = "a draw's label";
  const bool has_label = x.size() == 2 && word(c.emitter, x[0], String, role)->is_constant;
  return c.distributions.sample(x.back(), has_label ? emit::constant_text(c.emitter, x[0], role) : "", kRole);
}

ir::Value log_density_word(Checker& c, const Typed& log_density) {
  return word(c.emitter, log_density, Real, "a log density");
}

// __draw_from(distribution, lower, upper) is a draw that engines see.
Typed draw_from(Checker& c, const Arguments& x) {
  const auto sampler = [&](const Typed& distribution) {
    return c.distributions.call_clause(distribution, "draw", {});
  };
  const auto log_density = [&](const Typed& distribution, const Typed& value) {
    return ir::Values{log_density_word(c, call_prelude(c, "__log_density_of_draw", {distribution, value}))};
  };
  return c.draws.draw({}, {x[0], x[1], x[2], sampler, log_density});
}

// __draw(lower, upper, fn() { a draw }, fn(value) { its log density }) is one that belongs to no family.
Typed draw(Checker& c, const Arguments& x) {
  const auto sampler = [&](const Typed& /*none*/) { return call(c, x[2], {}); };
  const auto log_density = [&](const Typed& /*none*/, const Typed& value) {
    return ir::Values{log_density_word(c, call(c, x[3], {value}))};
  };
  return c.draws.draw({}, {{}, x[0], x[1], sampler, log_density});
}

// __improper_draw(lower, upper) has a flat density, and no sampler.
Typed improper_draw(Checker& c, const Arguments& x) {
  emit::Emitter& e = c.emitter;
  const auto refuse = [&](const Typed& /*none*/) {
    const auto fault = e.fault("Flat and HalfFlat are improper, so nothing can be drawn from them");
    e.builder().check(e.builder().boolean(false), fault);
    return e.real(0);
  };
  const auto flat = [&](const Typed& /*none*/, const Typed& /*value*/) { return e.real(0).words; };
  return c.draws.draw({.improper = true}, {{}, x[0], x[1], refuse, flat});
}

// __draw_jointly(distribution, constraint) runs the body of a distribution of vectors or matrices.
Typed draw_jointly(Checker& c, const Arguments& x) {
  const auto body = [&](const Typed& distribution) {
    return c.distributions.call_clause(distribution, "draw", {});
  };
  return c.draws.joint_draw(x[0], emit::constant_text(c.emitter, x[1], "a name"), body);
}

// __observe_one(distribution, value), for a distribution of one form and a value that it does not stretch
// over.
Typed observe_one(Checker& c, const Arguments& x) {
  c.draws.observe(x[0], x[1], [&](const Typed& distribution, const Typed& value) {
    const Typed weight = call_prelude(c, "__observed_weight", {distribution, value});
    return ir::Values{word(c.emitter, emit::part(c.emitter, weight, 0), Real, "a log probability"),
                      word(c.emitter, emit::part(c.emitter, weight, 1), Int, "an order")};
  });
  return c.emitter.unit();
}

// __jacobian(log_jacobian)
Typed jacobian(Checker& c, const Arguments& x) {
  c.draws.mark_jacobian(word(c.emitter, x[0], Real, "a log Jacobian"));
  return c.emitter.unit();
}

// __condition(holds) is not a statement of its own, so particles do not wait there.
Typed condition(Checker& c, const Arguments& x) {
  c.draws.require(word(c.emitter, x[0], Bool, "the argument of `observe(condition)`"));
  return c.emitter.unit();
}

// observe(holds), observe(distribution, value)
Typed observe(Checker& c, const Arguments& x) {
  if (x.size() == 2) {
    c.distributions.observe(x[0], x[1]);
  } else {
    c.draws.observation(x[0], [&] { condition(c, x); });
  }
  return c.emitter.unit();
}

// factor(log_weight)
Typed factor(Checker& c, const Arguments& x) {
  const auto called = c.reporter.in_builtin("factor");
  c.draws.observation(c.emitter.unit(), [&] { call_prelude(c, "__factor", x); });
  return c.emitter.unit();
}

// __score(log_weight)
Typed score(Checker& c, const Arguments& x) {
  c.draws.score(word(c.emitter, x[0], Real, "a log weight"));
  return c.emitter.unit();
}

// __in_gradient(), __in_careful_gradient(): each entry point makes these into constants.
template <ir::Op kOp>
Typed is_in_entry(Checker& c, const Arguments& /*x*/) {
  return c.emitter.scalar(c.emitter.builder().shared(kOp, {}, ir::Type::Bool));
}

// __infinitesimal_weights() is false under `--weights density`.
Typed has_infinitesimal_weights(Checker& c, const Arguments& /*x*/) {
  ir::Builder& b = c.emitter.builder();
  return c.emitter.scalar(b.equal(b.input(ir::ContextField::Infinitesimal), b.integer(1)));
}

// mem(function)
Typed memoise(Checker& c, const Arguments& x) {
  if (!x[0].type->is_function()) c.reporter.fail("`mem` needs a function, but got " + describe(x[0].type));
  return emit::aggregate(c.emitter, {.kind = Builtin, .name = "mem"}, {c.globals.new_memo_table(), x[0]});
}

// store(tag, value)
Typed store(Checker& c, const Arguments& x) {
  c.memory.store(x[0], x[1]);
  return c.emitter.unit();
}

// retrieve(tag, default)
Typed retrieve(Checker& c, const Arguments& x) { return c.memory.retrieve(x[0], x[1]); }

}  // namespace

IntrinsicTable inference_intrinsics() {
  return {
      {"sample", {1, 2, sample<ir::Role::Ordinary>}},
      {"nuisance", {1, 2, sample<ir::Role::Nuisance>}},
      {"nondet", {1, 2, sample<ir::Role::Nondet>}},
      {"observe", {1, 2, observe}},
      {"factor", {1, 1, factor}},
      {"mem", {1, 1, memoise}},
      {"store", {2, 2, store}},
      {"retrieve", {2, 2, retrieve}},
      {"Transform", {1, 2, make_transform}},
      {"__draw", {4, 4, draw}},
      {"__improper_draw", {2, 2, improper_draw}},
      {"__draw_from", {3, 3, draw_from}},
      {"__draw_jointly", {2, 2, draw_jointly}},
      {"__observe_one", {2, 2, observe_one}},
      {"__jacobian", {1, 1, jacobian}},
      {"__condition", {1, 1, condition}},
      {"__score", {1, 1, score}},
      {"__in_gradient", {0, 0, is_in_entry<ir::Op::InGradient>}},
      {"__in_careful_gradient", {0, 0, is_in_entry<ir::Op::InCarefulGradient>}},
      {"__infinitesimal_weights", {0, 0, has_infinitesimal_weights}},
  };
}

}  // namespace ppc::check
