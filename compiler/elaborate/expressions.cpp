// Expressions other than operators, calls and branches.
#include "elaborate/elaborator.h"

namespace ppc {

using enum Type::Kind;
using ast::Kind;

Typed Elaborator::expression(const Node& node) {
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  return context_.describing && !node.span.in_prelude() ? recorded_expression(node) : evaluate(node);
}

Elaborator::Arguments Elaborator::evaluate_all(const Node& node, size_t from) {
  Arguments values;
  for (size_t k = from; k < node.children.size(); ++k) values.push_back(expression(node[k]));
  return values;
}

Typed Elaborator::evaluate(const Node& node) {
  switch (node.kind) {
    case Kind::Int:
      return scalar(b().integer(node.integer));
    case Kind::Real:
      return scalar(b().real(node.real));
    case Kind::Bool:
      return scalar(b().boolean(node.text == "true"));
    case Kind::String:
      return text(node.text);
    case Kind::Name:
      return lookup(node);
    case Kind::Unary:
      return unary(node);
    case Kind::Binary:
      return binary(node);
    case Kind::Call: {
      const Typed callee = expression(node[0]);
      const Arguments arguments = evaluate_all(node, 1);
      Typed result = call(callee, arguments);
      if (!node.span.in_prelude()) slips_.note_call(node, callee, arguments, result);
      return result;
    }
    case Kind::Index: {
      const Typed base = expression(node[0]);
      return index(base, evaluate_all(node, 1));
    }
    case Kind::Field: {
      Typed base = expression(node[0]);
      if (in_prelude_ && base.is(Opaque)) base = part(base, 0);
      return part(base, field_number(base, node));
    }
    case Kind::Array:
      return array_of(evaluate_all(node));
    case Kind::Tuple:
      return aggregate({Tuple}, evaluate_all(node));
    case Kind::Record:
      return record(node);
    case Kind::Function:
      return closure(node);
    default:
      break;
  }
  const Setting no_return(scope_->may_return, false);
  const Setting no_break(scope_->in_loop, false);
  Typed value = node.kind == Kind::If ? conditional(node, Use::Value) : comprehension(node);
  if (value.type == nullptr) throw Diverges{};
  return value;
}

Typed Elaborator::array_of(const Arguments& elements) {
  const Type* type = types_.simple(Never);
  for (const Typed& value : elements) type = common_type(type, value.type, "the elements of this array");
  ir::Values words;
  for (const Typed& value : elements)
    std::ranges::copy(convert(value, type).words, std::back_inserter(words));
  place();
  return {types_.array(type), {b().make_array(std::move(words), std::ssize(elements))}};
}

Typed Elaborator::comprehension(const Node& node) {
  const Sequence source = sequence(node[2]);
  const size_t outer = scope_->size();
  const auto with_item = [&](ir::Value i, const Code& code) {
    const size_t size = scope_->size();
    bind(node[1], source.at(i), Binding::Kind::Observable);
    Typed value = code();
    scope_->drop_to(size);
    return value;
  };
  Summary effects = summary(node);
  std::erase_if(effects.assigned, [&](const std::string& name) { return !scope_->find(name); });
  if (node.optional(3) == nullptr && effects.assigned.empty()) {
    Typed built =
        build(source.count, [&](ir::Value i) { return with_item(i, [&] { return expression(node[0]); }); });
    scope_->drop_to(outer);
    return built;
  }
  const Typed empty{types_.array(types_.simple(Never)), {b().make_array({}, 0)}};
  const size_t kept = scope_->declare({"[kept]", empty, Binding::Kind::Var});
  effects.assigned.insert("[kept]");
  const auto keep_item = [&] {
    const Typed item = expression(node[0]);
    scope_->assign(kept, call_intrinsic("push", {(*scope_)[kept].value, item}));
    return unit();
  };
  loop(effects, source.count, [&](ir::Value i) {
    with_item(i, [&] {
      const ir::Value wanted = node.optional(3) != nullptr ? condition(node[3]) : b().boolean(true);
      return branch(wanted, keep_item, [&] { return unit(); });
    });
    return nullptr;
  });
  Typed result = (*scope_)[kept].value;
  scope_->drop_to(outer);
  return result;
}

Typed Elaborator::record(const Node& node) {
  Type shape{Record};
  Arguments values;
  std::set<std::string> seen;
  for (const Node* entry : node.children) {
    if (!seen.insert(entry->text).second) fail_at(*entry, "the field `" + entry->text + "` is given twice");
    shape.names.push_back(entry->text);
    values.push_back(expression((*entry)[0]));
  }
  return aggregate(std::move(shape), values);
}

size_t Elaborator::field_number(const Typed& base, const Node& node) {
  if (!base.is(Record) && !(in_prelude_ && base.is(Object))) {
    fail(describe(base.type) + " has no field `" + node.text + "`", "only records have fields");
  }
  const size_t number = base.type->find(node.text);
  if (number == base.type->parts.size()) {
    fail(describe(base.type) + " has no field `" + node.text + "`",
         suggest_name(node.text, base.type->names));
  }
  return number;
}

size_t Elaborator::tuple_position(const Typed& tuple, const Typed& position) {
  const ir::Value number = word(position, Int, "an index");
  if (!number->is_constant || number->integer < 1 || number->integer > std::ssize(tuple.type->parts)) {
    fail("an index into " + describe(tuple.type) + " must be a number from 1 to " +
             std::to_string(tuple.type->parts.size()),
         "take a tuple apart with `let (a, b) = pair`");
  }
  return number->integer - 1;
}

ir::Value Elaborator::checked_index(const Typed& array, const Typed& position) {
  if (!array.is(Array)) fail(describe(array.type) + " cannot be indexed", "only arrays take `[…]`");
  const ir::Value from_zero = b().sub(word(position, Int, "an index"), b().integer(1));
  return b().check_index(from_zero, b().length(array.only()),
                         fault("index {} is out of range: arrays start at 1, and this one has length {}"));
}

Typed Elaborator::index(const Typed& base, const Arguments& indices, size_t from) {
  if (from == indices.size()) return base;
  const std::function<Typed(const Typed&)> select = [&](const Typed& position) {
    if (base.is(Tuple)) return index(part(base, tuple_position(base, position)), indices, from + 1);
    if (!position.is(Array)) return index(element(base, checked_index(base, position)), indices, from + 1);
    return build(b().length(position.only()), [&](ir::Value i) { return select(element(position, i)); });
  };
  return select(indices[from]);
}

Elaborator::Sequence Elaborator::sequence(const Node& source) {
  const Setting at(here_, source.span.in_prelude() ? here_ : source.span);
  if (source.kind == Kind::Binary && source.text == "..") {
    const ir::Value first = word(expression(source[0]), Int, "the start of a range");
    const ir::Value last = word(expression(source[1]), Int, "the end of a range");
    // Raising `last` first keeps a far-off empty range from overflowing.
    const ir::Value before = integer_arithmetic("-", first, b().integer(1));
    const ir::Value count = integer_arithmetic("-", b().apply(ir::Op::Max, {last, before}), before);
    return {b().apply(ir::Op::Max, {count, b().integer(0)}),
            [this, first](ir::Value i) { return scalar(b().add(first, i)); }};
  }
  const Typed array = expression(source);
  if (!array.is(Array)) {
    fail("an array is needed here, but this is " + describe(array.type),
         array.is(Int) && !in_prelude_ ? "to count up to n, write `1..n`" : "");
  }
  return {b().length(array.only()), [this, array](ir::Value i) { return element(array, i); }};
}

}  // namespace ppc
