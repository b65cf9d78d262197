// The core IR: typed SSA over words and arrays, with structured loops and branches.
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

#include "source/source.h"

namespace ppc::ir {

// Address is a raw pointer that is never counted: scratch memory, or code.
enum class Type : uint8_t { Bool, Int, Real, Array, Address };

// The comment gives operands -> results, then what `index` means and the regions.
enum class Op : uint8_t {
  // Primitives: pure and safe to run anywhere. See primitives.h. Sum and Product may be regrouped.
  // clang-format off
  Add, Sum, Sub, Mul, Product, Div, Neg, Pow, Min, Max, Abs, Floor, Ceil, Round,
  Sqrt, Exp, Expm1, Log, Log1p, Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh,
  Erf, Erfc, Lgamma, Digamma, Trigamma, Logistic, Softplus, LogAddExp,
  IntAdd, IntSub, IntMul, IntDiv, IntMod, AddFits, SubFits, MulFits,
  Less, LessEqual, Equal, And, Or, Not, Select, ToReal, ToInt, BoolToInt, Bits, FromBits, Detach,
  // clang-format on

  Global,             // -> word; the slot
  Input,              // -> word; the offset of a context field that no execution changes
  InGradient,         // -> bool
  InCarefulGradient,  // -> bool
  Code,               // -> address of `callee`

  MakeArray,  // words... -> array
  Build,      // length -> array; (index) -> an element's words
  Length,     // array -> int
  Load,       // array, index -> word; the field
  Set,        // array, index, words... -> array
  Push,       // array, words... -> array

  If,      // condition -> values; then, else
  For,     // count, initial... -> final...; (index from 0, carried...) -> carried...
  While,   // initial... -> final...; (carried...) -> go on, carried...
  Call,    // arguments... -> results...; 1 for a tail call
  Extern,  // arguments... -> result?; into Module::externs

  Check,       // condition, number, number; the fault
  CheckIndex,  // index from 0, length -> that index; the fault
  Require,     // condition
  Draw,        // lower, upper -> value; the site; () -> sample, (value) -> log density
  Score,       // log probability, order; the fault if it is NaN or +inf
  Checkpoint,  // the observed words...; 1 for continuous points without a width, 2 for an interval
  Term,        // real; a Term
  SetGlobal,   // word; the slot
  SetResult,   // word; the slot
  Output,      // word; the offset of a context field
  Poll,

  NextCoordinate,  // -> int
  Coordinate,      // int -> real
  Cursor,          // -> int, the next coordinate
  SetCursor,       // int

  // Made by reference counting and differentiation; no code moves after these appear.
  Retain,    // array
  Release,   // array
  Adjoints,  // array -> address, maybe null
  Read,      // address, word index -> word; a Memory
  Write,     // address, word index, word; a Memory
  Unshare,   // array -> array
  Record,    // a new array of words, index, word; in place
  SumLog,    // a counted loop's carried sum, a real from 1 to 2 -> the sum plus its log, by the loop's end
};

// A part of the log density whose gradient is taken.
enum class Term : uint8_t { Prior, Jacobian, Target, Margin };

// Kinds of raw memory, which never overlap.
enum class Memory : uint8_t { Adjoint, Tape };

struct Instruction;
struct Function;

struct ValueData {
  Type type = Type::Int;
  bool is_constant = false;
  int64_t integer = 0;
  double real = 0;
  Instruction* definition = nullptr;  // Null for constants and block parameters.
  int64_t least = std::numeric_limits<int64_t>::min();
  int64_t most = std::numeric_limits<int64_t>::max();
  ValueData* extent = nullptr;  // An array's length if known; the count of the loop that an index runs in.
  std::string name;
  size_t id = 0;
};
using Value = ValueData*;
using Values = std::vector<Value>;
using Types = std::vector<Type>;

struct Block {
  Values parameters;
  std::vector<Instruction*> body;
  Values yields;
};

struct Instruction {
  Op op = Op::Poll;
  Values operands;
  Values results;
  std::vector<Block*> regions;
  int64_t index = 0;
  int stride = 0;  // For Load, the words in an element; for Draw, which copy of its site this is.
  int place = 0;
  bool inexact = false;  // A division that may become a product with the reciprocal.
  Function* callee = nullptr;
  Values owned;  // Arrays that the function holds a reference to across this instruction.

