#include "density/algebra.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::is_real;
using ir::operand;

constexpr double kCancelled = 1e-13;
constexpr uint64_t kProbes = 4;

// A formula's value at a random point, and the size of the terms that it is a sum of.
class Probe {
 public:
  struct Reading {
    double value;
    double size;
  };

  explicit Probe(uint64_t seed) : seed_(seed) {}

  Reading read(Value formula) {
    if (const auto known = readings_.find(formula); known != readings_.end()) return known->second;
    return readings_[formula] = compute(formula);
  }

 private:
  Reading compute(Value formula) {
    if (formula->is_constant) return {formula->real, std::abs(formula->real)};
    const Op op = formula->definition != nullptr ? formula->definition->op : Op::Opaque;
    if (op == Op::ToReal) return read(operand(formula));
    // A function with corners can be zero on a whole region, and so counts as unknown.
    if (op > Op::Pow && !ir::is_costly(op)) return arbitrary(formula);
    const Reading x = read(formula->definition->operands.front());
    const Reading y = read(formula->definition->operands.back());
    const auto evaluate = ir::primitive(op).evaluate;
    if (evaluate == nullptr) return arbitrary(formula);
    const double value = evaluate(x.value, y.value);
    if (op == Op::Add || op == Op::Sub || op == Op::Neg) return {value, std::max(x.size, y.size)};
    if (op == Op::Mul || op == Op::Div)
      return {value, op == Op::Mul ? x.size * y.size : x.size / std::abs(y.value)};
    return {value, std::abs(value)};
  }

  [[nodiscard]] Reading arbitrary(Value formula) const {
    uint64_t bits = (formula->id + 1) * 0x9E3779B97F4A7C15 + seed_ * 0xD1B54A32D192ED03;
    bits = (bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9;
    const double value = 0.1 + 0.8 * std::ldexp(static_cast<double>(bits >> 11), -53);
    return {value, value};
  }

  uint64_t seed_;
  std::unordered_map<Value, Reading> readings_;
};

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
  constexpr int64_t kExact = int64_t{1} << 52;
  const Value made = b.module().value(type);
  made->name = name;
  if (type == ir::Type::Int) {
    made->least = -kExact;
    made->most = kExact;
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

Value Algebra::simplify_sum(Op op, Value x, Value y) {
  if (op == Op::Sub && x == y) return b.real(0);
  if (op == Op::Sub && is_real(x, 0)) return neg(y);
  if (is(y, Op::Neg)) return apply(op == Op::Add ? Op::Sub : Op::Add, {x, operand(y)});
  if (y->is_constant && y->real < 0 && !x->is_constant)
    return b.apply(op == Op::Add ? Op::Sub : Op::Add, {x, b.neg(y)});
  if (op == Op::Add && is(x, Op::Neg)) return sub(y, operand(x));
  if (!x->is_constant || !y->is_constant || is_infinite(x)) return nullptr;
  return std::abs(op == Op::Add ? x->real + y->real : x->real - y->real) < kCancelled * std::abs(x->real)
             ? b.real(0)
             : nullptr;
}

Value Algebra::simplify_product(Op op, Value x, Value y) {
  if (is_real(x, 0) || (op == Op::Mul && is_real(y, 0))) return b.real(0);
  if (op == Op::Div && is_real(y, -1)) return neg(x);
  if (is(x, Op::Neg)) return neg(apply(op, {operand(x), y}));
  if (is(y, Op::Neg)) return neg(apply(op, {x, operand(y)}));
  if (is(y, Op::Div) && is_real(operand(y), 1))
    return apply(op == Op::Mul ? Op::Div : Op::Mul, {x, operand(y, 1)});
  return nullptr;
}

Value Algebra::apply(Op op, const Values& x) {
  Value simpler = nullptr;
  if (op == Op::Add || op == Op::Sub) simpler = simplify_sum(op, x[0], x[1]);
  if (op == Op::Mul || op == Op::Div) simpler = simplify_product(op, x[0], x[1]);
  if (op == Op::Neg && is_real(x[0], 0)) simpler = b.real(0);
  if (op == Op::Neg && is(x[0], Op::Sub)) simpler = sub(operand(x[0], 1), operand(x[0]));
  if (op == Op::Max || op == Op::Min) {
    if (is(x[0], Op::Select) && is(x[1], Op::Select) && operand(x[0]) == operand(x[1])) {
      const auto arm = [&](size_t k) { return apply(op, {operand(x[0], k), operand(x[1], k)}); };
      const Value first = arm(1);
      simpler = b.select(operand(x[0]), first, arm(2));
    }
    const double neutral = op == Op::Max ? -kInfinity : kInfinity;
    if (is_real(x[0], neutral) || x[0] == x[1]) simpler = x[1];
    if (is_real(x[1], neutral)) simpler = x[0];
  }
  if (op == Op::Equal && x[0]->type == ir::Type::Bool && (x[0]->is_constant || x[1]->is_constant)) {
    const size_t known = x[0]->is_constant ? 0 : 1;
    simpler = ir::is_true(x[known]) ? x[1 - known] : b.negate(x[1 - known]);
  }
  return simpler != nullptr ? simpler : b.apply(op, x);
}

Value Algebra::log_abs(Value x) {
  if (is(x, Op::Neg) || is(x, Op::Abs)) return log_abs(operand(x));
  if (is(x, Op::Mul) || is(x, Op::Div))
    return apply(is(x, Op::Mul) ? Op::Add : Op::Sub, {log_abs(operand(x)), log_abs(operand(x, 1))});
  const bool is_positive = is(x, Op::Exp) || is(x, Op::Sqrt) || is(x, Op::Logistic) || is(x, Op::Cosh);
  return b.apply(Op::Log, {is_positive ? x : b.apply(Op::Abs, {x})});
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
    if (const auto span = spans.find(value); span != spans.end() && !result->is_constant)
      spans.emplace(result, span->second);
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
    if (!(std::abs(reading.value) < kCancelled * reading.size) || std::isinf(reading.size)) return false;
  }
  return true;
}

Value map_choices(ir::Builder& b, Value value, const std::function<Value(Value)>& map) {
  const std::function<bool(Value, int)> may_be_infinite = [&](Value choice, int depth) {
    constexpr int kDeepestChoice = 4;
    if (!is(choice, Op::Select) || depth > kDeepestChoice) return is_infinite(choice);
    return may_be_infinite(operand(choice, 1), depth + 1) || may_be_infinite(operand(choice, 2), depth + 1);
  };
  if (!is(value, Op::Select) || !may_be_infinite(value, 0)) return map(value);
  const Value first = map_choices(b, operand(value, 1), map);
  return b.select(operand(value), first, map_choices(b, operand(value, 2), map));
}

}  // namespace ppc::density
