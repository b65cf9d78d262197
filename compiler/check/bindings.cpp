#include "check/bindings.h"

#include "check/checker.h"
#include "check/expressions.h"
#include "check/frame.h"
#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using ast::Kind;
using ast::Node;

// Gives the value to assign. It may ask for the target's old value.
using Update = std::function<Typed(const Thunk& old_value)>;

bool is_tuple_of(const Typed& value, size_t size) {
  return value.is(Type::Kind::Tuple) && value.type->parts.size() == size;
}

// Abandons the statement if the name's own declaration has an error.
const Definition& definition_of_target(const Frame& frame, const Node& name) {
  const Definition& definition = frame.checker.names.definition(name);
  const bool is_broken =
      definition.is(Definition::Kind::Broken) || (definition.is_local() && !frame.has_value(definition));
  if (is_broken) throw UserError{};
  return definition;
}

const Definition& assignable_variable(const Frame& frame, const Node& target) {
  const Reporter& reporter = frame.checker.reporter;
  const Node& root = root_of(target);
  if (!root.is(Kind::Name)) {
    reporter.fail_at(target.span, "only a variable, or an element or field of one, can be assigned");
  }
  const Definition& variable = definition_of_target(frame, root);
  const std::string name = "`" + root.text + "`";
  if (!variable.is_local()) {
    reporter.fail_at(root.span, name + " is not a variable here",
                     "declare it first: `var " + root.text + " = …`");
  }
  if (!variable.is(Definition::Kind::Var)) {
    reporter.fail_at(root.span, name + " cannot be assigned", "declare it with `var`");
  }
  if (variable.captured != nullptr) {
    reporter.fail_at(root.span, "a closure cannot assign to " + name + ", since it captured a copy",
                     "return the new value instead");
  }
  return variable;
}

// The indices and fields of a target, from the variable outwards.
std::vector<emit::Access> check_path(Frame& frame, const Node& target) {
  if (target.is(Kind::Name)) return {};
  if (target.is(Kind::Field)) {
    const ast::Field field(target);
    std::vector<emit::Access> path = check_path(frame, field.base);
    path.push_back({.field = field.name});
    return path;
  }
  const ast::Index index(target);
  std::vector<emit::Access> path = check_path(frame, index.base);
  for (const Typed& position : check_expressions(frame, index.indices)) path.push_back({position});
  return path;
}

void assign(Frame& frame, const Node& target, const Update& update);

void assign_tuple(Frame& frame, const Node& targets, const Update& update) {
  const Typed value = update([&] { return check_expression(frame, targets); });
  const size_t size = targets.children.size();
  if (!is_tuple_of(value, size)) {
    frame.checker.reporter.fail("a tuple of " + std::to_string(size) + " is needed, but the value is " +
                                describe(value.type));
  }
  for (size_t k = 0; k < size; ++k) {
    assign(frame, *targets.children[k],
           [&](const Thunk& /*old_value*/) { return emit::part(frame.emitter, value, k); });
  }
}

void assign(Frame& frame, const Node& target, const Update& update) {
  if (target.is(Kind::Tuple)) return assign_tuple(frame, target, update);
  emit::Emitter& e = frame.emitter;
  const Definition& variable = assignable_variable(frame, target);
  const std::vector<emit::Access> path = check_path(frame, target);
  const Typed value = update([&] {
    Typed old_value = frame.value(variable);
    for (const emit::Access& step : path) old_value = emit::access(e, old_value, step);
    return old_value;
  });
  const Typed whole = emit::updated(e, frame.value(variable), path, value);
  frame.assign(variable, whole);
  frame.note_type(root_of(target).span, whole.type);
}

std::string advice_to_observe(const ast::Tilde& tilde) {
  return "to condition on its value, write `observe(" + std::string(tilde.distribution.span.text()) + ", " +
         std::string(tilde.target.span.text()) + ")`";
}

// Whether this very name is where a local is declared.
bool is_declaration(const Frame& frame, const Node& name) {
  const Definition& definition = frame.checker.names.definition(name);
  return definition.is(Definition::Kind::Draw) && definition.span == name.span &&
         definition.captured == nullptr;
}

