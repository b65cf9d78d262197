#include "check/frame.h"

#include "check/checker.h"
#include "emit/aggregates.h"

namespace ppc::check {

Frame::Frame(Checker& shared, const Routine& called, const Arguments& inputs)
    : checker(shared),
      emitter(shared.emitter),
      routine(called),
      function_(emitter),
      origin_(shared.reporter.in_code_of(called.span)),
      place_(shared.reporter.at(called.span)),
      instance_(shared.type_recorder.instance(called, inputs)),
      locals_(called.locals.size()) {
  auto input = inputs.begin();
  for (const Definition* capture : routine.captures) declare(*capture, *input++);
  for (const Definition* parameter : routine.parameters) declare(*parameter, *input++);
}

void Frame::declare(const Definition& local, const Typed& value) {
  locals_[local.number] = {emitter.variables().declare(value), local.is(Definition::Kind::Draw)};
  if (local.is(Definition::Kind::Var) && local.captured == nullptr) note_given(local);
  // A closure's copy has the span of the original, whose type is noted already.
  const bool is_closures_copy =
      local.captured != nullptr && local.captured->owner->kind == Code::Kind::Function;
  if (!is_closures_copy) note_type(local.span, value.type);
}

bool Frame::has_value(const Definition& local) const {
  const std::optional<emit::Variable>& held = locals_[local.number].variable;
  return held && emitter.variables().exists(*held);
}

emit::Variable Frame::variable(const Definition& local) const {
  if (!has_value(local)) throw UserError{};
  return *locals_[local.number].variable;
}

Typed Frame::value(const Definition& local) const { return emitter.variables()[variable(local)]; }

void Frame::assign(const Definition& local, const Typed& value) {
  name_words(value, local.name);
  emitter.variables().assign(variable(local), value);
}

void Frame::name_words(const Typed& value, const std::string& name) const {
  if (in_prelude()) return;
  for (const ir::Value word : value.words) {
    if (word->name.empty() && !word->is_constant) word->name = name;
  }
}

void Frame::note_type(Span span, const Type* type) const {
  checker.type_recorder.note(routine, instance_, span, type);
}

emit::LoopEffects Frame::effects_of(const ast::Node& loop) const {
  const LoopEffects& resolved = checker.names.loop(loop);
  emit::LoopEffects effects{.returns = resolved.returns, .breaks = resolved.breaks};
  for (const Definition* local : resolved.assigned) {
    if (has_value(*local)) effects.assigned.push_back(variable(*local));
  }
  return effects;
}

Typed Frame::drawn_record() const {
  Type shape{Type::Kind::Record};
  Arguments values;
  for (const Definition* local : routine.locals) {
    if (!locals_[local->number].is_drawn || !has_value(*local) || value(*local).type->has_code) continue;
    shape.names.push_back(local->name);
    values.push_back(value(*local));
  }
  return emit::aggregate(emitter, std::move(shape), values);
}

void Frame::note_given(const Definition& local) {
  emit::append_words(locals_[local.number].given, value(local));
}

}  // namespace ppc::check
