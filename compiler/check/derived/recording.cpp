#include "check/derived/recording.h"

#include "check/checker.h"
#include "check/frame.h"

namespace ppc::check {
namespace {

template <class Map, class Key>
const Map::mapped_type* find_or_null(const Map& map, const Key& key) {
  const auto entry = map.find(key);
  return entry != map.end() ? &entry->second : nullptr;
}

// A name inside a closure means the closure's copy. This gives the frame's own local that it is a copy of.
const Definition* in_frame(const Frame& frame, const Definition* local) {
  while (local->owner != &frame.routine) local = local->captured;
  return local;
}

}  // namespace

Recording::Recording(const Typed& dist) : parameters_(dist.type->names.begin(), dist.type->names.end()) {
  for (size_t k = 0; k < dist.type->parts.size(); ++k) {
    note_parameter(dist.stored_part(k), dist.type->names[k]);
  }
}

void Recording::note_parameter(const Typed& value, const std::string& path) {
  note_origin(value, {path});
  if (!value.is(Type::Kind::Tuple) && !value.is(Type::Kind::Record)) return;
  for (size_t k = 0; k < value.type->parts.size(); ++k) {
    note_parameter(value.stored_part(k), path + path_to_part(value.type, k));
  }
}

void Recording::note_origin(const Typed& value, Origin origin) {
  origins_.emplace(std::pair(value.type, value.words), std::move(origin));
  const bool is_leaf = value.is(Type::Kind::Array) || value.type->parts.empty();
  if (is_leaf && value.words.size() == 1) single_words_.emplace(value.only(), value);
}

void Recording::note_span(const Typed& value, Span span) {
  for (const ir::Value word : value.words) spans_.emplace(word, span);
}

// Empty if the text could not stand in a clause: there, a parameter of the dist would hide a global that it
// uses.
std::optional<Recording::Origin> Recording::as_origin(const Frame& frame, const ast::Node& expression) const {
  std::map<std::string, Local> locals;
  bool is_writable = true;
  for (const ast::Node* name : names_in(expression)) {
    const Definition& definition = frame.checker.names.definition(*name);
    if (!definition.is_local()) {
      is_writable &= !is_parameter(name->text);
    } else if (!expression.span.contains(definition.span)) {
      const Definition* local = in_frame(frame, &definition);
      is_writable &= frame.has_value(*local);
      if (is_writable) locals.emplace(local->name, Local{local, frame.value(*local)});
    }
  }
  if (!is_writable) return {};
  Origin origin{.expression = &expression};
  for (auto& [name, local] : locals) origin.locals.push_back(std::move(local));
  return origin;
}

Typed Recording::record(const Frame& frame, const ast::Node& expression, const Thunk& check) {
  // Arithmetic on numbers always has a formula, and looking for its locals would make long sums quadratic.
  const bool is_operator = expression.is(ast::Kind::Binary) || expression.is(ast::Kind::Unary);
  std::optional<Origin> origin;
  if (!is_operator) origin = as_origin(frame, expression);
  const size_t draws_before = frame.checker.draws.count;
  Typed value = check();
  note_span(value, expression.span);
  if (is_operator && value.is(Type::Kind::Array)) origin = as_origin(frame, expression);
  if (!origin || frame.checker.draws.count > draws_before) return value;
  const bool is_just_a_local = expression.is(ast::Kind::Name) && !origin->locals.empty();
  if (!is_just_a_local) note_origin(value, *std::move(origin));
  return value;
}

const Recording::Origin* Recording::origin_of(const Typed& value) const {
  return find_or_null(origins_, std::pair(value.type, value.words));
}

const Span* Recording::span_of(ir::Value word) const { return find_or_null(spans_, word); }

const Recording::Draw* Recording::draw_of(ir::Value word) const { return find_or_null(draws_, word); }

const Typed* Recording::value_of(ir::Value word) const { return find_or_null(single_words_, word); }

std::string path_to_part(const Type* whole, size_t part) {
  return whole->is(Type::Kind::Record) ? "." + whole->names[part] : "[" + std::to_string(part + 1) + "]";
}

}  // namespace ppc::check
