#include "algebra/source.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

using ir::SelectOp;

constexpr size_t kLongestSource = 200000;
constexpr size_t kLongestLine = 70;

// As in the grammar, from loosest to tightest.
enum Level : uint8_t { kAny, kOr, kAnd, kComparison, kSum, kProduct, kUnary, kPower, kAtom };

struct Printed {
  std::string text;
  Level level = kAtom;
};

struct Infix {
  std::string_view sign;
  Level level;
};

const std::map<Op, Infix> kInfixes = {
    {Op::Add, {" + ", kSum}},
    {Op::Sum, {" + ", kSum}},
    {Op::IntAdd, {" + ", kSum}},
    {Op::Sub, {" - ", kSum}},
    {Op::IntSub, {" - ", kSum}},
    {Op::Mul, {" * ", kProduct}},
    {Op::IntMul, {" * ", kProduct}},
    {Op::Div, {" / ", kProduct}},
    {Op::IntMod, {" % ", kProduct}},
    {Op::Pow, {"^", kPower}},
    {Op::Less, {" < ", kComparison}},
    {Op::LessEqual, {" <= ", kComparison}},
    {Op::Equal, {" == ", kComparison}},
    {Op::And, {" && ", kAnd}},
    {Op::Or, {" || ", kOr}},
};

// The primitives that the language has under another name.
const std::map<Op, std::string_view> kFunctionNames = {
    {Op::IntDiv, "div"},    {Op::ToReal, "real"},         {Op::ToInt, "int"},
    {Op::BoolToInt, "int"}, {Op::LogAddExp, "logsumexp"},
};

// Whether the hole at this position is a whole argument or element, and so needs no brackets.
bool stands_alone(std::string_view pattern, size_t hole) {
  const size_t before = pattern.substr(0, hole).find_last_not_of(' ');
  if (before == std::string_view::npos || hole + 1 == pattern.size()) return false;
  const auto is_among = [](char c, std::string_view set) { return set.find(c) != std::string_view::npos; };
  return is_among(pattern[before], "([,") && is_among(pattern[hole + 1], ")],");
}

std::string builtin(std::string_view name) { return kBuiltin + std::string(name); }

size_t length_without_origins(std::string_view text) {
  size_t length = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == kOriginOpens) {
      at = text.find(kOriginNumberEnds, at);
    } else if (text[at] != kOriginCloses) {
      ++length;
    }
  }
  return length;
}

Printed constant(Value value) {
  if (value->type == ir::Type::Bool) return {ir::is_true(value) ? "true" : "false"};
  const Level level = std::signbit(value->real) ? kUnary : kAtom;
  if (value->type == ir::Type::Int) return {std::to_string(value->integer), level};
  if (std::isnan(value->real)) return {"0.0 / 0.0", kProduct};
  if (std::isinf(value->real)) return {(value->real < 0 ? "-" : "") + builtin("inf"), level};
  if (value->real == std::numbers::pi) return {builtin("pi")};
  const std::string digits = fmt::format("{}", value->real);
  return {digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits, level};
}

class Printer {
 public:
  Printer(Algebra& algebra, Value root, const IsTaken& is_taken, std::vector<Span>& origins)
      : a(algebra), is_taken_(is_taken), origins_(origins) {
    count_uses(root);
  }

  std::string block(Value formula) {
    const size_t outer = bound_.size();
    const std::string outer_indent(2 * depth_, ' ');
    ++depth_;
    std::string lets;
    std::set<Value> seen;
    add_lets(formula, formula, lets, seen);
    const std::string last = print(formula).text;
    unbind_to(outer);
    --depth_;
    // Nested text is counted again by each block around it, so each counts only its share.
    const size_t last_length = length_without_origins(last);
    length_ += last_length / (depth_ + 1);
    if (length_ > kLongestSource) throw Refusal{{}, "its formula would be too long", kSupplyLogpdf};
    const bool fits_one_line =
        lets.empty() && last_length < kLongestLine && last.find('\n') == std::string::npos;
    if (fits_one_line && depth_ > 0) return "{ " + last + " }";
    return "{" + lets + "\n  " + outer_indent + last + "\n" + outer_indent + "}";
  }