void draw_new_names(Frame& frame, const ast::Tilde& tilde, const Typed& distribution) {
  Checker& c = frame.checker;
  for (const Node* name : names_in(tilde.target)) {
    if (is_declaration(frame, *name)) continue;
    c.reporter.fail_at(name->span, "`" + name->text + "` is not new, unlike the rest",
                       advice_to_observe(tilde));
  }
  if (frame.in_users_code()) c.slips.check_new_draw(tilde.node, frame.routine);
  bind_pattern(frame, tilde.target,
               c.distributions.sample(distribution, std::string(tilde.target.span.text())));
}

void draw_into_variable(Frame& frame, const ast::Tilde& tilde, const Definition& variable,
                        const Typed& distribution) {
  Checker& c = frame.checker;
  if (frame.in_users_code()) c.slips.check_draw_over(tilde.node, variable, frame.take_given(variable));
  assign(frame, tilde.target,
         [&](const Thunk& /*old_value*/) { return c.distributions.sample(distribution, variable.name); });
  frame.mark_drawn(variable);
}

}  // namespace

void match_pattern(Frame& frame, const Node& pattern, const Typed& value,
                   const std::function<void(const Node&, const Typed&)>& receive) {
  if (pattern.is(Kind::Name)) return receive(pattern, value);
  const size_t size = pattern.children.size();
  if (!is_tuple_of(value, size)) {
    frame.checker.reporter.fail_at(pattern.span, "this pattern needs a tuple of " + std::to_string(size) +
                                                     ", but the value is " + describe(value.type));
  }
  for (size_t k = 0; k < size; ++k) match_pattern(frame, *pattern.children[k], value.stored_part(k), receive);
}

void bind_pattern(Frame& frame, const Node& pattern, const Typed& value) {
  match_pattern(frame, pattern, value, [&](const Node& name, const Typed& part) {
    frame.name_words(part, name.text);
    frame.declare(frame.checker.names.definition(name), part);
  });
}

void check_assignment(Frame& frame, const Node& node) {
  const ast::Assign statement(node);
  assign(frame, statement.target, [&](const Thunk& old_value) {
    Typed value = check_expression(frame, statement.value);
    if (statement.symbol == "=") return value;
    const std::string_view operation = std::string_view(statement.symbol).substr(0, 1);  // `+` in `+=`
    return check_arithmetic(frame.checker, operation, old_value(), value);
  });
  const Node& root = root_of(statement.target);
  if (root.is(Kind::Name)) frame.note_given(frame.checker.names.definition(root));
}

void check_tilde(Frame& frame, const Node& node) {
  Checker& c = frame.checker;
  const ast::Tilde tilde(node);
  const Node& root = tilde.root;
  if (!root.is(Kind::Name) && !is_pattern(tilde.target)) {
    c.reporter.fail_at(tilde.target.span, "the left of `~` must be a name or an element",
                       advice_to_observe(tilde));
  }
  const Typed distribution = check_expression(frame, tilde.distribution);
  if (!root.is(Kind::Name) || is_declaration(frame, root)) return draw_new_names(frame, tilde, distribution);
  const Definition& target = definition_of_target(frame, root);
  if (target.is(Definition::Kind::Var)) return draw_into_variable(frame, tilde, target, distribution);
  if (target.is(Definition::Kind::Parameter)) {
    return c.distributions.observe(distribution, check_expression(frame, tilde.target));
  }
  const bool is_users_constant = target.is(Definition::Kind::Declared) && target.is_constant;
  if (!target.is_local() && !is_users_constant) {
    c.reporter.fail_at(root.span, "unknown name `" + root.text + "`",
                       "to draw into elements, declare a `var` first");
  }
  c.reporter.fail_at(tilde.target.span,
                     "`" + root.text + "` already has a value, so `~` can neither draw nor observe it",
                     advice_to_observe(tilde) + "; to draw again, use a new name or a `var`");
}

}  // namespace ppc::check
