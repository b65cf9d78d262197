// The core IR: typed SSA over words and arrays, with structured loops and branches.
// operations.h defines the operations, and views.h gives each its named operands.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <limits>
#include <map>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ir/attributes.h"
#include "ir/op.h"
#include "ir/pool.h"
#include "ir/type.h"
#include "source/source.h"

namespace ppc::ir {

struct Instruction;
struct Function;

struct ValueData {
  Type type;
  bool is_constant = false;
  int64_t integer = 0;
  double real = 0;
  Instruction* definition = nullptr;  // Null for constants and block parameters.
  int64_t least = std::numeric_limits<int64_t>::min();
  int64_t most = std::numeric_limits<int64_t>::max();
  ValueData* extent = nullptr;  // An array's length if known; the count of the loop that an index runs in.
  std::string name;
  size_t id = 0;  // Rises in the order in which values are made.
};
using Value = ValueData*;
using Values = std::vector<Value>;

struct Block {
  Values parameters;
  std::vector<Instruction*> body;
  Values yields;
};

// Code that is about one operation reads it through its view, not through these lists.
struct Instruction {
  Op op = Op::Poll;
  int place = 0;
  Attribute attribute;
  Values operands;
  Values results;
  std::vector<Block*> regions;
  Function* callee = nullptr;
  Values owned;  // Arrays that the function holds a reference to across this instruction.

  [[nodiscard]] Value result() const { return results.front(); }
};

struct Function {
  std::string name;
  Block* body = nullptr;
};

struct Fault {
  enum class Kind : uint8_t {
    Fatal,        // Stops the run.
    Assertion,    // The same, and is never dropped with unused code.
    Invalid,      // Gives the execution weight zero.
    FatalOnData,  // Becomes Invalid if a draw can cause it, and Fatal otherwise.
  };

  int place = 0;
  std::string text;
  Kind kind = Kind::Fatal;
  auto operator<=>(const Fault&) const = default;
};

enum class Role : uint8_t { Ordinary, Nuisance, Nondet };

// A place in the code that draws one number. docs/model-abi.md explains the flags.
struct Site {
  std::string name;
  int place = 0;
  Type type = Type::Real;
  Role role = Role::Ordinary;
  std::string coordinates = "own";
  bool finite = false;
  bool improper = false;
  bool black_box = false;
  bool serial = false;  // A black box whose draws may depend on one another.
  bool dependent = false;
  bool conditional = false;
  bool local = false;
  bool centred = false;
  bool predicted = false;  // No observation depends on it, and engines do not see it.
};

// A family of distributions, at given types of its arguments.
//
// The code of a standard family takes the arguments as parameters and neither uses nor calls anything else,
// so a pass may change the arguments of a Sample or an Observe. Its functions are never changed in place. Any
// other family has only a name here, and each instruction holds its code in regions.
struct Family {
  std::string name;
  std::string constraint = {};      // Of a joint draw, such as "simplex". A Sample has its bounds instead.
  Function* sampler = nullptr;      // (arguments) -> a draw. Null in a family that is only observed.
  Function* log_density = nullptr;  // (arguments, value) -> log density; when observed, also the order.

  [[nodiscard]] bool is_standard() const { return log_density != nullptr; }
  auto operator<=>(const Family&) const = default;
};

// A C function.
struct Extern {
  std::string symbol;
  bool takes_context = false;
  bool has_effect = false;
  bool is_random = false;
  bool is_users = false;
  bool touches_memory = false;  // Reads or writes the map behind `mem` and `store`.
  // By the position of an argument: the C function of the same arguments that gives the derivative in it.
  std::map<size_t, std::string> partials = {};
  // For a function that gives an array: the C function that takes the arguments and the result, and passes
  // the result's adjoints on to the arguments. Empty if there is none.
  std::string adjoint = {};

  auto operator<=>(const Extern&) const = default;
};

// Gives each distinct item one number.
template <class T, class Id = int>
class Table {
 public:
  Id intern(const T& item) {
    const auto [entry, is_new] = numbers_.emplace(item, static_cast<Id>(items_.size()));
    if (is_new) items_.push_back(item);
    return entry->second;
  }
  const T& operator[](Id number) const { return items_[static_cast<size_t>(number)]; }
  [[nodiscard]] const std::deque<T>& all() const { return items_; }

 private:
  std::deque<T> items_;
  std::map<T, Id> numbers_;
};

// Owns all values, instructions, blocks and functions.
class Module {
 public:
  Value value(Type type, Instruction* definition = nullptr);
  Value constant(Type type, int64_t bits);
  Value integer(int64_t number) { return constant(Type::Int, number); }
  Value boolean(bool truth) { return constant(Type::Bool, truth ? 1 : 0); }
  Value real(double number);
  Value zero(Type type) { return constant(type, 0); }
  Instruction* instruction(Op op, Values operands, const Types& results, Attribute attribute = {});
  Block* block() { return blocks_.make(); }
  Function* function(std::string name);

  // How many instructions have ever been made.
  [[nodiscard]] size_t size() const { return instructions_made_; }

  // Passes copy code and leave the old behind. This frees all that the functions in `roots`, `prepare`,
  // `model` and the families no longer use, once there is enough of it to be worth a walk.
  void collect_garbage(const std::vector<Function*>& roots);

  Function* prepare = nullptr;
  Function* model = nullptr;
  int64_t global_words = 0;
  Table<Span> places;
  Table<Fault, FaultId> faults;
  Table<Extern, ExternId> externs;
  Table<Family, FamilyId> families;
  Table<std::string> strings;
  std::vector<Site> sites;

 private:
  class Marker;

  Pool<ValueData> values_;
  Pool<Instruction> instructions_;
  Pool<Block> blocks_;
  std::deque<ValueData> constant_values_;
  std::deque<Function> functions_;
  std::map<std::pair<Type, int64_t>, Value> constants_;
  size_t values_made_ = 0;
  size_t instructions_made_ = 0;
  size_t instructions_after_collection_ = 0;
};

Types types_of(const Values& values);
Values slice(const Values& values, size_t from, size_t count = std::numeric_limits<size_t>::max());
Values operator+(Values first, const Values& second);
// Where a value stands in a list, or the list's size.
size_t position_in(const Values& values, Value value);
bool has_array(const Values& values);

inline bool is(Value value, Op op) { return value->definition != nullptr && value->definition->op == op; }
inline bool is_true(Value value) { return value->is_constant && value->integer != 0; }
inline bool is_false(Value value) { return value->is_constant && value->integer == 0; }
inline bool is_real(Value value, double number) { return value->is_constant && value->real == number; }

// The operands of the primitive that made a value. One with a single operand has an `argument`.
inline Value left(Value value) { return value->definition->operands.front(); }
inline Value right(Value value) { return value->definition->operands.back(); }
inline Value argument(Value value) { return left(value); }

}  // namespace ppc::ir
