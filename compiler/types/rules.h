// The typing rules: which types an operation takes, and which it gives. They look only at types, never at
// values or code. Each one reports a misuse as an error at the reporter's place.
#pragma once

#include <optional>

#include "source/reporter.h"
#include "types/operators.h"
#include "types/type.h"

namespace ppc {

class TypeRules {
 public:
  TypeRules(TypeTable& types, const Reporter& reporter) : types_(types), reporter_(reporter) {}

  // Whether a value may stand where a `wanted` one is needed, perhaps after widening.
  [[nodiscard]] bool fits(const Type* given, const Type* wanted) const;

  // The type in which two values meet, as the arms of a branch do. Null stands for no value at all.
  // `subject` names the two in a message.
  const Type* common(const Type* a, const Type* b, const std::string& subject) const;

  // What a variable holds after an assignment. Its numbers never widen, but `[]` may gain an element type,
  // and a function or distribution may gain a form.
  const Type* assigned(const Type* variable, const Type* value) const;

  // `role` names the value in a message. An int passes for a real.
  void require(const Type* given, Type::Kind wanted, const std::string& role) const;
  void require_distribution(const Type* given) const;
  void require_callable(const Type* given) const;
  void require_iterable(const Type* given) const;
  void require_indexable(const Type* given) const;
  void require_memoisable(const Type* argument) const;

  // Arithmetic applies element by element, to numbers or to arrays of one rank.
  void require_numbers(Arithmetic op, const Type* left, const Type* right) const;
  void require_same_rank(const Type* first, const Type* second) const;
  // The kind of number that both scalars become before the operation.
  [[nodiscard]] Type::Kind arithmetic_kind(Arithmetic op, const Type* left, const Type* right) const;

  // The type that both sides become before they are compared.
  const Type* compared(Comparison op, const Type* left, const Type* right) const;

  // These give a position among the type's parts. An index is from 1, and empty unless it is a constant.
  [[nodiscard]] size_t field(const Type* record, const std::string& name) const;
  [[nodiscard]] size_t tuple_position(const Type* tuple, std::optional<int64_t> index) const;

 private:
  TypeTable& types_;
  const Reporter& reporter_;
};

// Whether a data file can hold such a value.
bool is_data(const Type* type);

}  // namespace ppc
