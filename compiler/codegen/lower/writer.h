// Appends low statements to a function.
#pragma once

#include <ppc/model_abi.h>

#include <cstddef>
#include <functional>

#include "codegen/low.h"

// The access to a field of one of the ABI's structures.
#define PPC_FIELD(space, structure, field) \
  ::ppc::low::Access { ::ppc::low::Space::space, offsetof(structure, field), #field }
#define PPC_CONTEXT(field) PPC_FIELD(Context, PpcContext, field)

namespace ppc::low {

constexpr int32_t kWordBytes = sizeof(PpcWord);

// A word of the element that the index selects.
constexpr Access element_word(int position = 0, Space space = Space::Element) {
  return {.space = space,
          .offset = static_cast<int32_t>(sizeof(PpcArray)) + kWordBytes * position,
          .is_element = true};
}

class Writer {
 public:
  using Code = std::function<void()>;

  Writer(Program& program, Function& function);

  static Operand integer(int64_t number) { return {Type::Int, nullptr, number}; }
  static Operand boolean(bool truth) { return {Type::Bool, nullptr, truth ? 1 : 0}; }
  static Operand real(double number);
  static Operand null() { return {Type::Pointer}; }
  static Operand use(Variable* variable) { return {variable->type, variable}; }
  Operand text(const std::string& contents);

  Variable* variable(Type type, bool is_mutable = false, const std::string& name = "");
  Operand parameter(Type type, const std::string& name);
  Operand local(Operand initial, const std::string& name = "");
  void assign(Operand target, Operand value);

  // Expands what has no instruction or C function of its own.
  Operand apply(ir::Op op, const Operands& x);
  // For a sum, difference or product of ints that may overflow.
  Operand wrapping(ir::Op op, const Operands& x);
  Operand is_null(Operand pointer) { return apply(ir::Op::Equal, {pointer, null()}); }
  Operand is_set(Operand pointer) { return apply(ir::Op::Not, {is_null(pointer)}); }

  Operand address(Operand base, Access access, Operand index);
  Operand load(Type type, Operand base, Access access, Operand index = integer(0));
  void store(Operand value, Operand base, Access access, Operand index = integer(0));
  Operand get(Type type, Access field) { return load(type, context, field); }
  void set(Access field, Operand value) { store(value, context, field); }
  void add_to(Access field, Operand amount);

  Statement& emit(Statement statement);
  Operands call(const std::string& symbol, Operands arguments, const std::vector<Type>& results = {});
  Operands call_pointer(Operand callee, Operands arguments, const std::vector<Type>& results = {});
  void call_without_return(const std::string& symbol, Operands arguments);
  void branch(Operand condition, const Code& then, const Code& otherwise = {}, bool is_unlikely = false);
  void rarely(Operand condition, const Code& then) { branch(condition, then, {}, true); }
  void loop(const Code& body);
  void break_unless(Operand condition);
  int new_label();
  void append(std::vector<Statement> statements);
  std::vector<Statement> capture(const Code& code);

  Function& function;
  Operand context;
  int place = 0;  // Of the statements that are being written.

 private:
  Operand primitive(ir::Op op, const Operands& x);
  Operand log1p_of_small(Operand small);

  Program& program_;
  std::vector<Statement>* open_;
  int labels_ = 0;
};

}  // namespace ppc::low
