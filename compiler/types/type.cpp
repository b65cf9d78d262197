#include "types/type.h"

#include <algorithm>
#include <array>

namespace ppc {
namespace {

using enum Type::Kind;

constexpr std::array kSimpleKinds = {Never, Bool, Int, Real, Infinitesimal, String, Matrix};
constexpr int kEndlessNesting = 1000;
constexpr size_t kLongestDescription = 200;

// The words of a type that come before those of its parts.
ir::Types own_words(const Type& type) {
  switch (type.kind) {
    case Bool:
      return {ir::Type::Bool};
    case Int:
    case String:
    case Union:
      return {ir::Type::Int};
    case Real:
      return {ir::Type::Real};
    case Infinitesimal:
      return {ir::Type::Real, ir::Type::Int};
    case Matrix:
      return {ir::Type::Matrix};
    case Array:
      return {ir::Type::array(type.element()->words)};
    case Boxed:
      return {ir::Type::Box};
    default:
      return {};
  }
}

void lay_out(Type& type) {
  type.words = own_words(type);
  type.offsets.clear();
  if (type.is(Array)) return;
  for (const Type* part : type.parts) {
    type.offsets.push_back(type.words.size());
    type.words.insert(type.words.end(), part->words.begin(), part->words.end());
  }
}

bool widens(const Type* type) { return type->is_number() || type->is(Infinitesimal); }

}  // namespace

bool Type::is_builtin_object(std::string_view code_name) const {
  return is(Object) && code->in_prelude() && code->name == code_name;
}

bool Type::may_have_forms() const {
  return is(Opaque) || is(Closure) || is(Builtin) || is(Object) || is(Union);
}

bool Type::is_flat() const { return std::ranges::none_of(words, &ir::Type::is_array); }

size_t Type::find(std::string_view part_name) const {
  const auto entry = std::ranges::find(names, part_name);
  return entry == names.end() ? parts.size() : static_cast<size_t>(entry - names.begin());
}

size_t Type::counterpart(const Type& other, size_t part) const {
  if (other.names.empty() || (part < names.size() && names[part] == other.names[part])) return part;
  return find(other.names[part]);
}

std::string Type::category() const {
  switch (kind) {
    case Never:
      return "_";
    case Bool:
      return "bool";
    case Int:
      return "int";
    case Real:
      return "real";
    case Infinitesimal:
      return "infinitesimal";
    case String:
      return "string";
    case Matrix:
      return "matrix";
    case Array:
      return "array";
    case Tuple:
      return "tuple";
    case Record:
      return "record";
    case Opaque:
      return name;
    case Closure:
    case Builtin:
      return "function";
    case Object:
      return code->kind == Code::Kind::Process ? "process" : "dist";
    case Union:
      return parts.front()->category();
    case Boxed:
      break;
  }
  return "box";
}

std::string describe(const Type* type) {
  if (type->is(Array)) return "[" + describe(type->element()) + "]";
  if (!type->is(Tuple) && !type->is(Record)) return type->category();
  std::string text;
  for (size_t k = 0; k < type->parts.size(); ++k) {
    if (k > 0) text += ", ";
    if (text.size() > kLongestDescription) {
      text += "…";
      break;
    }
    if (type->is(Record)) text += type->names[k] + ": ";
    text += describe(type->parts[k]);
  }
  return type->is(Record) ? "{" + text + "}" : "(" + text + ")";
}

TypeTable::TypeTable() {
  for (const Type::Kind kind : kSimpleKinds) simple_.push_back(get({kind}));
}

const Type* TypeTable::get(Type type) {
  Key key{type.kind, type.parts, type.names, type.name, type.code};
  if (const auto entry = types_.find(key); entry != types_.end()) return &entry->second;
  lay_out(type);
  if (type.words.size() > kMostWords) throw too_many_parts({});
  type.has_code = type.may_have_forms() || type.is(Boxed) || std::ranges::any_of(type.parts, &Type::has_code);
  type.id = static_cast<int>(types_.size());
  return &types_.emplace(std::move(key), std::move(type)).first->second;
}

LimitError TypeTable::too_many_parts(Span place) {
  return LimitError{{place, "a value has more than 100,000 parts", "use an array"}};
}

const Type* TypeTable::boxed(std::string name, const Code* code) {
  return get({.kind = Boxed, .name = std::move(name), .code = code});
}

// Types of one shape join part by part. A record's fields may come in any order.
const Type* TypeTable::join_parts(const Type* a, const Type* b) {
  if (a->kind != b->kind || a->code != b->code || a->name != b->name) return nullptr;
  if (a->parts.size() != b->parts.size()) return nullptr;
  TypeList parts;
  for (size_t k = 0; k < a->parts.size(); ++k) {
    const size_t other = b->counterpart(*a, k);
    const Type* part = other < b->parts.size() ? join(a->parts[k], b->parts[other]) : nullptr;
    if (part == nullptr) return nullptr;
    parts.push_back(part);
  }
  return get({a->kind, std::move(parts), a->names, a->name, a->code});
}

// Two functions, or two distributions, join to a union of their forms. Forms of one shape merge.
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
  if (widens(a) && widens(b)) return a->kind > b->kind ? a : b;
  return a->may_have_forms() && b->may_have_forms() ? join_forms(a, b) : join_parts(a, b);
}

int TypeTable::nesting(const Type* type, const Code* code) {
  if (!type->has_code) return 0;
  if (type->is(Boxed)) return type->code == code ? kEndlessNesting : 0;
  if (const auto entry = nestings_.find({type, code}); entry != nestings_.end()) return entry->second;
  int deepest = 0;
  for (const Type* part : type->parts) deepest = std::max(deepest, nesting(part, code));
  if (type->code == code) ++deepest;
  nestings_.emplace(std::pair(type, code), deepest);
  return deepest;
}

}  // namespace ppc
