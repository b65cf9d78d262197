#include "check/check.h"

#include "check/annotations.h"
#include "check/calls.h"
#include "check/checker.h"
#include "check/derived/density_source.h"
#include "check/frame.h"
#include "check/statements.h"
#include "emit/aggregates.h"
#include "emit/exits.h"
#include "emit/globals.h"
#include "syntax/views.h"

namespace ppc {
namespace check {
namespace {

const Type* data_type(Checker& c, const Routine& model) {
  Type shape{Type::Kind::Record};
  std::set<std::string> seen;
  for (const ast::Node* node : ast::Function(*model.node).parameters) {
    const ast::Parameter parameter(*node);
    if (parameter.type == nullptr) {
      c.reporter.fail_at(node->span, "a model's parameter needs a type",
                         "write `" + parameter.name + ": real`, or `[real]` for an array");
    }
    const Type* type = stated_type(c, *parameter.type);
    if (type == nullptr || !is_data(type)) {
      c.reporter.fail_at(node->span,
                         "data can only be bools, numbers and strings, in arrays, tuples and records");
    }
    if (!seen.insert(parameter.name).second) {
      c.reporter.fail_at(node->span, "`" + parameter.name + "` is given twice");
    }
    shape.names.push_back(parameter.name);
    shape.parts.push_back(type);
  }
  return c.emitter.types.get(std::move(shape));
}

Typed model_result(Checker& c, const Routine& model, const Type* data) {
  emit::Emitter& e = c.emitter;
  const ast::Node& body = ast::Function(*model.node).body;
  Frame frame(c, model, emit::parts_of(e, emit::read_data(e, data)));
  try {
    check_block(frame, body, Use::Return);
  } catch (const emit::Diverges&) {
    e.builder().close_to(1);
  }
  Typed result = emit::returned_value(e);
  if (result.is_absent()) return emit::aggregate(e, {Type::Kind::Record}, {});
  if (result.type->has_code) {
    c.reporter.fail_at(body.children.back()->span,
                       "a model's result must be data, but this is " + describe(result.type),
                       result.type->is_distribution() ? "draw from it with `sample(…)`" : "");
  }
  return result;
}

void emit_model(Checker& c, const Routine& model, CheckedProgram& checked) {
  ir::Module& module = *checked.module;
  module.model = module.function(model.name);
  const emit::Emitter::InBlock inside(c.emitter, module.model->body);
  checked.data = data_type(c, model);
  module.global_words = std::ssize(checked.data->words);
  c.slips.set_data_words(module.global_words);
  const Typed result = model_result(c, model, checked.data);
  checked.result = result.type;
  module.model->body->yields = result.words;
}

// Only what states all its types can be checked without a use.
void check_unused_callable(Checker& c, const Routine& declaration) {
  Arguments arguments;
  for (const ast::Node* node : ast::Signature(*declaration.node).parameters) {
    const ast::Parameter parameter(*node);
    const Type* type = parameter.type != nullptr ? stated_type(c, *parameter.type) : nullptr;
    if (type != nullptr) arguments.push_back(c.emitter.unknown(type));
  }
  if (arguments.size() < declaration.parameters.size()) return;
  const Typed value = call(c, c.globals.callable(declaration), arguments);
  if (declaration.is(ast::Kind::Dist)) {
    c.distributions.drawn_type(value.type);
    c.derivations.of(value.type);
  }
}

void check_unused(Checker& c, const Routine& declaration) {
  if (declaration.is(ast::Kind::Let)) return c.globals.check_constant(declaration);
  if (declaration.is(ast::Kind::Model)) {
    model_result(c, declaration, data_type(c, declaration));
  } else {
    check_unused_callable(c, declaration);
  }
}

// An error ends only the check of this one declaration. Code that never gives a value is no error until it
// runs.
void check_apart(Checker& c, const Routine& declaration, const std::function<void()>& check) {
  const auto at = c.reporter.at(declaration.span);
  const emit::Emitter::InFunction function(c.emitter);
  c.emitter.type_of([&] {
    c.emitter.attempt(check);
    return c.emitter.unit();
  });
}

}  // namespace
}  // namespace check

CheckedProgram check_program(Program& program, Names& names, const CheckRequest& request, TypeTable& types,
                             Diagnostics& diagnostics) {
  CheckedProgram checked{std::make_unique<ir::Module>()};
  checked.module->prepare = checked.module->function("prepare");
  Reporter reporter(diagnostics);
  emit::Emitter emitter(*checked.module, types, reporter);
  check::Checker c{names, program.arena, reporter, emitter, check::TypeRecorder(request.index)};

  // The first place is that of any instruction that is given none.
  const auto start = reporter.at(request.model != nullptr ? request.model->span : Span{program.main_file});
  emitter.mark_place();

  if (request.model != nullptr) {
    const auto emit = [&] { check::emit_model(c, *request.model, checked); };
    check::check_apart(c, *request.model, emit);
    // Every `retrieve` of a tag has the type that all its values have in common, those stored later too.
    if (c.memory.late_widenings() > 0 && !diagnostics.has_errors())
      check::check_apart(c, *request.model, emit);
  }
  for (const Routine* declaration : names.declarations()) {
    if (declaration == request.model || c.globals.is_used(*declaration)) continue;
    check::check_apart(c, *declaration, [&] { check::check_unused(c, *declaration); });
  }
  if (const Routine* dist = request.density_of) {
    check::check_apart(c, *dist, [&] { checked.density_source = check::density_source(c, *dist); });
  }
  return checked;
}

}  // namespace ppc
