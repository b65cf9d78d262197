// The low IR: what C has. Both back ends print it, and add no meaning of their own.
#pragma once

#include <deque>
#include <list>
#include <string>
#include <vector>

#include "ir/ir.h"

namespace ppc::low {

enum class Type : uint8_t { Bool, Int, Real, Pointer };

inline Type lowered_type(ir::Type type) {
  if (type == ir::Type::Bool) return Type::Bool;
  if (type == ir::Type::Int) return Type::Int;
  return type == ir::Type::Real ? Type::Real : Type::Pointer;
}

struct Variable {
  Type type = Type::Int;
  std::string name;
  bool is_mutable = false;  // Otherwise assigned once, before and around all its uses.
  size_t number = 0;
};

struct Function;

struct Operand {
  Type type = Type::Int;
  Variable* variable = nullptr;
  int64_t bits = 0;                    // A constant; a pointer constant is null, unless it is
  const std::string* text = nullptr;   // this text
  const Function* function = nullptr;  // or this code.
};
using Operands = std::vector<Operand>;

// Accesses in different spaces never overlap.
enum class Space : uint8_t {
  Context,
  Polled,
  Global,
  Header,
  Count,
  Element,
  Adjoint,
  Tape,
  Position,
  Trace,
  Constant
};

// base + offset + 8 * index, with base and index the statement's first two operands.
struct Access {
  Space space = Space::Element;
  int32_t offset = 0;
  const char* field = nullptr;  // Its name, if it is one of the ABI's structures.
  bool is_element = false;      // The base is an array, and the offset includes its header.
};

struct Statement {
  enum class Kind : uint8_t {
    Assign,     // results[0] = operands[0]
    Primitive,  // `op`, with no expansion left to do
    Address,
    Load,
    Store,  // operands[2]
    StackAddress,
    StackSpace,  // operands[0] words, which last until the function returns
    Call,        // `callee`, else the C function `symbol`, else the pointer that is the last operand
    If,          // operands[0]: body, otherwise
    Loop,        // body, until a Break
    Break,
    Return,
    Label,
    Goto,
    Unreachable,
  };
  Kind kind = Kind::Unreachable;
  std::vector<Variable*> results = {};
  Operands operands = {};
  ir::Op op = ir::Op::Add;
  Access access = {};
  const Function* callee = nullptr;
  std::string symbol = {};
  bool is_pure = false;      // A call that reads and writes nothing.
  bool is_unlikely = false;  // A branch that is rarely taken.
  bool may_wrap = false;     // Arithmetic on ints that may overflow.
  int label = 0;
  int place = 0;
  std::vector<Statement> body = {};
  std::vector<Statement> otherwise = {};
};

struct Function {
  std::string name;
  size_t number = 0;                // No other in the program has it.
  const Function* entry = nullptr;  // The entry point that it serves, which may be itself.
  std::vector<Variable*> parameters;
  std::vector<Type> results;
  std::vector<Statement> body;
  std::deque<Variable> variables;
  bool has_labels = false;
  bool is_addressed = false;  // Called from C.
  bool may_fuse = false;      // A product and a sum may round once.
  enum class Heat : uint8_t { Once, Scalar, Vector } heat = Heat::Scalar;
};

// A PpcModel.
struct Form {
  std::string description;
  std::vector<const Function*> entries;  // In the order of its fields; null where none applies.
};

struct Program {
  std::string symbol;
  std::vector<Form> forms;  // The first has the symbol, and points to the second if there is one.
  bool with_main = false;
  std::list<Function> functions;
  std::deque<std::string> texts;
  int64_t transfer_words = 0;
  std::vector<Span> places;

  // Without an entry, it is one.
  Function& add_function(const std::string& name, const Function* entry) {
    const size_t number = functions.empty() ? 0 : functions.back().number + 1;
    Function& made = functions.emplace_back(Function{.name = name, .number = number});
    made.entry = entry != nullptr ? entry : &made;
    return made;
  }
};

}  // namespace ppc::low
