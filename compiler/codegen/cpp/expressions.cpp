#include "codegen/cpp/expressions.h"

#include <fmt/format.h>
#include <ppc/model_abi.h>

#include <array>
#include <bit>
#include <cmath>

#include "ir/primitives.h"

namespace ppc::cpp {
namespace {

using ir::Op;
using low::Space;
using low::Statement;
using low::Type;
using Kind = Statement::Kind;
using enum Precedence;

struct Infix {
  const char* sign;
  Precedence precedence;
  const char* wrapping = nullptr;  // The function to call instead, where an int may overflow.
};

const std::map<Op, Infix> kInfixes = {
    {Op::Add, {"+", Sum}},
    {Op::Sum, {"+", Sum}},
    {Op::Sub, {"-", Sum}},
    {Op::Mul, {"*", Product}},
    {Op::Product, {"*", Product}},
    {Op::Div, {"/", Product}},
    {Op::IntAdd, {"+", Sum, "wrapping_add"}},
    {Op::IntSub, {"-", Sum, "wrapping_sub"}},
    {Op::IntMul, {"*", Product, "wrapping_mul"}},
    {Op::IntDiv, {"/", Product}},
    {Op::IntMod, {"%", Product}},
    {Op::Less, {"<", Comparison}},
    {Op::LessEqual, {"<=", Comparison}},
    {Op::Equal, {"==", Comparison}},
    {Op::And, {"&&", Logic}},
    {Op::Or, {"||", Logic}},
};

// What stands before the operands, up to the closing parenthesis.
const std::map<Op, const char*> kOpenings = {
    {Op::AddFits, "add_fits("},
    {Op::SubFits, "sub_fits("},
    {Op::MulFits, "mul_fits("},
    {Op::ToReal, "double("},
    {Op::ToInt, "int64_t("},
    {Op::BoolToInt, "int64_t("},
    {Op::Bits, "__builtin_bit_cast(int64_t, "},
    {Op::FromBits, "__builtin_bit_cast(double, "},
};

// The operands of an Address, Load or Store.
constexpr size_t kBase = 0;
constexpr size_t kIndex = 1;

bool is_literal(const Statement& at, size_t position) { return at.operands.at(position).variable == nullptr; }

// Such as the 1 of a product, which need not be written.
bool is_neutral(Op op, const Expression& x) {
  if (op == Op::Mul || op == Op::Product || op == Op::IntMul) return x.text == "1" || x.text == "1.0";
  return (op == Op::Sum && x.text == "0.0") || (op == Op::IntAdd && x.text == "0");
}

// In parentheses if it binds more loosely than this.
std::string at_most(Precedence loosest, const Expression& x) {
  return x.precedence > loosest ? "(" + x.text + ")" : x.text;
}

std::string tighter_than(Precedence precedence, const Expression& x) {
  return x.precedence >= precedence ? "(" + x.text + ")" : x.text;
}

Expression infix(const Expression& left, const char* sign, Precedence precedence, const Expression& right) {
  const bool chains = precedence == Product || precedence == Sum;
  const std::string first = chains ? at_most(precedence, left) : tighter_than(precedence, left);
  return {fmt::format("{} {} {}", first, sign, tighter_than(precedence, right)), precedence};
}

// Two pointers can be compared or chosen from only as one type.
Expression as_pointer(const Expression& x) {
  const bool is_literal = x.text == "nullptr" || x.text.starts_with('"');
  const bool has_own_type = x.typed_as != nullptr || x.is_word_pointer || is_literal;
  return has_own_type ? Expression{"Pointer(" + x.text + ")"} : x;
}

Expression equality(const Statement& at, Expression left, Expression right) {
  if (at.operands.front().type == Type::Pointer && right.text != "nullptr") {
    left = as_pointer(left);
    right = as_pointer(right);
  }
  Expression equal = infix(left, "==", Comparison, right);
  equal.negation = infix(left, "!=", Comparison, right).text;
  equal.negation_precedence = Comparison;
  return equal;
}

Expression choice(const Statement& at, const Expressions& x) {
  enum Position : uint8_t { kCondition, kIfTrue, kIfFalse };
  const Type type = at.results.front()->type;
  const auto arm = [&](const Expression& value) {
    return tighter_than(Choice, type == Type::Pointer ? as_pointer(value) : value);
  };
  const std::string text =
      fmt::format("{} ? {} : {}", tighter_than(Choice, x[kCondition]), arm(x[kIfTrue]), arm(x[kIfFalse]));
  // Two literals would make it an `int`.
  const bool needs_widening = type == Type::Int && is_literal(at, kIfTrue) && is_literal(at, kIfFalse);
  return needs_widening ? Expression{"int64_t(" + text + ")"} : Expression{text, Choice};
}

Expression real_literal(double number) {
  if (std::isnan(number)) return {"not_a_number"};
  std::string text = fmt::format("{}", number);
  if (std::isinf(number)) text = number > 0 ? "infinity" : "-infinity";
  if (text.find_first_not_of("-0123456789") == std::string::npos) text += ".0";
  return {text, std::signbit(number) ? Prefix : Atom};
}

const char* word_member(Type type) {
  if (type == Type::Real) return ".real";
  return type == Type::Pointer ? ".array" : ".integer";
}

std::string index_text(const Statement& at, const Expression& index) {
  const int64_t header = at.access.is_element ? sizeof(PpcArray) : 0;
  const int64_t words = (at.access.offset - header) / static_cast<int64_t>(sizeof(PpcWord));
  if (is_literal(at, kIndex)) return std::to_string(at.operands.at(kIndex).bits + words);
  return words == 0 ? index.text : infix(index, "+", Sum, {std::to_string(words)}).text;
}

// A pointer has lost its own type if it has been through memory.
std::string with_type(const std::string& type, const Expression& pointer) {
  return pointer.typed_as != nullptr ? at_most(Atom, pointer)
                                     : fmt::format("static_cast<{}>(Pointer({}))", type, pointer.text);
}

// The pointers that are called are the context's hooks. Each takes the context first.
Expression call_pointer(const Statement& at, const Expressions& x) {
  std::string type = (at.results.empty() ? "void" : type_name(at.results.front()->type)) + " (*)(PpcContext*";
  for (size_t k = 1; k + 1 < at.operands.size(); ++k) type += ", " + type_name(at.operands[k].type);
  return {with_type(type + ")", x.back()) + "(" + listed({x.begin(), x.end() - 1}) + ")"};
}

// The memory that a Load or a Store means.
Expression place(const Statement& at, const Expression& base, const Expression& index) {
  const Type type = at.kind == Kind::Store ? at.operands.back().type : at.results.front()->type;
  const low::Access& access = at.access;
  if (access.field != nullptr) {
    const std::string owner =
        access.space == Space::Trace ? with_type("PpcChoice*", base) : at_most(Atom, base);
    const std::string field = owner + "->" + access.field;
    if (std::string_view(access.field) == "value") return {field + word_member(type)};
    return {.text = field, .typed_as = type == Type::Pointer ? access.field : nullptr};
  }
  const bool holds_reals = access.space == Space::Adjoint || access.space == Space::Position;
  std::string memory = fmt::format("{}({})", holds_reals ? "reals" : "words", base.text);
  if (base.typed_as != nullptr) memory = base.text;
  if (access.is_element) memory = "elements(" + base.text + ")";
  return {
      .text = fmt::format("{}[{}]{}", memory, index_text(at, index), holds_reals ? "" : word_member(type)),
      .is_word_pointer = type == Type::Pointer};
}

Expression address(const Statement& at, const Expression& base, const Expression& index) {
  // The one address that is no element's is that of a trace's next choice.
  if (!at.access.is_element)
    return {
        fmt::format("Pointer({} + {})", with_type("PpcChoice*", base), at.access.offset / sizeof(PpcChoice))};
  return {fmt::format("Pointer(&elements({})[{}])", base.text, index_text(at, index))};
}

}  // namespace

std::string type_name(Type type) {
  static constexpr std::array kNames = {"bool", "int64_t", "double", "Pointer"};
  return kNames.at(static_cast<size_t>(type));
}

std::string listed(const Expressions& items) {
  std::string text;
  for (const Expression& item : items) text += (text.empty() ? "" : ", ") + item.text;
  return text;
}

Expression negated(const Expression& condition) {
  Expression opposite{"!" + at_most(Prefix, condition), Prefix};
  if (!condition.negation.empty()) opposite = {condition.negation, condition.negation_precedence};
  opposite.negation = condition.text;
  opposite.negation_precedence = condition.precedence;
  return opposite;
}

FileScope::FileScope(const low::Program& program) {
  for (const low::Function& function : program.functions)
    functions_[&function] = names_.make(function.name + "_code");
}

std::string FileScope::result_type(const low::Function& function) const {
  if (function.results.size() > 1) return "ResultsOf_" + name_of(&function);
  return function.results.empty() ? "void" : type_name(function.results.front());
}

Expression FileScope::constant(const low::Operand& operand) const {
  if (operand.text != nullptr) return {quote(*operand.text)};
  if (operand.function != nullptr) return {"Pointer(" + name_of(operand.function) + ")"};
  switch (operand.type) {
    case Type::Pointer:
      return {"nullptr"};
    case Type::Bool:
      return {operand.bits != 0 ? "true" : "false"};
    case Type::Int:
      return {operand.bits == INT64_MIN ? "INT64_MIN" : std::to_string(operand.bits),
              operand.bits < 0 ? Prefix : Atom};
    case Type::Real:
      break;
  }
  return real_literal(std::bit_cast<double>(operand.bits));
}

// It is declared apart, under its symbol, so that no header's declaration can disagree with it.
Expression FileScope::call_c(const Statement& at, const std::string& symbol, const Expressions& operands,
                             bool returns) {
  Import& import = imports_[symbol];
  if (import.name.empty()) {
    import.name =
        import_names_.make(symbol.starts_with("ppc_") ? symbol.substr(std::size("ppc_") - 1) : symbol);
    std::string parameters;
    for (const low::Operand& operand : at.operands)
      parameters += (parameters.empty() ? "" : ", ") + type_name(operand.type);
    import.declaration = fmt::format("{}{} {}({}) __asm__({});\n", returns ? "" : "[[noreturn]] ",
                                     at.results.empty() ? "void" : type_name(at.results.front()->type),
                                     import.name, parameters, quote(symbol));
  }
  return {fmt::format("c::{}({})", import.name, listed(operands))};
}

Expression FileScope::primitive(const Statement& at, const Expressions& x) {
  if (is_neutral(at.op, x.front())) return x.back();
  if (is_neutral(at.op, x.back())) return x.front();
  if (at.op == Op::Equal) return equality(at, x.front(), x.back());
  if (at.op == Op::Select) return choice(at, x);
  if (at.op == Op::Not) return negated(x.front());
  if (at.op == Op::Neg) return {"-" + at_most(Atom, x.front()), Prefix};
  if (const auto opening = kOpenings.find(at.op); opening != kOpenings.end())
    return {opening->second + listed(x) + ")"};
  if (const auto row = kInfixes.find(at.op); row != kInfixes.end()) {
    if (at.may_wrap) return {fmt::format("{}({})", row->second.wrapping, listed(x))};
    return infix(x.front(), row->second.sign, row->second.precedence, x.back());
  }
  const std::string symbol(ir::primitive(at.op).symbol);
  if (symbol.starts_with("ppc_")) return call_c(at, symbol, x, /*returns=*/true);
  library_arities_[symbol] = x.size();
  return {symbol + "(" + listed(x) + ")"};
}

Expression FileScope::expression(const Statement& at, const Expressions& x, bool returns) {
  switch (at.kind) {
    case Kind::Assign:
      return x.front();
    case Kind::Address:
      return address(at, x[kBase], x[kIndex]);
    case Kind::Load:
    case Kind::Store:
      if (at.access.space != Space::Polled) return place(at, x[kBase], x[kIndex]);
      return {"int64_t(__atomic_load_n(&" + place(at, x[kBase], x[kIndex]).text + ", __ATOMIC_RELAXED))"};
    case Kind::StackAddress:
      return {"int64_t(__builtin_frame_address(0))"};
    case Kind::StackSpace:
      return {"__builtin_alloca(sizeof(PpcWord) * " + x.front().text + ")"};
    case Kind::Call:
      if (at.callee != nullptr) return {name_of(at.callee) + "(" + listed(x) + ")"};
      if (!at.symbol.empty()) return call_c(at, at.symbol, x, returns);
      return call_pointer(at, x);
    default:
      return primitive(at, x);
  }
}

std::string FileScope::imports() const {
  std::string text = "// The runtime's functions, and the model's own in C.\nnamespace c {\n";
  for (const auto& [symbol, import] : imports_) text += import.declaration;
  text += "}  // namespace c\n\n";
  for (const auto& [name, arity] : library_arities_) {
    text += fmt::format("inline double {0}({1}) {{ return __builtin_{0}({2}); }}\n", name,
                        arity == 1 ? "double x" : "double x, double y", arity == 1 ? "x" : "x, y");
  }
  return text;
}

}  // namespace ppc::cpp
