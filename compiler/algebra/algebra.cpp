#include "algebra/algebra.h"

#include <algorithm>
#include <cmath>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::density {
namespace {

using ir::is_real;
using ir::SelectOp;

// A sum below this share of its terms is rounding error.
constexpr double kCancelled = 1e-13;
constexpr uint64_t kProbes = 4;
constexpr int kDeepestChoice = 4;

// Evaluates formulas at one pseudo-random point. A formula that is zero at several such points is taken to be
// zero everywhere, as in the Schwartz–Zippel test for polynomials.
class Probe {
 public:
  struct Reading {
    double value;
    double size;  // Of the terms that the value is a sum of.
  };

  explicit Probe(uint64_t seed) : seed_(seed) {}

  Reading read(Value formula) {
    if (const auto known = readings_.find(formula); known != readings_.end()) return known->second;
    return readings_[formula] = compute(formula);
  }

 private:
  Reading compute(Value formula) {
    if (formula->is_constant) return {formula->real, std::abs(formula->real)};
    if (is(formula, Op::ToReal)) return read(argument(formula));
    if (!is_primitive(formula)) return arbitrary(formula);
    // A function with corners can be zero on a whole region, and so counts as unknown.
    const Op op = formula->definition->op;
    const bool is_smooth = op <= Op::Pow || ir::is_costly(op);
    const auto evaluate = ir::primitive(op).evaluate;
    if (!is_smooth || evaluate == nullptr) return arbitrary(formula);
    const Reading x = read(left(formula));
    const Reading y = read(right(formula));
    const double value = evaluate(x.value, y.value);
    if (op == Op::Add || op == Op::Sub || op == Op::Neg) return {value, std::max(x.size, y.size)};
    if (op == Op::Mul) return {value, x.size * y.size};
    if (op == Op::Div) return {value, x.size / std::abs(y.value)};
    return {value, std::abs(value)};
  }

