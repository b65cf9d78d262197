// Formulas about a dist's draws, as a graph of IR primitives. Whatever needs no algebra, such as a
// distribution's arguments or a call of the user's, is kept as source text with formulas in its holes.
#pragma once

#include <optional>
#include <set>
#include <unordered_map>

#include "ir/builder.h"
#include "ir/views.h"
#include "source/diagnostics.h"

namespace ppc::density {

using ir::argument;
using ir::is;
using ir::left;
using ir::Op;
using ir::right;
using ir::Value;
using ir::Values;

// The type of every array in a formula.
inline const ir::Type kReals = ir::Type::array({ir::Type::Real});
constexpr double kInfinity = std::numeric_limits<double>::infinity();
// Marks in text. The last three enclose what comes from an expression of the user's; see source.h.
constexpr char kHole = '\1';     // The place of a formula.
constexpr char kBuiltin = '\2';  // Starts a name that must mean the built-in.
constexpr char kOriginOpens = '\3';
constexpr char kOriginNumberEnds = '\4';
constexpr char kOriginCloses = '\5';

constexpr bool is_mark(char c) { return c >= kHole && c <= kOriginCloses; }

// Source text with a formula for each kHole.
struct Text {
  std::string pattern;
  Values holes = {};

  Text& operator+=(const Text& more);
  static Text hole(Value value) { return {std::string(1, kHole), {value}}; }
  static Text builtin(const std::string& name) { return {kBuiltin + name}; }
};

// The items with commas between them.
Text joined(const std::string& open, const std::vector<Text>& items, const std::string& close);

// The fix for most refusals.
constexpr const char* kSupplyLogpdf = "give it a `logpdf` clause";

// Why a density, or a cdf, cannot be given.
struct Refusal {
  Span span;
  std::string reason;
  std::string fix;
};

class Algebra {
 public:
  using Symbols = std::set<Value, bool (*)(Value, Value)>;
  using Substitution = std::unordered_map<Value, Value>;

  explicit Algebra(ir::Builder& builder) : b(builder) {}

  // A symbol stands for a draw, or for a number of the result. A formula without any depends only on the
  // parameters of the dist.
  Value symbol(ir::Type type, const std::string& name);
  void treat_as_symbol(Value value) { symbols_.insert(value); }

  // Formulas that the algebra does not look into.
  Value opaque(ir::Type type, const Text& text);
  Value call(ir::Type type, const std::string& builtin, const Values& arguments);
  Value list(const Values& items);
  Value lambda(Value variable, Value body) {
    return b.shared(Op::Lambda, {variable, body}, ir::Type::Address);
  }
  [[nodiscard]] const std::string& pattern(Value opaque) const {
    return patterns_[ir::OpaqueOp(*opaque->definition).pattern()];
  }

  // These simplify further than the builder may, since formulas here are about finite numbers.
  Value apply(Op op, const Values& x);
  Value add(Value x, Value y) { return apply(Op::Add, {x, y}); }
  Value sub(Value x, Value y) { return apply(Op::Sub, {x, y}); }
  Value mul(Value x, Value y) { return apply(Op::Mul, {x, y}); }
  Value div(Value x, Value y) { return apply(Op::Div, {x, y}); }
  Value neg(Value x) { return apply(Op::Neg, {x}); }
  Value log_abs(Value x);

  const Symbols& symbols_in(Value value);
  bool mentions(Value value, Value symbol) { return symbols_in(value).contains(symbol); }
  // Whether it has a symbol of type real.
  bool mentions_continuous(Value value);
  // Whether it has symbols, but only bools and ints.
  bool is_discrete(Value value) { return !symbols_in(value).empty() && !mentions_continuous(value); }

  // `replacements` also remembers what was rebuilt.
  Value substitute(Value value, Substitution& replacements);
  Value substitute(Value value, Value from, Value to);
  // Whether a formula cancels to zero whatever its symbols and parameters are.
  static bool is_zero(Value value);

  [[nodiscard]] Span span_of(Value formula, Span otherwise) const;

  ir::Builder& b;
  std::unordered_map<Value, Span> spans;  // Where the user wrote a formula.

 private:
  Value simplify_sum(Op op, Value x, Value y);
  Value simplify_product(Op op, Value x, Value y);
  Value simplify_negation(Value x);
  Value simplify_extreme(Op op, Value x, Value y);
  Value simplify_equality(Value x, Value y);

  ir::Table<std::string> patterns_;
  std::set<Value> symbols_;
  std::unordered_map<Value, Symbols> mentioned_;
};

inline bool is_infinite(Value value) {
  return ir::is_real(value, kInfinity) || ir::is_real(value, -kInfinity);
}
inline bool is_comparison(Value value) {
  return value->definition != nullptr && ir::is_comparison(value->definition->op);
}
inline bool is_rounding(Value value) {
  return value->definition != nullptr && ir::is_rounding(value->definition->op);
}
inline bool is_primitive(Value value) {
  return value->definition != nullptr && ir::is_primitive(value->definition->op);
}
inline Values operands_of(Value value) {
  return value->definition != nullptr ? value->definition->operands : Values{};
}
inline Value without_negation(Value condition) {
  return is(condition, Op::Not) ? argument(condition) : condition;
}

// small < large, or small <= large.
struct Inequality {
  Value small;
  Value large;
  bool is_strict;
};

// For a comparison by < or <=, or the negation of one.
std::optional<Inequality> as_inequality(Value condition);

enum class Parity : uint8_t { Even, Odd, Neither };

// Neither, unless the exponent is a whole constant.
Parity parity_of(Value exponent);

// The first node, from the outside in, that passes a test. Null if there is none.
Value find_node(const Values& roots, const std::function<bool(Value)>& is_wanted);

// Applies a function to each value that nested selects choose from, so that infinite ones fold.
Value map_choices(ir::Builder& b, Value value, const std::function<Value(Value)>& map);

}  // namespace ppc::density
