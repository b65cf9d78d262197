// Distributions and processes as objects with clauses; draws and observations.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {

using enum Type::Kind;
using ast::Kind;

static Diagnostic needed_at(Diagnostic refusal, Span use) {
  refusal.message += " (needed on line " + std::to_string(use.line()) + ")";
  return refusal;
}

Typed Elaborator::construct(const Node& declaration, const Arguments& arguments) {
  const auto& parameters = declaration.parameters();
  std::vector<size_t> stretched;
  Arguments arrays;
  for (size_t k = 0; k < std::min(parameters.size(), arguments.size()); ++k) {
    const Node* stated = parameters[k]->optional(0);
    const bool is_scalar = stated != nullptr && (stated->text == "real" || stated->text == "int");
    if (!is_scalar || !arguments[k].is(Array) || declaration.kind == Kind::Process) continue;
    stretched.push_back(k);
    arrays.push_back(arguments[k]);
  }
  if (!arrays.empty()) {
    for (const Typed& argument : arguments) slips_.check_stretch(argument);
    ir::Value length = b().length(arrays[0].only());
    for (const Typed& array : arrays) length = same_length(arrays[0], array);
    const Typed parts = build(length, [&](ir::Value i) {
      Arguments items = arguments;
      for (const size_t k : stretched) items[k] = element(arguments[k], i);
      return construct(declaration, items);
    });
    return call_prelude("__Independent", {parts});
  }
  Type shape{Object};
  shape.node = &declaration;
  for (const Node* parameter : parameters) shape.names.push_back(parameter->text);
  Typed object = aggregate(std::move(shape), conform_arguments(declaration, arguments));
  if (declaration.kind == Kind::Dist && !declaration.span.in_prelude() && !context_.describing)
    return with_known_counts(object);
  if (declaration.span.in_prelude() && find_clause(object.type, "check") != nullptr)
    call_clause(object, "check", {});
  return object;
}

const ast::Node* Elaborator::find_clause(const Type* object, const std::string& name,
                                         std::optional<size_t> arity) {
  if (!object->is(Object)) return nullptr;
  const Node& declaration = *object->node;
  if (declaration.kind == Kind::ExternDist) return name == "draw" ? &declaration : nullptr;
  const auto fits = [&](const Node* clause) {
    return clause->kind == Kind::Function && clause->text == name &&
           (!arity || clause->parameters().size() == *arity);
  };
  const auto written = std::ranges::find_if(declaration.children, fits);
  if (written != declaration.children.end()) return *written;
  const bool is_derivable = name == "logpdf" || name == "logmass" || name == "logcdf" || name == "logccdf" ||
                            name == "support" || name == "landmarks";
  if (declaration.span.in_prelude() || declaration.kind == Kind::Process || !is_derivable) return nullptr;
  const auto& derived = derivation(object).clauses;
  const auto found = std::ranges::find_if(derived, fits);
  if (found == derived.end()) return nullptr;
  for (const Diagnostic& note : derivation(object).notes) diagnostics_.add(note);
  return *found;
}

void Elaborator::need_clause(const Type* object, const std::string& name) {
  if (!object->is(Object)) fail("a dist or process is needed here, but this is " + describe(object));
  if (find_clause(object, name) != nullptr) return;
  const Node& declaration = *object->node;
  const std::string subject = "`" + declaration.text + "`";
  if (declaration.kind == Kind::ExternDist) {
    fail(subject + " is a black box, so it has no density", "it can only be drawn from");
  }
  if (declaration.kind == Kind::Dist && !declaration.span.in_prelude()) {
    const auto& refusals = derivation(object).refusals;
    if (const auto reason = refusals.find(name); reason != refusals.end())
      throw UserError{needed_at(reason->second, here_)};
  }
  fail(subject + " has no " + (name == "logpdf" ? "density" : "`" + name + "`"));
}

void Elaborator::need_density(const Type* object) {
  if (find_clause(object, "logmass") == nullptr) return need_clause(object, "logpdf");
  const auto& refusals = derivation(object).refusals;
  const auto reason = refusals.find("pdf");
  if (reason == refusals.end()) {
    fail("`" + object->node->text + "` has point masses, so it has no density",
         "use `observe`, `prob` or `cdf`");
  }
  throw UserError{needed_at(reason->second, here_)};
}

