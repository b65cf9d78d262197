#include "emit/draws.h"

#include "emit/conversions.h"
#include "ir/views.h"

namespace ppc::emit {

using enum Type::Kind;
using Purity = DrawContext::Purity;

ScopedValue<std::string> Draws::labelled(const std::string& label) {
  if (e_.reporter.in_prelude() || (label.empty() && !label_.empty())) return {label_, label_};
  if (!label.empty()) return {label_, label_.empty() ? label : label_ + "." + label};
  const Span place = e_.reporter.place();
  return {label_, "draw@" + std::to_string(place.line()) + ":" + std::to_string(place.column())};
}

// The regions of a Sample whose family is not standard.
std::vector<ir::Block*> Draws::own_code(const ScalarDistribution& distribution) {
  ir::Builder& b = e_.builder();
  ir::Block* sampler = b.open();
  const Typed value = distribution.sample(distribution.object);
  sampler->yields = value.words;
  b.close();
  ir::Block* density = b.open();
  density->yields =
      distribution.log_density(distribution.object, {value.type, b.parameters(value.type->words)});
  b.close();
  return {sampler, density};
}

Typed Draws::draw(ir::Site site, const ScalarDistribution& distribution) {
  if (e_.context.purity == Purity::NoDraws) {
    throw UserError{{e_.reporter.place(),
                     "nothing may be drawn here: a constant, a density or an integrand must be fixed",
                     "draw it in the model, and pass the value in"}};
  }
  ++count;
  const Typed& object = distribution.object;
  if (e_.context.is_untraced) return distribution.sample(object);
  ir::Builder& b = e_.builder();
  ir::Values operands = {word(e_, distribution.lower, Real, "a support's end"),
                         word(e_, distribution.upper, Real, "a support's end")};

  const ScopedValue hidden(e_.context.is_untraced, true);
  const std::optional<ir::FamilyId> standard =
      object.type != nullptr ? families_.drawn(object.type, distribution.sample, distribution.log_density)
                             : std::nullopt;
  const std::vector<ir::Block*> regions = standard ? std::vector<ir::Block*>{} : own_code(distribution);
  const ir::Block& sampler = standard ? *e_.module.families[*standard].sampler->body : *regions.front();
  const ir::Type type = sampler.yields.front()->type;

  if (type == ir::Type::Bool) operands = {b.real(0), b.real(1)};
  if (standard) append_words(operands, object);
  const bool has_int_bounds = distribution.lower.is(Int) && distribution.upper.is(Int);
  site.name = label_;
  site.place = e_.mark_place();
  site.type = type;
  site.role = e_.context.role;
  site.coordinates = e_.context.coordinates;
  site.finite = !site.black_box && (type == ir::Type::Bool || (type == ir::Type::Int && has_int_bounds));
  const ir::DrawSource source{.site = static_cast<int>(e_.module.sites.size()),
                              .family = standard ? *standard : families_.named(object.type)};
  e_.module.sites.push_back(std::move(site));
  ir::Instruction* made = b.append(ir::Op::Sample, operands, {type}, source);
  made->regions = regions;
  return e_.scalar(made->result());
}

Typed Draws::joint_draw(const Typed& distribution, const std::string& constraint, const Sampler& body) {
  const ScopedValue marked(e_.context.coordinates, constraint.empty() ? e_.context.coordinates : constraint);
  if (!Families::is_standard(distribution.type)) return body(distribution);
  ir::Block* code = e_.module.block();
  Typed value;
  {
    const Emitter::InBlock inside(e_, code);
    value = body(families_.receive(distribution.type));
  }
  code->yields = value.words;
  e_.mark_place();
  ir::Instruction* made = e_.builder().append(ir::Op::SampleJoint, distribution.words, value.type->words,
                                              families_.named(distribution.type, constraint));
  made->regions = {code};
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
  ir::Observed kind = has_scored_density_ ? ir::Observed::Point : ir::Observed::Other;
  if (observed.type->has_code) kind = ir::Observed::Interval;
  e_.mark_place();
  e_.builder().append(ir::Op::Checkpoint, kind == ir::Observed::Point ? observed.words : ir::Values{}, {},
                      kind);
}

ir::FaultId Draws::bad_probability() {
  return e_.fault("the log probability of this observation is {}", ir::Fault::Kind::FatalOnData);
}

void Draws::observe(const Typed& distribution, const Typed& value, const Density& weight) {
  ir::Builder& b = e_.builder();
  const std::optional<ir::FamilyId> standard = families_.observed(distribution.type, value.type, weight);
  std::vector<ir::Block*> regions;
  if (!standard) {
    regions = {b.open()};
    regions.front()->yields = weight(distribution, value);
    b.close();
  }
  const ir::ObservationSource source{standard ? *standard : families_.named(distribution.type),
                                     bad_probability()};
  ir::Instruction* made =
      b.append(ir::Op::Observe, standard ? distribution.words + value.words : ir::Values{}, {}, source);
  made->regions = regions;
  const ir::Value order = ir::ObserveOp(*made).weight(e_.module).yields.back();
  has_scored_density_ |= order->least > 0;
}

void Draws::score(ir::Value log_weight) {
  e_.builder().append(ir::Op::Score, {log_weight, e_.builder().integer(0)}, {}, bad_probability());
}

void Draws::require(ir::Value condition) {
  e_.mark_place();
  e_.builder().append(ir::Op::Require, {condition});
}

void Draws::mark_jacobian(ir::Value log_jacobian) {
  ir::Builder& b = e_.builder();
  b.term(ir::Term::Jacobian, log_jacobian);
  b.term(ir::Term::Prior, b.neg(log_jacobian));
}

}  // namespace ppc::emit
