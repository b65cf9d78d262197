#include "types/type.h"

#include <algorithm>
#include <array>

#include "source/diagnostics.h"

namespace ppc {
namespace {

using enum Type::Kind;

constexpr int kEndless = 1000;

ir::Types words_of(const Type& type) {
  switch (type.kind) {
    case Bool:
      return {ir::Type::Bool};
    case Int:
    case String:
      return {ir::Type::Int};
    case Real:
      return {ir::Type::Real};
    case Infinitesimal:
      return {ir::Type::Real, ir::Type::Int};
    case Array:
    case Boxed:
      return {ir::Type::Array};
    default:
      break;
  }
  ir::Types words(type.is(Union) ? 1 : 0, ir::Type::Int);
  for (const Type* part : type.parts) words.insert(words.end(), part->words.begin(), part->words.end());
  return words;
}

bool on_number_ladder(const Type* type) { return type->is_number() || type->is(Infinitesimal); }
bool has_forms(const Type* type) { return type->kind >= Opaque && type->kind <= Union; }

}  // namespace

size_t Type::offset(size_t part) const {
  size_t at = is(Union) ? 1 : 0;
  for (size_t k = 0; k < part; ++k) at += parts[k]->words.size();
  return at;
}

size_t Type::find(std::string_view part_name) const {
  const auto entry = std::ranges::find(names, part_name);
  return entry == names.end() ? parts.size() : static_cast<size_t>(entry - names.begin());
}

std::string Type::category() const {
  static constexpr std::array kNames = {"_",     "bool",  "int",    "real", "infinitesimal", "string",
                                        "array", "tuple", "record", "",     "function",      "function"};
  if (is(Opaque)) return name;
  if (is(Union)) return parts.front()->category();
  if (is(Object)) return node->kind == ast::Kind::Process ? "process" : "dist";
  return is(Boxed) ? "box" : kNames.at(static_cast<size_t>(kind));
}

std::string describe(const Type* type) {
  constexpr size_t kLongest = 200;
  if (type->is(Array)) return "[" + describe(type->element()) + "]";
  if (!type->is(Tuple) && !type->is(Record)) return type->category();
  std::string text;
  for (size_t k = 0; k < type->parts.size(); ++k) {
    if (k > 0) text += ", ";
    if (text.size() > kLongest) {
      text += "…";
      break;
    }
    text += (type->is(Record) ? type->names[k] + ": " : "") + describe(type->parts[k]);
  }
  return type->is(Record) ? "{" + text + "}" : "(" + text + ")";
}

const Type* TypeTable::get(Type type) {
  Key key{type.kind, type.parts, type.names, type.name, type.node};
  if (const auto entry = types_.find(key); entry != types_.end()) return &entry->second;
  type.words = words_of(type);
  if (type.words.size() > kMostWords)
    throw LimitError{{{}, "a value has more than 100,000 parts", "use an array"}};
  type.has_code = type.kind >= Opaque || std::ranges::any_of(type.parts, &Type::has_code);
  type.id = static_cast<int>(types_.size());
  return &types_.emplace(std::move(key), std::move(type)).first->second;
}

const Type* TypeTable::with_parts(const Type* type, TypeList parts) {
  return get({type->kind, std::move(parts), type->names, type->name, type->node});
}

const Type* TypeTable::join_parts(const Type* a, const Type* b) {
  if (a->kind != b->kind || a->node != b->node || a->name != b->name || a->parts.size() != b->parts.size()) {
    return nullptr;
  }
  TypeList parts;
  for (size_t k = 0; k < a->parts.size(); ++k) {
    const size_t other = a->names.empty() ? k : b->find(a->names[k]);
    if (other == b->parts.size()) return nullptr;
    if (parts.emplace_back(join(a->parts[k], b->parts[other])) == nullptr) return nullptr;
  }
  return with_parts(a, std::move(parts));
}

const Type* TypeTable::join_forms(const Type* a, const Type* b) {
  if (a->category() != b->category()) return nullptr;
  TypeList forms = a->is(Union) ? a->parts : TypeList{a};
  for (const Type* form : b->is(Union) ? b->parts : TypeList{b}) {
    const auto match = std::ranges::find_if(forms, [&](const Type* old) { return join_parts(old, form); });
    if (match == forms.end()) {
      forms.push_back(form);
    } else {
      *match = join_parts(*match, form);
    }
  }
  return forms.size() == 1 ? forms.front() : get({Union, std::move(forms)});
}

const Type* TypeTable::join(const Type* a, const Type* b) {
  if (a == b || b->is(Never) || a->is(Boxed)) return a;
  if (a->is(Never) || b->is(Boxed)) return b;
  if (on_number_ladder(a) && on_number_ladder(b)) return a->kind > b->kind ? a : b;
  return has_forms(a) && has_forms(b) ? join_forms(a, b) : join_parts(a, b);
}

int TypeTable::nesting(const Type* type, const ast::Node* node) {
  if (!type->has_code) return 0;
  if (type->is(Boxed)) return type->node == node ? kEndless : 0;
  if (const auto entry = nestings_.find({type, node}); entry != nestings_.end()) return entry->second;
  int deepest = 0;
  for (const Type* part : type->parts) deepest = std::max(deepest, nesting(part, node));
  return nestings_[{type, node}] = deepest + (type->node == node ? 1 : 0);
}

bool widens_numbers(const Type* from, const Type* to) {
  if (from == to || from->is(Never) || has_forms(from)) return false;
  if (from->kind != to->kind) return true;
  for (size_t k = 0; k < from->parts.size(); ++k) {
    if (widens_numbers(from->parts[k], to->parts[k])) return true;
  }
  return false;
}

}  // namespace ppc
