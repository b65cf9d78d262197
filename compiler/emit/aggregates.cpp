#include "emit/aggregates.h"

#include "emit/conversions.h"

namespace ppc::emit {
namespace {

// Code that holds its own kind, as a chain of closures does, would need an endless type. So from this depth
// on, such a part goes into a box.
constexpr int kDeepestUnboxed = 3;

}  // namespace

Typed aggregate(Emitter& e, Type shape, const Arguments& parts) {
  ir::Values words;
  for (Typed held : parts) {
    if (shape.code != nullptr && e.types.nesting(held.type, shape.code) >= kDeepestUnboxed) {
      const std::string& name = shape.names[shape.parts.size()];
      held = convert(e, held, e.types.boxed(name, shape.code));
    }
    shape.parts.push_back(held.type);
    append_words(words, held);
  }
  if (words.size() > TypeTable::kMostWords) throw TypeTable::too_many_parts(e.reporter.place());
  return {e.types.get(std::move(shape)), std::move(words)};
}

Typed part(Emitter& e, const Typed& whole, size_t which) {
  Typed stored = whole.stored_part(which);
  return stored.is(Type::Kind::Boxed) ? e.boxes.open(stored) : stored;
}

Arguments parts_of(Emitter& e, const Typed& whole) {
  Arguments parts;
  for (size_t k = 0; k < whole.type->parts.size(); ++k) parts.push_back(part(e, whole, k));
  return parts;
}

size_t tuple_position(Emitter& e, const Typed& tuple, const Typed& index) {
  const ir::Value number = word(e, index, Type::Kind::Int, "an index");
  return e.rules.tuple_position(tuple.type,
                                number->is_constant ? std::optional(number->integer) : std::nullopt);
}

}  // namespace ppc::emit
