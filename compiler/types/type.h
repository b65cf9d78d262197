// Types of the language. A function or distribution's type says which code it is and what it holds,
// so every value is a fixed row of words and every call is direct.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "ir/ir.h"
#include "syntax/ast.h"

namespace ppc {

struct Type;
using TypeList = std::vector<const Type*>;

struct Type {
  enum class Kind : uint8_t {
    Never,  // The element of an empty array.
    Bool,
    Int,
    Real,
    Infinitesimal,  // coefficient, order
    String,
    Array,    // parts: the element
    Tuple,    // parts
    Record,   // names, parts
    Opaque,   // name: interval or transform; parts: the record inside
    Closure,  // node; names, parts: what it captured
    Builtin,  // name; parts: what it was derived from, if anything
    Object,   // node: a dist or process; names, parts: its parameters
    Union,    // parts: the forms that it may have; words: a tag, then each form's
    Boxed,    // name: its family. A part of a closure or object that holds its own kind.
  };

  Kind kind = Kind::Never;
  TypeList parts = {};
  std::vector<std::string> names = {};
  std::string name = {};
  const ast::Node* node = nullptr;

  // Filled in by TypeTable.
  ir::Types words = {};
  bool has_code = false;
  int id = 0;

  [[nodiscard]] bool is(Kind which) const { return kind == which; }
  [[nodiscard]] bool is_number() const { return kind == Kind::Int || kind == Kind::Real; }
  [[nodiscard]] bool is_unit() const { return kind == Kind::Tuple && parts.empty(); }
  [[nodiscard]] const Type* element() const { return parts.front(); }
  [[nodiscard]] size_t rank() const { return kind == Kind::Array ? 1 + element()->rank() : 0; }
  [[nodiscard]] const Type* innermost() const { return kind == Kind::Array ? element()->innermost() : this; }
  [[nodiscard]] size_t offset(size_t part) const;
  // The part with that name, or parts.size().
  [[nodiscard]] size_t find(std::string_view part_name) const;
  // What a user would call it: "int", "array", "function", "dist", "interval" and so on.
  [[nodiscard]] std::string category() const;
};

std::string describe(const Type* type);

// Equal types are one object.
class TypeTable {
 public:
  static constexpr size_t kMostWords = 100000;

  const Type* get(Type type);
  const Type* simple(Type::Kind kind) { return get({kind}); }
  const Type* array(const Type* element) { return get({Type::Kind::Array, {element}}); }
  const Type* tuple(TypeList parts) { return get({Type::Kind::Tuple, std::move(parts)}); }
  const Type* with_parts(const Type* type, TypeList parts);

  // The narrowest type that both convert to, or null.
  const Type* join(const Type* a, const Type* b);
  // How many times code from `node` lies within itself in a type; a box of it counts as endless.
  int nesting(const Type* type, const ast::Node* node);

 private:
  const Type* join_parts(const Type* a, const Type* b);
  const Type* join_forms(const Type* a, const Type* b);

  using Key = std::tuple<Type::Kind, TypeList, std::vector<std::string>, std::string, const ast::Node*>;
  std::map<Key, Type> types_;
  std::map<std::pair<const Type*, const ast::Node*>, int> nestings_;
};

// Whether going from `from` to its join `to` turns a number that users see into a wider kind.
bool widens_numbers(const Type* from, const Type* to);

}  // namespace ppc
