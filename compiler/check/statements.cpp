#include "check/statements.h"

#include "check/annotations.h"
#include "check/bindings.h"
#include "check/calls.h"
#include "check/checker.h"
#include "check/expressions.h"
#include "check/frame.h"
#include "emit/branches.h"
#include "emit/exits.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using ast::Kind;
using ast::Node;
using emit::Left;

void return_value(Frame& frame, const Typed& value) {
  emit::emit_return(frame.emitter, [&] {
    const bool reports_draws = frame.routine.is(Kind::Model) && value.type->is_unit();
    const Node* stated = ast::Function(*frame.routine.node).result_type;
    return conform(frame.checker, reports_draws ? frame.drawn_record() : value, stated, "the result");
  });
}

// Does with a statement's value what its place in the block asks for.
Typed hand_on(Frame& frame, Typed value, Use use) {
  if (emit::has_left(frame.emitter) == Left::Yes) return {};
  if (use == Use::Discard) return frame.emitter.unit();
  if (use == Use::Value || value.is_absent()) return value;
  return_value(frame, value);
  return {};
}

// The prelude asks about types with `if`. So there, the arm that a constant condition rules out is not
// checked.
Typed choose(Frame& frame, const Node& condition, const Thunk& then, const Thunk& otherwise) {
  const ir::Value test = check_condition(frame, condition);
  if (frame.in_prelude() && test->is_constant) return ir::is_true(test) ? then() : otherwise();
  return emit::branch(frame.emitter, test, then, otherwise);
}

void check_for(Frame& frame, const ast::For& loop) {
  const emit::Sequence source = check_sequence(frame, loop.source);
  const ScopedValue in_loop(frame.may_leave_loop, true);
  emit::counted_loop(frame.emitter, frame.effects_of(loop.node), source.count, [&](ir::Value i) {
    bind_pattern(frame, loop.pattern, source.item(i));
    check_block(frame, loop.body, Use::Discard);
  });
}

void check_while(Frame& frame, const ast::While& loop) {
  const emit::LoopEffects effects = frame.effects_of(loop.node);
  const ScopedValue in_loop(frame.may_leave_loop, true);
  emit::while_loop(
      frame.emitter, effects, [&] { return check_condition(frame, loop.condition); },
      [&] { check_block(frame, loop.body, Use::Discard); });
  const bool is_endless = loop.condition.is(Kind::Bool) && loop.condition.text == "true" && !effects.breaks;
  if (is_endless) emit::assume_returned(frame.emitter);
}

// Each arm of `return if …` returns by itself, which keeps a call there a tail call.
void check_return(Frame& frame, const ast::Return& statement) {
  if (!frame.may_return) {
    frame.checker.reporter.fail("`return` cannot stand inside an operand",
                                "give the `if` a `let` of its own");
  }
  if (statement.value == nullptr) {
    hand_on(frame, frame.emitter.unit(), Use::Return);
  } else if (statement.value->is(Kind::If)) {
    check_if(frame, *statement.value, Use::Return);
  } else {
    hand_on(frame, check_expression(frame, *statement.value), Use::Return);
  }
}

void check_loop_exit(Frame& frame, const Node& node) {
  if (!frame.may_leave_loop) {
    frame.checker.reporter.fail("`" + std::string(node.span.text()) + "` must be a statement of a loop");
  }
  if (node.is(Kind::Break)) {
    emit::emit_break(frame.emitter);
  } else {
    emit::emit_continue(frame.emitter);
  }
}

// The value of a `let` or `var` is no operand, so an `if` there may leave. Gives false if it always does.
bool check_binding(Frame& frame, const ast::Binding& binding) {
  const Node& node = binding.value;
  const Typed value = node.is(Kind::If) ? check_if(frame, node, Use::Value) : check_expression(frame, node);
  if (Recording* recording = frame.checker.derivations.recording_for(frame)) {
    recording->note_span(value, node.span);
  }
  if (value.is_absent()) return false;
  bind_pattern(frame, binding.pattern, conform(frame.checker, value, binding.type, "the value"));
  return true;
}

