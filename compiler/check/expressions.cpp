#include "check/expressions.h"

#include <algorithm>

#include "check/bindings.h"
#include "check/calls.h"
#include "check/checker.h"
#include "check/frame.h"
#include "check/statements.h"
#include "emit/aggregates.h"
#include "emit/arrays.h"
#include "emit/branches.h"
#include "emit/conversions.h"
#include "emit/operators.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using ast::Kind;
using ast::Node;

// The operator that a table of symbols spells like this, if there is one.
template <class Operator>
std::optional<Operator> find_operator(std::span<const char* const> symbols, std::string_view symbol) {
  const auto found = std::ranges::find(symbols, symbol);
  if (found == symbols.end()) return {};
  return static_cast<Operator>(found - symbols.begin());
}

Typed check_name(Frame& frame, const Node& node) {
  Checker& c = frame.checker;
  const Definition& definition = c.names.definition(node);
  if (definition.is(Definition::Kind::Broken)) throw UserError{};
  if (definition.is(Definition::Kind::Unknown)) {
    c.reporter.fail("unknown name `" + node.text + "`", c.names.suggestion_for(definition));
  }
  return definition.is_local() ? frame.value(definition) : c.globals.value_of(definition);
}

Typed check_unary(Frame& frame, const ast::Unary& unary) {
  emit::Emitter& e = frame.emitter;
  const Typed operand = check_expression(frame, unary.operand);
  if (unary.symbol == "-") return emit::negate(e, operand);
  return e.scalar(e.builder().negate(emit::word(e, operand, Type::Kind::Bool, "the operand of `!`")));
}

// In the prelude, a constant left side keeps the right one from being checked at all.
Typed check_short_circuit(Frame& frame, const ast::Binary& binary) {
  emit::Emitter& e = frame.emitter;
  const bool is_and = binary.symbol == "&&";
  const ir::Value left = check_condition(frame, binary.left);
  const Thunk right = [&] { return e.scalar(check_condition(frame, binary.right)); };
  const Thunk settled = [&] { return e.boolean(!is_and); };
  const Thunk& if_true = is_and ? right : settled;
  const Thunk& if_false = is_and ? settled : right;
  if (frame.in_prelude() && left->is_constant) return ir::is_true(left) ? if_true() : if_false();
  return emit::branch(e, left, if_true, if_false);
}

Typed check_binary(Frame& frame, const ast::Binary& binary) {
  if (binary.symbol == "&&" || binary.symbol == "||") return check_short_circuit(frame, binary);
  if (binary.symbol == "..") {
    const emit::Sequence range = check_sequence(frame, binary.node);
    return emit::build_array(frame.emitter, range.count, range.item);
  }
  const Typed left = check_expression(frame, binary.left);
  const Typed right = check_expression(frame, binary.right);
  if (const auto comparison = find_operator<Comparison>(kComparisonSymbols, binary.symbol)) {
    return emit::compare(frame.emitter, *comparison, left, right);
  }
  return check_arithmetic(frame.checker, binary.symbol, left, right);
}

Typed check_call(Frame& frame, const ast::Call& node) {
  const Typed callee = check_expression(frame, node.callee);
  const Arguments arguments = check_expressions(frame, node.arguments);
  Typed result = call(frame.checker, callee, arguments);
  if (frame.in_users_code()) frame.checker.slips.note_call(node.node, callee, arguments, result);
  return result;
}

Typed check_index(Frame& frame, const ast::Index& node) {
  const Typed base = check_expression(frame, node.base);
  return emit::index(frame.emitter, base, check_expressions(frame, node.indices));
}

// The prelude sees the record inside an interval or a transform.
Typed check_field(Frame& frame, const ast::Field& field) {
  Typed base = check_expression(frame, field.base);
  if (frame.in_prelude() && base.is(Type::Kind::Opaque)) base = base.stored_part(0);
  return emit::access(frame.emitter, base, {.field = field.name});
}

Typed check_record(Frame& frame, const Node& node) {
  Type shape{Type::Kind::Record};
  Arguments values;
  std::set<std::string_view> seen;
  for (const Node* child : node.children) {
    const ast::Entry entry(*child);
    if (!seen.insert(entry.name).second) {
      frame.checker.reporter.fail_at(child->span, "the field `" + entry.name + "` is given twice");
    }
    shape.names.push_back(entry.name);
    values.push_back(check_expression(frame, entry.value));
  }
  return emit::aggregate(frame.emitter, std::move(shape), values);
}

