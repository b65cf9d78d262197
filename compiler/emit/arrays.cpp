#include "emit/arrays.h"

#include "emit/aggregates.h"
#include "emit/conversions.h"
#include "emit/loops.h"

namespace ppc::emit {
namespace {

using enum Type::Kind;

// From 0.
ir::Value checked_index(Emitter& e, const Typed& array, const Typed& position) {
  e.rules.require_indexable(array.type);
  ir::Builder& b = e.builder();
  const ir::Value from_zero = b.sub(word(e, position, Int, "an index"), b.integer(1));
  const ir::FaultId fault =
      e.fault("index {} is out of range: arrays start at 1, and this one has length {}");
  return b.check_index(from_zero, b.length(array.only()), fault);
}

Typed index_by(Emitter& e, const Typed& base, const Typed& position, std::span<const Typed> rest) {
  if (base.is(Tuple)) return index(e, part(e, base, tuple_position(e, base, position)), rest);
  if (!position.is(Array)) return index(e, element(e, base, checked_index(e, base, position)), rest);
  const auto selected = [&](ir::Value i) { return index_by(e, base, element(e, position, i), rest); };
  return build_array(e, e.builder().length(position.only()), selected);
}

Typed with_updated_part(Emitter& e, const Typed& whole, size_t which, std::span<const Access> rest,
                        const Typed& value) {
  Arguments parts = parts_of(e, whole);
  parts[which] = updated(e, parts[which], rest, value);
  return aggregate(e, {.kind = whole.type->kind, .names = whole.type->names}, parts);
}

// `a[positions] = value`, where the value is an array of the same length, or stretches to fit.
Typed with_updated_elements(Emitter& e, const Typed& array, std::span<const Access> path,
                            const Typed& value) {
  const Typed& positions = path.front().index;
  if (value.is(Array)) same_length(e, positions, value);
  Variables& variables = e.variables();
  const size_t outer_count = variables.count();
  const Variable so_far = variables.declare(array);
  counted_loop(e, {.assigned = {so_far}}, e.builder().length(positions.only()), [&](ir::Value i) {
    std::vector<Access> single(path.begin(), path.end());
    single.front().index = element(e, positions, i);
    const Typed item = value.is(Array) ? element(e, value, i) : value;
    const Typed before = variables[so_far];
    variables.assign(so_far, updated(e, before, single, item));
  });
  Typed result = variables[so_far];
  variables.drop_to(outer_count);
  return result;
}

Typed with_updated_element(Emitter& e, Typed array, const Typed& index, std::span<const Access> rest,
                           const Typed& value) {
  ir::Builder& b = e.builder();
  const ir::Value position = checked_index(e, array, index);
  const Typed item = element(e, array, position);
  // The outer array lets go of an inner one first, so that the inner one can change in place.
  const bool lets_go = !rest.empty() && !item.type->has_code && item.type->innermost()->is_number();
  if (lets_go) array.words = {b.set(array.only(), position, e.zero(item.type).words)};
  const Typed changed = updated(e, item, rest, value);
  array = convert(e, array, e.types.array(changed.type));
  e.mark_place();
  return {array.type, {b.set(array.only(), position, changed.words)}};
}

}  // namespace

Typed array_of(Emitter& e, const Arguments& elements) {
  const std::string subject = "the elements of this array";
  const Type* type = e.types.simple(Never);
  for (const Typed& value : elements) type = e.rules.common(type, value.type, subject);
  ir::Values words;
  for (const Typed& value : elements) append_words(words, convert(e, value, type));
  e.mark_place();
  return {e.types.array(type), {e.builder().make_array(std::move(words), std::ssize(elements))}};
}

Typed push(Emitter& e, const Typed& array, const Typed& item) {
  e.rules.require(array.type, Array, "the first argument of `push`");
  const Type* type = e.rules.common(array.type->element(), item.type, "the array's elements and the new one");
  const Typed wider_array = convert(e, array, e.types.array(type));
  const Typed wider_item = convert(e, item, type);
  e.mark_place();
  return {wider_array.type, {e.builder().push(wider_array.only(), wider_item.words)}};
}

Typed element(Emitter& e, const Typed& array, ir::Value index) {
  const Type* type = array.type->element();
  if (type->is(Never)) throw Diverges{};
  return {type, e.builder().load_element(array.only(), index, type->words)};
}

ir::Value same_length(Emitter& e, const Typed& first, const Typed& second) {
  ir::Builder& b = e.builder();
  const ir::Value length = b.length(word(e, first, Array, "the first argument"));
  const ir::Value other = b.length(word(e, second, Array, "the second argument"));
  const ir::FaultId fault = e.fault("the arrays have different lengths: {} and {}");
  b.check(b.equal(length, other), fault, length, other);
  return other->is_constant ? other : length;
}

Typed index(Emitter& e, const Typed& base, std::span<const Typed> indices) {
  return indices.empty() ? base : index_by(e, base, indices.front(), indices.subspan(1));
}

Typed access(Emitter& e, const Typed& base, const Access& step) {
  if (step.index.is_absent()) return part(e, base, e.rules.field(base.type, step.field));
  return index_by(e, base, step.index, {});
}

Typed updated(Emitter& e, const Typed& whole, std::span<const Access> path, const Typed& value) {
  if (path.empty()) return convert(e, value, e.rules.assigned(whole.type, value.type));
  const Access& step = path.front();
  const std::span<const Access> rest = path.subspan(1);
  if (step.index.is_absent()) {
    return with_updated_part(e, whole, e.rules.field(whole.type, step.field), rest, value);
  }
  if (whole.is(Tuple)) return with_updated_part(e, whole, tuple_position(e, whole, step.index), rest, value);
  if (step.index.is(Array)) return with_updated_elements(e, whole, path, value);
  return with_updated_element(e, whole, step.index, rest, value);
}

}  // namespace ppc::emit
