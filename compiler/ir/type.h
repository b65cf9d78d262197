// The types of the core IR. A value of the language is a row of words, each of one of these types.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace ppc::ir {

class Type;
using Types = std::vector<Type>;

class Type {
 public:
  enum class Kind : uint8_t { Bool, Int, Real, Address, Array, Matrix, Box };

  static const Type Bool;
  static const Type Int;
  static const Type Real;
  // A raw pointer that is never counted: scratch memory, or code.
  static const Type Address;
  // The type of `[]`, which fits wherever an array of any element does.
  static const Type EmptyArray;
  // Reals with a number of rows and columns, stored row after row.
  static const Type Matrix;
  // An array of one element whose words only its reader knows. It lets a type hold its own kind.
  static const Type Box;

  // An array whose elements each have these words.
  static Type array(const Types& element);

  constexpr Type() = default;

  [[nodiscard]] constexpr Kind kind() const { return kind_; }
  [[nodiscard]] constexpr bool is_discrete() const { return kind_ == Kind::Bool || kind_ == Kind::Int; }
  [[nodiscard]] constexpr bool is_scalar() const { return is_discrete() || kind_ == Kind::Real; }
  // Matrices and boxes are arrays too: they are counted, and hold adjoints.
  [[nodiscard]] constexpr bool is_array() const { return kind_ >= Kind::Array; }
  // The words of an element. None for a box or an empty array.
  [[nodiscard]] const Types& element() const;

  auto operator<=>(const Type&) const = default;

 private:
  constexpr explicit Type(Kind kind, const Types* element = nullptr) : kind_(kind), element_(element) {}

  Kind kind_ = Kind::Int;
  const Types* element_ = nullptr;  // Equal lists are one object.
};

inline constexpr Type Type::Bool{Kind::Bool};
inline constexpr Type Type::Int{Kind::Int};
inline constexpr Type Type::Real{Kind::Real};
inline constexpr Type Type::Address{Kind::Address};
inline constexpr Type Type::EmptyArray{Kind::Array};
inline constexpr Type Type::Matrix{Kind::Matrix};
inline constexpr Type Type::Box{Kind::Box};

// The type that values of both have, if there is one: `[]` and `[real]` join to `[real]`.
std::optional<Type> join(Type a, Type b);
std::optional<Types> join(const Types& a, const Types& b);
inline bool fits(Type a, Type b) { return a == b || join(a, b).has_value(); }

// As the IR's text writes it: `real`, `[real, int]`, `matrix`.
std::string to_text(Type type);

}  // namespace ppc::ir