  // A number from 0.1 to 0.9, which is inside the domain of each primitive. The hash is a round of
  // SplitMix64.
  [[nodiscard]] Reading arbitrary(Value formula) const {
    uint64_t bits = (formula->id + 1) * 0x9E3779B97F4A7C15 + seed_ * 0xD1B54A32D192ED03;
    bits = (bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9;
    const double uniform = std::ldexp(static_cast<double>(bits >> 11), -53);
    const double value = 0.1 + 0.8 * uniform;
    return {value, value};
  }

  uint64_t seed_;
  std::unordered_map<Value, Reading> readings_;
};

bool may_choose_infinity(Value value, int depth) {
  const auto choice = ir::as<SelectOp>(value);
  if (!choice || depth > kDeepestChoice) return is_infinite(value);
  return may_choose_infinity(choice->if_true(), depth + 1) ||
         may_choose_infinity(choice->if_false(), depth + 1);
}

Value find_unseen_node(const Values& values, const std::function<bool(Value)>& is_wanted,
                       ir::ValueSet& seen) {
  for (const Value value : values) {
    if (!seen.insert(value).second) continue;
    if (is_wanted(value)) return value;
    if (const Value found = find_unseen_node(operands_of(value), is_wanted, seen)) return found;
  }
  return nullptr;
}

}  // namespace

Text& Text::operator+=(const Text& more) {
  pattern += more.pattern;
  holes = holes + more.holes;
  return *this;
}

Text joined(const std::string& open, const std::vector<Text>& items, const std::string& close) {
  Text text{open};
  for (const Text& item : items) {
    if (&item != items.data()) text += {", "};
    text += item;
  }
  return text += {close};
}

Value Algebra::symbol(ir::Type type, const std::string& name) {
  // An int that is known to be this small needs no checks for overflow.
  constexpr int64_t kLargestInt = int64_t{1} << 52;
  const Value made = b.module().value(type);
  made->name = name;
  if (type == ir::Type::Int) {
    made->least = -kLargestInt;
    made->most = kLargestInt;
  }
  treat_as_symbol(made);
  return made;
}

Value Algebra::opaque(ir::Type type, const Text& text) {
  return b.shared(Op::Opaque, text.holes, type, ir::Pattern{patterns_.intern(text.pattern)});
}

Value Algebra::call(ir::Type type, const std::string& builtin, const Values& arguments) {
  std::vector<Text> items;
  std::ranges::transform(arguments, std::back_inserter(items), Text::hole);
  const Value made = opaque(type, joined(kBuiltin + builtin + "(", items, ")"));
  // A call such as logpdf(D, y) is about its first argument.
  if (const auto span = spans.find(arguments.front()); span != spans.end()) spans.emplace(made, span->second);
  return made;
}

Value Algebra::list(const Values& items) {
  std::vector<Text> texts;
  std::ranges::transform(items, std::back_inserter(texts), Text::hole);
  return opaque(kReals, joined("[", texts, "]"));
}

// Each of these gives null if it finds nothing simpler.

Value Algebra::simplify_sum(Op op, Value x, Value y) {
  const Op opposite = op == Op::Add ? Op::Sub : Op::Add;
  if (op == Op::Sub && x == y) return b.real(0);
  if (op == Op::Sub && is_real(x, 0)) return neg(y);
  if (is(y, Op::Neg)) return apply(opposite, {x, argument(y)});
  if (y->is_constant && y->real < 0 && !x->is_constant) return b.apply(opposite, {x, b.neg(y)});
  if (op == Op::Add && is(x, Op::Neg)) return sub(y, argument(x));
  if (!x->is_constant || !y->is_constant || is_infinite(x)) return nullptr;
  const double sum = op == Op::Add ? x->real + y->real : x->real - y->real;
  return std::abs(sum) < kCancelled * std::abs(x->real) ? b.real(0) : nullptr;
}

Value Algebra::simplify_product(Op op, Value x, Value y) {
  if (is_real(x, 0) || (op == Op::Mul && is_real(y, 0))) return b.real(0);
  if (op == Op::Div && is_real(y, -1)) return neg(x);
  if (is(x, Op::Neg)) return neg(apply(op, {argument(x), y}));
  if (is(y, Op::Neg)) return neg(apply(op, {x, argument(y)}));
  const bool is_reciprocal = is(y, Op::Div) && is_real(left(y), 1);
  return is_reciprocal ? apply(op == Op::Mul ? Op::Div : Op::Mul, {x, right(y)}) : nullptr;
}

Value Algebra::simplify_negation(Value x) {
  if (is_real(x, 0)) return b.real(0);
  return is(x, Op::Sub) ? sub(right(x), left(x)) : nullptr;
}

// For Min and Max.
Value Algebra::simplify_extreme(Op op, Value x, Value y) {
  const double neutral = op == Op::Max ? -kInfinity : kInfinity;
  if (is_real(y, neutral)) return x;
  if (is_real(x, neutral) || x == y) return y;
  const auto first = ir::as<SelectOp>(x);
  const auto second = ir::as<SelectOp>(y);
  if (!first || !second || first->condition() != second->condition()) return nullptr;
  const Value if_true = apply(op, {first->if_true(), second->if_true()});
  const Value if_false = apply(op, {first->if_false(), second->if_false()});
  return b.select(first->condition(), if_true, if_false);
}

Value Algebra::simplify_equality(Value x, Value y) {
  if (x->type != ir::Type::Bool) return nullptr;
  if (x->is_constant) return ir::is_true(x) ? y : b.negate(y);
  if (y->is_constant) return ir::is_true(y) ? x : b.negate(x);
  return nullptr;
}

Value Algebra::apply(Op op, const Values& x) {
  Value simpler = nullptr;
  if (op == Op::Add || op == Op::Sub) simpler = simplify_sum(op, x.front(), x.back());
  if (op == Op::Mul || op == Op::Div) simpler = simplify_product(op, x.front(), x.back());
  if (op == Op::Neg) simpler = simplify_negation(x.front());
  if (op == Op::Max || op == Op::Min) simpler = simplify_extreme(op, x.front(), x.back());
  if (op == Op::Equal) simpler = simplify_equality(x.front(), x.back());
  return simpler != nullptr ? simpler : b.apply(op, x);
}

Value Algebra::log_abs(Value x) {
  if (is(x, Op::Neg) || is(x, Op::Abs)) return log_abs(argument(x));
  if (is(x, Op::Mul) || is(x, Op::Div)) {
    return apply(is(x, Op::Mul) ? Op::Add : Op::Sub, {log_abs(left(x)), log_abs(right(x))});
  }
  const bool is_positive = is(x, Op::Exp) || is(x, Op::Sqrt) || is(x, Op::Logistic) || is(x, Op::Cosh);
  return b.apply(Op::Log, {is_positive ? x : b.apply(Op::Abs, {x})});
}

bool Algebra::mentions_continuous(Value value) {
  return std::ranges::count(symbols_in(value), ir::Type::Real, &ir::ValueData::type) > 0;
}

const Algebra::Symbols& Algebra::symbols_in(Value value) {
  if (const auto known = mentioned_.find(value); known != mentioned_.end()) return known->second;
  Symbols found([](Value x, Value y) { return x->id < y->id; });
  if (symbols_.contains(value)) {
    found.insert(value);
  } else if (value->definition != nullptr) {
    for (Value used : ir::free_values(*value->definition)) found.merge(Symbols(symbols_in(used)));
    if (const auto lambda = ir::as<ir::LambdaOp>(value)) found.erase(lambda->variable());
  }
  return mentioned_.emplace(value, std::move(found)).first->second;
}

Value Algebra::substitute(Value value, Substitution& replacements) {
  if (const auto known = replacements.find(value); known != replacements.end()) return known->second;
  Values operands = operands_of(value);
  for (Value& used : operands) used = substitute(used, replacements);
  Value result = value;
  if (operands != operands_of(value)) {
    const ir::Instruction& at = *value->definition;
    result = ir::is_primitive(at.op) ? apply(at.op, operands)
                                     : b.shared(at.op, operands, value->type, at.attribute);
    if (const auto span = spans.find(value); span != spans.end() && !result->is_constant) {
      spans.emplace(result, span->second);
    }
  }
  return replacements[value] = result;
}

Value Algebra::substitute(Value value, Value from, Value to) {
  Substitution replacements = {{from, to}};
  return substitute(value, replacements);
}

bool Algebra::is_zero(Value value) {
  if (value->is_constant) return value->real == 0;
  for (uint64_t seed = 1; seed <= kProbes; ++seed) {
    const Probe::Reading reading = Probe(seed).read(value);
    const bool cancels = std::abs(reading.value) < kCancelled * reading.size && !std::isinf(reading.size);
    if (!cancels) return false;
  }
  return true;
}

Span Algebra::span_of(Value formula, Span otherwise) const {
  const auto known = spans.find(formula);
  return known != spans.end() ? known->second : otherwise;
}

std::optional<Inequality> as_inequality(Value condition) {
  const Value test = without_negation(condition);
  if (!is(test, Op::Less) && !is(test, Op::LessEqual)) return {};
  if (test == condition) return Inequality{left(test), right(test), is(test, Op::Less)};
  return Inequality{right(test), left(test), is(test, Op::LessEqual)};
}

Parity parity_of(Value exponent) {
  if (!exponent->is_constant) return Parity::Neither;
  const double remainder = std::abs(std::fmod(exponent->real, 2));
  if (remainder == 0) return Parity::Even;
  return remainder == 1 ? Parity::Odd : Parity::Neither;
}

Value find_node(const Values& roots, const std::function<bool(Value)>& is_wanted) {
  ir::ValueSet seen;
  return find_unseen_node(roots, is_wanted, seen);
}

Value map_choices(ir::Builder& b, Value value, const std::function<Value(Value)>& map) {
  const auto choice = ir::as<SelectOp>(value);
  if (!choice || !may_choose_infinity(value, 0)) return map(value);
  const Value if_true = map_choices(b, choice->if_true(), map);
  const Value if_false = map_choices(b, choice->if_false(), map);
  return b.select(choice->condition(), if_true, if_false);
}

}  // namespace ppc::density