Typed Elaborator::call_clause(const Typed& object, const std::string& name, const Arguments& arguments) {
  return each_form(object, [&](const Typed& form) {
    need_clause(form.type, name);
    const Node* clause = find_clause(form.type, name, arguments.size());
    if (clause == nullptr) clause = find_clause(form.type, name);
    if (clause->kind == Kind::ExternDist) return draw_from_black_box(*clause, form);
    Context inside = context_;
    const bool may_draw = name == "draw" || form.type->node->kind == Kind::Process;
    if (!clause->span.in_prelude()) {
      inside.purity =
          std::max(inside.purity, may_draw ? Context::Purity::NoObservations : Context::Purity::NoDraws);
    }
    const Setting restricted(context_, inside);
    return call_closure({types_.get({Closure, form.type->parts, form.type->names, "", clause}), form.words},
                        arguments);
  });
}

void Elaborator::require_distribution(const Typed& value) {
  if (value.type->category() == "dist") return;
  std::string fix;
  if (value.type->category() == "function") fix = "give it its arguments, as in `Normal(0, 1)`";
  if (value.type->category() == "process") fix = "`produce(p)` gives a process's next distribution";
  fail("a distribution is needed here, but this is " + describe(value.type), fix);
}

const Type* Elaborator::drawn_type(const Typed& distribution) {
  require_distribution(distribution);
  if (const auto known = drawn_types_.find(distribution.type); known != drawn_types_.end())
    return known->second;
  const Setting plain(context_, Context{.untraced = true});
  const Type* type = probe([&] { return call_clause(unknown(distribution.type), "draw", {}); });
  if (type != nullptr) drawn_types_[distribution.type] = type;
  return type;
}

Typed Elaborator::sample(const Typed& distribution, const std::string& label, ir::Role role) {
  require_distribution(distribution);
  std::string name = label_;
  if (!in_prelude_ && (!label.empty() || name.empty())) {
    const std::string own = "draw@" + std::to_string(here_.line()) + ":" + std::to_string(here_.column());
    name += (name.empty() ? "" : ".") + (label.empty() ? own : label);
  }
  const Setting labelled(label_, name);
  const Setting marked(context_.role, role == ir::Role::Ordinary ? context_.role : role);
  if (context_.untraced) return call_clause(distribution, "draw", {});
  if (context_.describing)
    return each_form(distribution, [&](const Typed& form) { return recorded_draw(form); });
  return call_prelude("__sample", {distribution});
}

Typed Elaborator::draw(ir::Site site, const Typed& lower, const Typed& upper, const Code& sampler,
                       const std::function<Typed(const Typed&)>& density) {
  if (context_.purity == Context::Purity::NoDraws) {
    throw UserError{{here_, "nothing may be drawn here: a constant, a density or an integrand must be fixed",
                     "draw it in the model, and pass the value in"}};
  }
  if (context_.describing) ++recording_->draws_made;
  if (context_.untraced) return sampler();
  const ir::Values bounds = {word(lower, Real, "a support's end"), word(upper, Real, "a support's end")};
  ir::Block* sampling = b().open();
  Typed value;
  {
    const Setting hidden(context_.untraced, true);
    value = sampler();
  }
  if (!value.type->is_number() && !value.is(Bool)) fail("a traced draw must be a bool, int or real");
  sampling->yields = value.words;
  b().close();
  ir::Block* scoring = b().open();
  scoring->yields = {word(density({value.type, {b().parameter(value.only()->type)}}), Real, "a log density")};
  b().close();

  site.name = label_;
  site.place = place();
  site.type = value.only()->type;
  site.role = context_.role;
  site.coordinates = context_.coordinates;
  site.finite = !site.black_box && (value.is(Bool) || (value.is(Int) && lower.is(Int) && upper.is(Int)));
  ir::Instruction* made =
      b().append(ir::Op::Draw, value.is(Bool) ? ir::Values{b().real(0), b().real(1)} : bounds, {site.type},
                 std::ssize(module_->sites));
  made->regions = {sampling, scoring};
  module_->sites.push_back(std::move(site));
  return {value.type, made->results};
}

// One observation statement. `subject` is what was observed, for the warnings about units.
void Elaborator::observation(const Typed& subject, const Code& weigh) {
  if (context_.purity != Context::Purity::Any) {
    throw UserError{{here_,
                     context_.purity == Context::Purity::NoDraws
                         ? "nothing may be observed here: a constant, a density or an integrand must be fixed"
                         : "a dist or process may draw, but not observe",
                     "move the observation into the model, or use `Truncated`"}};
  }
  const Setting tracking(saw_density_, false);
  weigh();
  const bool has_width = subject.type->has_code;
  const bool is_point = saw_density_ && !has_width;
  place();
  b().append(ir::Op::Checkpoint, is_point ? subject.words : ir::Values{}, {},
             is_point ? 1 : 2 * static_cast<int>(has_width));
}

}  // namespace ppc
