// The C++ expression that each kind of low statement computes, given those of its operands.
#pragma once

#include <map>

#include "codegen/cpp/names.h"
#include "codegen/low.h"

namespace ppc::cpp {

// From the tightest binding to the loosest.
enum class Precedence : uint8_t { Atom, Prefix, Product, Sum, Comparison, Logic, Choice };

struct Expression {
  std::string text;
  Precedence precedence = Precedence::Atom;
  // The field of the ABI that a pointer came from, if it still has that field's own type and is no `Pointer`.
  const char* typed_as = nullptr;
  bool is_word_pointer = false;  // The same, for the `array` of a PpcWord.
  std::string negation = {};     // Of a bool, where there is a plainer one than `!(…)`.
  Precedence negation_precedence = Precedence::Atom;
};
using Expressions = std::vector<Expression>;

std::string type_name(low::Type type);
std::string listed(const Expressions& items);
Expression negated(const Expression& condition);

// What the functions of one file share.
class FileScope {
 public:
  explicit FileScope(const low::Program& program);

  [[nodiscard]] const Names& names() const { return names_; }
  [[nodiscard]] const std::string& name_of(const low::Function* function) const {
    return functions_.at(function);
  }
  [[nodiscard]] std::string result_type(const low::Function& function) const;

  [[nodiscard]] Expression constant(const low::Operand& operand) const;
  // Of an Assign, Primitive, Address, Load, StackAddress or Call. For a Store, the place that it writes.
  Expression expression(const low::Statement& at, const Expressions& operands, bool returns = true);

  // Declarations of the C functions that expressions have called.
  [[nodiscard]] std::string imports() const;

 private:
  struct Import {
    std::string name;
    std::string declaration;
  };

  Expression primitive(const low::Statement& at, const Expressions& operands);
  Expression call_c(const low::Statement& at, const std::string& symbol, const Expressions& operands,
                    bool returns);

  Names names_;
  Names import_names_;
  std::map<const low::Function*, std::string> functions_;
  std::map<std::string, Import> imports_;
  std::map<std::string, size_t> library_arities_;
};

}  // namespace ppc::cpp