  Printed print(Value value) {
    if (value->is_constant) return constant(value);
    if (const auto name = names_.find(value); name != names_.end()) return {name->second};
    if (value->definition == nullptr) return {value->name};
    Printed printed = computation(value);
    if (const auto span = a.spans.find(value); span != a.spans.end()) {
      printed.text =
          kOriginOpens + std::to_string(origins_.size()) + kOriginNumberEnds + printed.text + kOriginCloses;
      origins_.push_back(span->second);
    }
    return printed;
  }

 private:
  // Names each formula under `value` that is used twice. It stops at anything that may not be computed at
  // all.
  void add_lets(Value value, Value whole, std::string& lets, std::set<Value>& seen) {
    if (names_.contains(value) || is(value, Op::Lambda) || !seen.insert(value).second) return;
    const bool is_lazy = is(value, Op::Select) || is(value, Op::And) || is(value, Op::Or);
    for (const Value used : is_lazy ? Values{left(value)} : operands_of(value)) {
      add_lets(used, whole, lets, seen);
    }
    if (uses_[value] < 2 || operands_of(value).empty() || value == whole) return;
    const std::string text = print(value).text;
    lets += "\n" + std::string(2 * depth_, ' ') + "let " + bind(value, "t") + " = " + text;
  }

  Printed computation(Value value) {
    if (is(value, Op::Opaque)) return fill(value);
    if (const auto choice = ir::as<SelectOp>(value)) return branch(*choice);
    const auto lambda = ir::as<ir::LambdaOp>(value);
    if (!lambda) return primitive(value);
    const size_t outer = bound_.size();
    const std::string name = bind(lambda->variable(), lambda->variable()->name);
    const std::string body = block(lambda->body());
    unbind_to(outer);
    return {"fn(" + name + ") " + body};
  }

  void count_uses(Value value) {
    if (uses_[value]++ > 0) return;
    for (Value used : operands_of(value)) count_uses(used);
  }

  std::string bind(Value value, const std::string& wanted) {
    const auto is_taken = [&](const std::string& name) {
      return is_taken_(name) ||
             std::ranges::any_of(names_, [&](const auto& entry) { return entry.second == name; });
    };
    std::string name = fresh_name(wanted, is_taken);
    bound_.push_back(value);
    names_[value] = name;
    return name;
  }

  void unbind_to(size_t count) {
    for (; bound_.size() > count; bound_.pop_back()) names_.erase(bound_.back());
  }

  std::string at_least(Level level, Value value) {
    const Printed printed = print(value);
    return printed.level < level ? "(" + printed.text + ")" : printed.text;
  }

  Printed fill(Value opaque) {
    const std::string& pattern = a.pattern(opaque);
    auto hole = ir::OpaqueOp(*opaque->definition).holes().begin();
    std::string text;
    for (size_t k = 0; k < pattern.size(); ++k) {
      if (pattern[k] == kHole) {
        text += at_least(stands_alone(pattern, k) ? kAny : kAtom, *hole++);
      } else {
        text += pattern[k];
      }
    }
    return {text};
  }

  // Operators group to the left, but comparisons and powers get brackets on both sides.
  Printed infix(Value value, Infix op) {
    const auto tighter = static_cast<Level>(op.level + 1);
    std::string text =
        at_least(op.level == kComparison || op.level == kPower ? tighter : op.level, left(value));
    text += op.sign;
    text += at_least(tighter, right(value));
    return {text, op.level};
  }

  Printed call(std::string_view name, const Values& arguments) {
    std::string text;
    for (const Value given : arguments) text += (text.empty() ? "" : ", ") + print(given).text;
    return {builtin(name) + "(" + text + ")"};
  }

  // Whether a condition needs nothing computed first.
  bool is_plain(Value condition) {
    return std::ranges::all_of(operands_of(condition), [&](Value side) {
      return operands_of(side).empty() || names_.contains(side);
    });
  }