  [[nodiscard]] Value result() const { return results.front(); }
  [[nodiscard]] Block& region(size_t which = 0) const { return *regions[which]; }
};

struct Function {
  std::string name;
  Block* body = nullptr;
};

struct Fault {
  int place = 0;
  std::string text;
  // Invalid gives weight zero. FatalOnData becomes Fatal or Invalid once its causes are known.
  enum class Kind : uint8_t { Fatal, Assertion, Invalid, FatalOnData } kind = Kind::Fatal;
  auto operator<=>(const Fault&) const = default;
};

enum class Role : uint8_t { Ordinary, Nuisance, Nondet };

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

struct Extern {
  std::string symbol;
  bool takes_context = false;
  bool has_effect = false;
  bool is_random = false;
  bool is_users = false;
  bool has_adjoint = false;     // SYMBOL_adjoint exists.
  uint32_t has_partials = 0;    // Bit k: SYMBOL_d(k+1) exists.
  bool touches_memory = false;  // Reads or writes the map behind `mem` and `store`.
  auto operator<=>(const Extern&) const = default;
};

// Gives each distinct item one number.
template <class T>
class Table {
 public:
  int intern(const T& item) {
    const auto [entry, is_new] = numbers_.emplace(item, items_.size());
    if (is_new) items_.push_back(item);
    return entry->second;
  }
  const T& operator[](int64_t number) const { return items_[number]; }
  [[nodiscard]] const std::deque<T>& all() const { return items_; }

 private:
  std::deque<T> items_;
  std::map<T, int> numbers_;
};

// Owns all values, instructions, blocks and functions; passes leave the old ones behind.
class Module {
 public:
  Value value(Type type, Instruction* definition = nullptr);
  Value constant(Type type, int64_t bits);
  Value integer(int64_t number) { return constant(Type::Int, number); }
  Value boolean(bool truth) { return constant(Type::Bool, truth ? 1 : 0); }
  Value real(double number);
  Value zero(Type type) { return constant(type, 0); }
  Instruction* instruction(Op op, Values operands, const Types& results);
  Block* block() { return &blocks_.emplace_back(); }
  Function* function(std::string name);
  [[nodiscard]] size_t size() const { return instructions_.size(); }

  Function* prepare = nullptr;
  Function* model = nullptr;
  int64_t global_words = 0;
  Table<Span> places;
  Table<Fault> faults;
  Table<std::string> strings;
  Table<Extern> externs;
  std::vector<Site> sites;

 private:
  std::deque<ValueData> values_;
  std::deque<Instruction> instructions_;
  std::deque<Block> blocks_;
  std::deque<Function> functions_;
  std::map<std::pair<Type, int64_t>, Value> constants_;
};

Types types_of(const Values& values);
Values slice(const Values& values, size_t from, size_t count = std::numeric_limits<size_t>::max());
Values operator+(Values first, const Values& second);

inline bool is(Value value, Op op) { return value->definition != nullptr && value->definition->op == op; }
inline Value operand(Value value, size_t which = 0) { return value->definition->operands[which]; }
inline bool is_true(Value value) { return value->is_constant && value->integer != 0; }
inline bool is_false(Value value) { return value->is_constant && value->integer == 0; }
inline bool is_real(Value value, double number) { return value->is_constant && value->real == number; }
inline bool is_loop(const Instruction& at) {
  return at.op == Op::For || at.op == Op::While || at.op == Op::Build;
}

}  // namespace ppc::ir
