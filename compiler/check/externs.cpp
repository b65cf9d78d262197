#include "check/externs.h"

#include <algorithm>

#include "check/annotations.h"
#include "check/calls.h"
#include "check/checker.h"
#include "emit/aggregates.h"
#include "emit/c_calls.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

constexpr const char* kTypesOfC = "a C function takes and gives only `int`, `real` and `bool`";

ir::Extern users_function(Checker& c, const Routine& declaration, const Type* result) {
  const bool is_random = declaration.is(ast::Kind::ExternDist);
  const bool gives_nothing = result != nullptr && result->is_unit() && !is_random;
  if (!gives_nothing && (result == nullptr || !result->is_scalar())) {
    c.reporter.fail_at(declaration.span, declaration.quoted() + " has a result type that C cannot give",
                       kTypesOfC);
  }
  return {.symbol = declaration.name,
          .has_effect = is_random || gives_nothing,
          .is_random = is_random,
          .is_users = true};
}

void check_users_parameters(Checker& c, const ast::Extern& declaration, const Arguments& arguments) {
  for (size_t k = 0; k < arguments.size(); ++k) {
    const ast::Parameter parameter(*declaration.parameters[k]);
    if (parameter.type == nullptr || !arguments[k].type->is_scalar()) {
      c.reporter.fail_at(parameter.node.span, "this parameter needs a type that C can take", kTypesOfC);
    }
  }
}

void read_partials(const ast::Extern& declaration, const ast::Node& record, ir::Extern& function) {
  for (const ast::Node* entry : record.children) {
    const auto parameter = std::ranges::find(declaration.parameters, entry->text, &ast::Node::text);
    if (parameter == declaration.parameters.end()) throw std::logic_error("a partial is in no parameter");
    function.partials[parameter - declaration.parameters.begin()] = ast::Entry(*entry).value.text;
  }
}

// A function gets the execution's context if it needs its random stream or its heap.
ir::Extern runtime_function(const ast::Extern& declaration, const Arguments& arguments, const Type* result) {
  ir::Extern function;
  for (const ast::Node* node : declaration.properties->children) {
    const ast::Entry property(*node);
    if (property.name == "symbol") {
      function.symbol = property.value.text;
    } else if (property.name == "random") {
      function.is_random = property.value.text == "true";
    } else if (property.name == "partials") {
      read_partials(declaration, property.value, function);
    } else if (property.name == "adjoint") {
      function.adjoint = property.value.text;
    } else {
      throw std::logic_error("an extern has the unknown property " + property.name);
    }
  }
  const auto is_on_heap = [](const Typed& argument) { return !argument.type->is_scalar(); };
  function.has_effect = function.is_random;
  function.takes_context =
      function.is_random || !result->is_flat() || std::ranges::any_of(arguments, is_on_heap);
  return function;
}

ir::Values callback_words(Checker& c, const Typed& function, const ast::TypeFunction& stated) {
  TypeList parameters;
  for (const ast::Node* parameter : stated.parameters) parameters.push_back(stated_type(c, *parameter));
  return emit::callback(
      c.emitter, function, parameters, [&](const Typed& closure, const Arguments& arguments) {
        return conform(c, call(c, closure, arguments), &stated.result, "the function's result");
      });
}

ir::Values argument_words(Checker& c, const ast::Extern& declaration, const Arguments& arguments) {
  ir::Values words;
  for (size_t k = 0; k < arguments.size(); ++k) {
    const ast::Node& stated = *ast::Parameter(*declaration.parameters[k]).type;
    const bool is_function = stated.is(ast::Kind::TypeFunction);
    words = std::move(words) +
            (is_function ? callback_words(c, arguments[k], ast::TypeFunction(stated)) : arguments[k].words);
  }
  return words;
}

// So that an execution does not depend on the one before, it first throws away as many of the source's draws
// as the runtime asks for.
void skip_dependent_draws(Checker& c, const Routine& source, const Arguments& arguments) {
  ir::Builder& b = c.emitter.builder();
  const ir::Value source_number = b.integer(c.emitter.module.places.intern(source.span));
  const ir::Extern claim{.symbol = "ppc_claim_source", .takes_context = true, .has_effect = true};
  const ir::Value gap = b.call_extern(claim, {source_number}, {ir::Type::Int}).front();
  b.loop(gap, {}, [&](ir::Value /*round*/, const ir::Values& /*carried*/) {
    call_extern(c, source, arguments);
    return ir::Values{};
  });
}

}  // namespace

Typed call_extern(Checker& c, const Routine& declaration, const Arguments& arguments) {
  emit::Emitter& e = c.emitter;
  const ast::Extern node(*declaration.node);
  const Type* result = node.result_type != nullptr ? stated_type(c, *node.result_type) : e.unit().type;
  const Arguments given = conform_arguments(c, declaration, arguments);
  const ir::Extern function = declaration.in_prelude() ? runtime_function(node, given, result)
                                                       : users_function(c, declaration, result);
  if (function.is_users) check_users_parameters(c, node, given);
  const ir::Values words = argument_words(c, node, given);
  e.mark_place();
  return {result, e.builder().call_extern(function, words, result->words)};
}

Typed draw_from_black_box(Checker& c, const Typed& source) {
  emit::Emitter& e = c.emitter;
  const Routine& declaration = routine_of(source.type);
  const Arguments arguments = emit::parts_of(e, source);
  const bool is_serial = !ast::Extern(*declaration.node).is_independent;
  const auto sample = [&](const Typed& /*source*/) {
    if (is_serial) skip_dependent_draws(c, declaration, arguments);
    return call_extern(c, declaration, arguments);
  };
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const auto no_density = [&](const Typed& /*source*/, const Typed& /*value*/) { return e.real(0).words; };
  return c.draws.draw({.black_box = true, .serial = is_serial},
                      {source, e.real(-kInfinity), e.real(kInfinity), sample, no_density});
}

}  // namespace ppc::check