// With a condition, or with assignments on the way, the array grows by `push` in a loop.
Typed check_growing_comprehension(Frame& frame, const ast::Comprehension& node, const emit::Sequence& source,
                                  emit::LoopEffects effects) {
  emit::Emitter& e = frame.emitter;
  emit::Variables& variables = e.variables();
  const size_t outer_count = variables.count();
  const emit::Variable kept = variables.declare(emit::array_of(e, {}));
  effects.assigned.push_back(kept);
  const Thunk keep_item = [&] {
    const Typed item = check_expression(frame, node.element);
    const Typed so_far = variables[kept];
    variables.assign(kept, emit::push(e, so_far, item));
    return e.unit();
  };
  emit::counted_loop(e, effects, source.count, [&](ir::Value i) {
    bind_pattern(frame, node.pattern, source.item(i));
    const ir::Value is_kept =
        node.condition != nullptr ? check_condition(frame, *node.condition) : e.boolean(true).only();
    emit::branch(e, is_kept, keep_item, [&] { return e.unit(); });
  });
  Typed result = variables[kept];
  variables.drop_to(outer_count);
  return result;
}

Typed check_comprehension(Frame& frame, const ast::Comprehension& node) {
  const emit::Sequence source = check_sequence(frame, node.source);
  emit::LoopEffects effects = frame.effects_of(node.node);
  if (node.condition != nullptr || !effects.assigned.empty()) {
    return check_growing_comprehension(frame, node, source, std::move(effects));
  }
  return emit::build_array(frame.emitter, source.count, [&](ir::Value i) {
    bind_pattern(frame, node.pattern, source.item(i));
    return check_expression(frame, node.element);
  });
}

// An `if` or a comprehension that is part of a larger expression.
Typed check_operand_with_blocks(Frame& frame, const Node& node) {
  const ScopedValue no_return(frame.may_return, false);
  const ScopedValue no_break(frame.may_leave_loop, false);
  Typed value = node.is(Kind::If) ? check_if(frame, node, Use::Value)
                                  : check_comprehension(frame, ast::Comprehension(node));
  if (value.is_absent()) throw emit::Diverges{};
  return value;
}

Typed check_by_kind(Frame& frame, const Node& node) {
  emit::Emitter& e = frame.emitter;
  switch (node.kind) {
    case Kind::Int:
      return e.integer(node.integer);
    case Kind::Real:
      return e.real(node.real);
    case Kind::Bool:
      return e.boolean(node.text == "true");
    case Kind::String:
      return e.string(node.text);
    case Kind::Name:
      return check_name(frame, node);
    case Kind::Unary:
      return check_unary(frame, ast::Unary(node));
    case Kind::Binary:
      return check_binary(frame, ast::Binary(node));
    case Kind::Call:
      return check_call(frame, ast::Call(node));
    case Kind::Index:
      return check_index(frame, ast::Index(node));
    case Kind::Field:
      return check_field(frame, ast::Field(node));
    case Kind::Array:
      return emit::array_of(e, check_expressions(frame, node.children));
    case Kind::Tuple:
      return emit::aggregate(e, {Type::Kind::Tuple}, check_expressions(frame, node.children));
    case Kind::Record:
      return check_record(frame, node);
    case Kind::Function:
      return check_closure(frame, node);
    case Kind::If:
    case Kind::Comprehension:
      return check_operand_with_blocks(frame, node);
    default:
      throw std::logic_error("a statement stands for an expression");
  }
}

}  // namespace

Typed check_expression(Frame& frame, const Node& node) {
  const auto at = frame.checker.reporter.at(node.span);
  Recording* recording = frame.checker.derivations.recording_for(frame);
  Typed value = recording != nullptr
                    ? recording->record(frame, node, [&] { return check_by_kind(frame, node); })
                    : check_by_kind(frame, node);
  frame.note_type(node.span, value.type);
  return value;
}

Arguments check_expressions(Frame& frame, ast::Nodes nodes) {
  Arguments values;
  values.reserve(nodes.size());
  for (const Node* node : nodes) values.push_back(check_expression(frame, *node));
  return values;
}

ir::Value check_condition(Frame& frame, const Node& node) {
  const auto at = frame.checker.reporter.at(node.span);
  return emit::word(frame.emitter, check_expression(frame, node), Type::Kind::Bool, "a condition");
}

emit::Sequence check_sequence(Frame& frame, const Node& node) {
  emit::Emitter& e = frame.emitter;
  const auto at = frame.checker.reporter.at(node.span);
  if (!node.is(Kind::Binary) || node.text != "..") return emit::elements_of(e, check_expression(frame, node));
  const ast::Binary ends(node);
  const ir::Value first =
      emit::word(e, check_expression(frame, ends.left), Type::Kind::Int, "the start of a range");
  const ir::Value last =
      emit::word(e, check_expression(frame, ends.right), Type::Kind::Int, "the end of a range");
  return emit::range(e, first, last);
}

Typed check_arithmetic(Checker& c, std::string_view symbol, const Typed& left, const Typed& right) {
  c.slips.check_elementwise({left, right});
  return emit::arithmetic(c.emitter, find_operator<Arithmetic>(kArithmeticSymbols, symbol).value(), left,
                          right);
}

}  // namespace ppc::check