  // Nested tests with the same `else` read better as one.
  Printed branch(const SelectOp& choice) {
    std::string test = at_least(kAnd, choice.condition());
    Value then = choice.if_true();
    while (const auto inner = ir::as<SelectOp>(then)) {
      if (inner->if_false() != choice.if_false() || names_.contains(then) || !is_plain(inner->condition())) {
        break;
      }
      test += " && " + at_least(kComparison, inner->condition());
      then = inner->if_true();
    }
    const std::string then_text = block(then);
    return {"if " + test + " " + then_text + " else " + block(choice.if_false()), kAny};
  }

  // The language's roundings give ints, and so fail on an infinite real. The IR's give reals.
  Printed rounded_real(Value value) {
    const Values x = {argument(value)};
    const std::string size = call("abs", x).text;
    const std::string rounded = call(ir::primitive(value->definition->op).name, x).text;
    return {"if " + size + " < 1e18 { " + builtin("real") + "(" + rounded + ") } else { " +
                print(x.front()).text + " }",
            kAny};
  }

  Printed primitive(Value value) {
    const Op op = value->definition->op;
    if (kInfixes.contains(op)) return infix(value, kInfixes.at(op));
    if (ir::is_rounding(op)) return rounded_real(value);
    const Value first = left(value);
    if (op == Op::Not && is(first, Op::Equal) && !names_.contains(first)) {
      return infix(first, {" != ", kComparison});
    }
    if (op == Op::Not) return {"!" + at_least(kPower, first), kUnary};
    if (op == Op::Neg) return {"-" + at_least(kPower, first), kUnary};
    if (op == Op::ToInt && is_rounding(first)) {
      return call(ir::primitive(first->definition->op).name, operands_of(first));
    }
    return call(kFunctionNames.contains(op) ? kFunctionNames.at(op) : ir::primitive(op).name,
                operands_of(value));
  }

  Algebra& a;
  const IsTaken& is_taken_;
  std::vector<Span>& origins_;
  std::unordered_map<Value, int> uses_;
  std::unordered_map<Value, std::string> names_;
  Values bound_;  // The named formulas in scope, the latest last.
  size_t depth_ = 0;
  size_t length_ = 0;
};

}  // namespace

std::string fresh_name(const std::string& wanted, const IsTaken& is_taken) {
  std::string name = wanted;
  for (int number = 2; is_taken(name); ++number) name = wanted + std::to_string(number);
  return name;
}

void Source::add_block(Algebra& algebra, Value formula, const IsTaken& is_taken) {
  marked += Printer(algebra, formula, is_taken, origins).block(formula);
}

void Source::add_expression(Algebra& algebra, Value formula, const IsTaken& is_taken) {
  marked += Printer(algebra, formula, is_taken, origins).print(formula).text;
}

MappedText Source::mapped_text(std::string_view before, std::string_view builtin_prefix) const {
  MappedText mapped;
  std::optional<size_t> open;
  const auto add_text = [&](std::string_view text) {
    mapped.text += text;
    mapped.innermost.resize(mapped.text.size(), open);
  };
  add_text(before);
  for (size_t at = 0; at < marked.size(); ++at) {
    if (marked[at] == kOriginOpens) {
      const size_t number_end = marked.find(kOriginNumberEnds, at);
      const size_t number = std::stoul(marked.substr(at + 1, number_end - at - 1));
      mapped.pieces.push_back({.origin = origins[number], .outer = open});
      open = mapped.pieces.size() - 1;
      at = number_end;
    } else if (marked[at] == kOriginCloses) {
      mapped.pieces[*open].end = mapped.text.size();
      open = mapped.pieces[*open].outer;
    } else {
      add_text(marked[at] == kBuiltin ? builtin_prefix : std::string_view(&marked[at], 1));
    }
  }
  return mapped;
}

std::optional<Span> MappedText::origin_of(size_t begin, size_t end) const {
  for (std::optional<size_t> piece = innermost[begin]; piece; piece = pieces[*piece].outer) {
    if (end <= pieces[*piece].end) return pieces[*piece].origin;
  }
  return {};
}

}  // namespace ppc::density
