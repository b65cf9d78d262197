// The types of the language. The type of a function or distribution says which code it is and what it holds.
// So every value is a fixed row of words, and every call is direct.
#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "ir/ir.h"
#include "source/diagnostics.h"
#include "types/code.h"

namespace ppc {

struct Type;
using TypeList = std::vector<const Type*>;

struct Type {
  enum class Kind : uint8_t {
    Never,  // The element of an empty array.
    Bool,
    Int,  // Each of these three widens to the next.
    Real,
    Infinitesimal,  // Two words: the coefficient and the order.
    String,
    Matrix,   // Dense reals with a shape. Only the prelude has these; users see arrays of rows.
    Array,    // `parts` has the element.
    Tuple,    // `parts`
    Record,   // `names` and `parts`
    Opaque,   // `name` is "interval" or "transform", and `parts` has the record inside.
    Closure,  // `code`, with what it captured as `names` and `parts`.
    Builtin,  // `name`, with what it was made from, if anything, as `parts`.
    Object,   // A dist or process: `code`, with its parameters as `names` and `parts`.
    Union,    // `parts` has the forms that it may take. Its words are a tag, then those of each form.
    Boxed,    // A value kept on the heap. `code` and `name` say in which place; see emit/boxes.h.
  };

  Kind kind = Kind::Never;
  TypeList parts = {};
  std::vector<std::string> names = {};
  std::string name = {};
  const Code* code = nullptr;

  // TypeTable fills these in.
  ir::Types words = {};
  std::vector<size_t> offsets = {};  // Where each part starts among the words.
  bool has_code = false;             // It is more than plain data.
  int id = 0;

  [[nodiscard]] bool is(Kind which) const { return kind == which; }
  [[nodiscard]] bool is_number() const { return is(Kind::Int) || is(Kind::Real); }
  [[nodiscard]] bool is_scalar() const { return is_number() || is(Kind::Bool); }
  [[nodiscard]] bool is_unit() const { return is(Kind::Tuple) && parts.empty(); }
  [[nodiscard]] bool is_function() const { return category() == "function"; }
  [[nodiscard]] bool is_distribution() const { return category() == "dist"; }
  [[nodiscard]] bool is_process() const { return category() == "process"; }
  // Whether it is the prelude's dist or process of that name.
  [[nodiscard]] bool is_builtin_object(std::string_view code_name) const;
  // Whether values of different code can meet in it, as the forms of a Union.
  [[nodiscard]] bool may_have_forms() const;
  // Whether none of its words is an array.
  [[nodiscard]] bool is_flat() const;

  [[nodiscard]] const Type* element() const { return parts.front(); }
  [[nodiscard]] size_t rank() const { return is(Kind::Array) ? 1 + element()->rank() : 0; }
  [[nodiscard]] const Type* innermost() const { return is(Kind::Array) ? element()->innermost() : this; }
  [[nodiscard]] size_t offset(size_t part) const { return offsets[part]; }
  // The part with that name, or parts.size().
  [[nodiscard]] size_t find(std::string_view part_name) const;
  // The part that stands for a part of another type: the one of its name, or else of its position.
  [[nodiscard]] size_t counterpart(const Type& other, size_t part) const;
  // What a user would call it: "int", "array", "function", "dist", "interval" and so on.
  [[nodiscard]] std::string category() const;
};

// As a user would write it, but shortened if it is very long.
std::string describe(const Type* type);

// Equal types are one object.
class TypeTable {
 public:
  static constexpr size_t kMostWords = 100000;
  static LimitError too_many_parts(Span place);

  TypeTable();

  const Type* get(Type type);
  // For a kind without parts.
  [[nodiscard]] const Type* simple(Type::Kind kind) const { return simple_[static_cast<size_t>(kind)]; }
  const Type* array(const Type* element) { return get({Type::Kind::Array, {element}}); }
  const Type* tuple(TypeList parts) { return get({Type::Kind::Tuple, std::move(parts)}); }
  const Type* builtin(std::string name) {
    return get({.kind = Type::Kind::Builtin, .name = std::move(name)});
  }
  const Type* boxed(std::string name, const Code* code = nullptr);

  // The narrowest type that both convert to, or null.
  const Type* join(const Type* a, const Type* b);
  // How many times `code` lies within itself in a type. A box of it counts as endless.
  int nesting(const Type* type, const Code* code);

 private:
  const Type* join_parts(const Type* a, const Type* b);
  const Type* join_forms(const Type* a, const Type* b);

  using Key = std::tuple<Type::Kind, TypeList, std::vector<std::string>, std::string, const Code*>;
  std::map<Key, Type> types_;
  TypeList simple_;
  std::map<std::pair<const Type*, const Code*>, int> nestings_;
};

}  // namespace ppc