Typed check_statement(Frame& frame, const Node& node, Use use) {
  const auto at = frame.checker.reporter.at(node.span);
  switch (node.kind) {
    case Kind::Error:
      throw UserError{};
    case Kind::If:
      return check_if(frame, node, use);
    case Kind::Let:
    case Kind::Var:
      if (!check_binding(frame, ast::Binding(node))) return {};
      break;
    case Kind::Assign:
      check_assignment(frame, node);
      break;
    case Kind::Tilde:
      check_tilde(frame, node);
      break;
    case Kind::For:
      check_for(frame, ast::For(node));
      break;
    case Kind::While:
      check_while(frame, ast::While(node));
      break;
    case Kind::Break:
    case Kind::Continue:
      check_loop_exit(frame, node);
      return {};
    case Kind::Return:
      check_return(frame, ast::Return(node));
      return {};
    default: {
      const bool is_named_function =
          (node.is(Kind::Function) || node.is(Kind::MemFunction)) && !node.text.empty();
      if (!is_named_function) return hand_on(frame, check_expression(frame, node), use);
      frame.declare(frame.checker.names.definition(node), check_closure(frame, node));
    }
  }
  return hand_on(frame, frame.emitter.unit(), use);
}

// `if c { …; return x }`, with no `else`.
bool is_guard(const Node& node) {
  return node.is(Kind::If) && ast::If(node).otherwise == nullptr && always_leaves(ast::If(node).then);
}

// The statements after a guard become its `else`. That needs no flag, and keeps a call in it a tail call.
Typed check_guard(Frame& frame, const ast::If& guard, const Thunk& rest) {
  const auto at = frame.checker.reporter.at(guard.node.span);
  return choose(frame, guard.condition, [&] { return check_block(frame, guard.then, Use::Discard); }, rest);
}

// Gives false after an error. One in the prelude is about the user's call, and so ends the whole call.
bool attempt_statement(Frame& frame, const std::function<void()>& check) {
  if (!frame.in_prelude()) return frame.emitter.attempt(check);
  check();
  return true;
}

Typed check_statements(Frame& frame, ast::Nodes statements, Use use) {
  emit::Emitter& e = frame.emitter;
  if (statements.empty()) return hand_on(frame, e.unit(), use);
  Typed value;
  bool has_error = false;
  for (size_t k = 0; k < statements.size(); ++k) {
    const Node& node = *statements[k];
    const bool is_last = k + 1 == statements.size();
    const bool takes_rest = !is_last && is_guard(node);
    const Thunk rest = [&] { return check_statements(frame, statements.subspan(k + 1), use); };
    const bool is_valid = attempt_statement(frame, [&] {
      value = takes_rest ? check_guard(frame, ast::If(node), rest)
                         : check_statement(frame, node, is_last ? use : Use::Discard);
    });
    has_error |= !is_valid;
    if (!is_valid) continue;
    if (takes_rest || is_last) break;
    if (emit::has_left(e) == Left::No) continue;
    // The user's code is checked even where it only happens to be unreachable. That cannot be done after a
    // binding that got no value.
    const bool skips_rest =
        frame.in_prelude() || always_leaves(node) || node.is(Kind::Let) || node.is(Kind::Var);
    const bool is_rest_dead = emit::has_left(e) == Left::Yes && skips_rest;
    value = is_rest_dead ? Typed{} : emit::unless_left(e, rest);
    break;
  }
  if (has_error) throw UserError{};
  return value;
}

}  // namespace

Typed check_block(Frame& frame, const Node& block, Use use) {
  emit::Variables& variables = frame.emitter.variables();
  const size_t outer_count = variables.count();
  Typed value = check_statements(frame, block.children, use);
  variables.drop_to(outer_count);
  return value;
}

Typed check_if(Frame& frame, const Node& node, Use use) {
  const auto at = frame.checker.reporter.at(node.span);
  const ast::If branch(node);
  if (branch.otherwise == nullptr) {
    const Thunk then = [&] { return check_block(frame, branch.then, Use::Discard); };
    choose(frame, branch.condition, then, [&] { return frame.emitter.unit(); });
    return hand_on(frame, frame.emitter.unit(), use);
  }
  const Thunk otherwise = [&] {
    const Node& arm = *branch.otherwise;
    return arm.is(Kind::If) ? check_if(frame, arm, use) : check_block(frame, arm, use);
  };
  return choose(frame, branch.condition, [&] { return check_block(frame, branch.then, use); }, otherwise);
}

}  // namespace ppc::check
