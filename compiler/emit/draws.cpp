#include "emit/draws.h"

#include "emit/conversions.h"

namespace ppc::emit {

using enum Type::Kind;
using Purity = DrawContext::Purity;

ScopedValue<std::string> Draws::labelled(const std::string& label) {
  if (e_.reporter.in_prelude() || (label.empty() && !label_.empty())) return {label_, label_};
  if (!label.empty()) return {label_, label_.empty() ? label : label_ + "." + label};
  const Span place = e_.reporter.place();
  return {label_, "draw@" + std::to_string(place.line()) + ":" + std::to_string(place.column())};
}

Typed Draws::draw(ir::Site site, const ScalarDistribution& distribution) {
  if (e_.context.purity == Purity::NoDraws) {
    throw UserError{{e_.reporter.place(),
                     "nothing may be drawn here: a constant, a density or an integrand must be fixed",
                     "draw it in the model, and pass the value in"}};
  }
  ++count;
  if (e_.context.is_untraced) return distribution.sample();
  ir::Builder& b = e_.builder();
  ir::Values bounds = {word(e_, distribution.lower, Real, "a support's end"),
                       word(e_, distribution.upper, Real, "a support's end")};

  ir::Block* sampler = b.open();
  Typed value;
  {
    const ScopedValue hidden(e_.context.is_untraced, true);
    value = distribution.sample();
  }
  if (!value.type->is_scalar()) throw std::logic_error("a traced draw is not a bool, int or real");
  sampler->yields = value.words;
  b.close();

  ir::Block* density = b.open();
  const Typed at{value.type, {b.parameter(value.only()->type)}};
  density->yields = {word(e_, distribution.log_density(at), Real, "a log density")};
  b.close();

  if (value.is(Bool)) bounds = {b.real(0), b.real(1)};
  const bool has_int_bounds = distribution.lower.is(Int) && distribution.upper.is(Int);
  site.name = label_;
  site.place = e_.mark_place();
  site.type = value.only()->type;
  site.role = e_.context.role;
  site.coordinates = e_.context.coordinates;
  site.finite = !site.black_box && (value.is(Bool) || (value.is(Int) && has_int_bounds));
  ir::Instruction* made = b.append(ir::Op::Draw, bounds, {site.type}, std::ssize(e_.module.sites));
  made->regions = {sampler, density};
  e_.module.sites.push_back(std::move(site));
  return {value.type, made->results};
}

Typed Draws::symbol(const Type* type) {
  ++count;
  return e_.unknown(type);
}

void Draws::observation(const Typed& observed, const std::function<void()>& weigh) {
  if (e_.context.purity != Purity::Any) {
    throw UserError{{e_.reporter.place(),
                     e_.context.purity == Purity::NoDraws
                         ? "nothing may be observed here: a constant, a density or an integrand must be fixed"
                         : "a dist or process may draw, but not observe",
                     "move the observation into the model, or use `Truncated`"}};
  }
  const ScopedValue watching(has_scored_density_, false);
  weigh();
  const bool is_interval = observed.type->has_code;
  const bool is_point = has_scored_density_ && !is_interval;
  e_.mark_place();
  e_.builder().append(ir::Op::Checkpoint, is_point ? observed.words : ir::Values{}, {},
                      is_point ? 1 : 2 * static_cast<int>(is_interval));
}

void Draws::score(ir::Value log_probability, ir::Value order) {
  has_scored_density_ |= order->least > 0;
  const int fault = e_.fault("the log probability of this observation is {}", ir::Fault::Kind::FatalOnData);
  e_.builder().append(ir::Op::Score, {log_probability, order}, {}, fault);
}

void Draws::require(ir::Value condition) {
  e_.mark_place();
  e_.builder().append(ir::Op::Require, {condition});
}

void Draws::mark_jacobian(ir::Value log_jacobian) {
  ir::Builder& b = e_.builder();
  b.append(ir::Op::Term, {log_jacobian}, {}, static_cast<int>(ir::Term::Jacobian));
  b.append(ir::Op::Term, {b.neg(log_jacobian)}, {}, static_cast<int>(ir::Term::Prior));
}

}  // namespace ppc::emit
