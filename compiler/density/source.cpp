#include "density/source.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ir/primitives.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;

constexpr size_t kLongestSource = 200000;
constexpr size_t kLongestLine = 70;

// As in the grammar, from loosest to tightest.
enum Level : uint8_t { kAny, kOr, kAnd, kComparison, kSum, kProduct, kUnary, kPower, kAtom };

struct Printed {
  std::string text;
  Level level = kAtom;
};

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
    const std::string indent(2 * ++depth_, ' ');
    std::string lets;
    std::set<Value> seen;
    const std::function<void(Value)> share = [&](Value value) {
      if (names_.contains(value) || is(value, Op::Lambda) || !seen.insert(value).second) return;
      const bool is_lazy = is(value, Op::Select) || is(value, Op::And) || is(value, Op::Or);
      for (Value used : is_lazy ? Values{operand(value)} : operands_of(value)) share(used);
      if (uses_[value] < 2 || operands_of(value).empty() || value == formula) return;
      const std::string text = print(value).text;
      lets += "\n" + indent + "let " + bind(value, "t") + " = " + text;
    };
    share(formula);
    const std::string last = print(formula).text;
    unbind_to(outer);
    --depth_;
    const size_t last_length = length_without_origins(last);
    if ((length_ += last_length / (depth_ + 1)) > kLongestSource)
      throw Refusal{{}, "its formula would be too long", "give it a `logpdf` clause"};
    if (lets.empty() && last_length < kLongestLine && last.find('\n') == std::string::npos && depth_ > 0)
      return "{ " + last + " }";
    return "{" + lets + "\n" + indent + last + "\n" + indent.substr(2) + "}";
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
  Printed computation(Value value) {
    if (is(value, Op::Opaque)) return fill(value);
    if (is(value, Op::Lambda)) {
      const size_t outer = bound_.size();
      const std::string name = bind(operand(value), operand(value)->name);
      const std::string body = block(operand(value, 1));
      unbind_to(outer);
      return {"fn(" + name + ") " + body};
    }
    return primitive(value->definition->op, value->definition->operands);
  }

  void count_uses(Value value) {
    if (uses_[value]++ > 0) return;
    for (Value used : operands_of(value)) count_uses(used);
  }

  std::string bind(Value value, const std::string& wanted) {
    bound_.push_back(value);
    return names_[value] = fresh_name(wanted, [&](const std::string& name) {
             return is_taken_(name) ||
                    std::ranges::any_of(names_, [&](const auto& entry) { return entry.second == name; });
           });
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
    std::string text;
    size_t next = 0;
    for (size_t k = 0; k < pattern.size(); ++k) {
      if (pattern[k] != kHole) {
        text += pattern[k];
        continue;
      }
      const size_t before = k == 0 ? std::string::npos : pattern.find_last_not_of(' ', k - 1);
      const bool stands_alone =
          before != std::string::npos && std::string_view("([,").find(pattern[before]) != std::string::npos &&
          k + 1 < pattern.size() && std::string_view(")],").find(pattern[k + 1]) != std::string::npos;
      text += at_least(stands_alone ? kAny : kAtom, operand(opaque, next++));
    }
    return {text};
  }

  Printed infix(const Values& x, const std::string& sign, Level level) {
    const auto tighter = static_cast<Level>(level + 1);
    const std::string left = at_least(level == kComparison || level == kPower ? tighter : level, x[0]);
    return {left + sign + at_least(tighter, x[1]), level};
  }

  Printed call(std::string_view name, const Values& x) {
    std::string text = builtin(name) + "(";
    for (const Value& argument : x) text += (&argument == x.data() ? "" : ", ") + print(argument).text;
    return {text + ")"};
  }

  Printed branch(Values x) {
    // Tests that fail the same way read better as one.
    std::string test = at_least(kAnd, x[0]);
    const auto is_plain = [&](Value condition) {
      return std::ranges::all_of(operands_of(condition),
                                 [&](Value v) { return operands_of(v).empty() || names_.contains(v); });
    };
    while (is(x[1], Op::Select) && operand(x[1], 2) == x[2] && !names_.contains(x[1]) &&
           is_plain(operand(x[1]))) {
      test += " && " + at_least(kComparison, operand(x[1]));
      x[1] = operand(x[1], 1);
    }
    const std::string then = block(x[1]);
    return {"if " + test + " " + then + " else " + block(x[2]), kAny};
  }

  Printed primitive(Op op, const Values& x) {
    static const std::map<Op, std::pair<std::string, Level>> signs = {{Op::Add, {" + ", kSum}},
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
                                                                      {Op::Or, {" || ", kOr}}};
    static const std::map<Op, std::string> names = {{Op::IntDiv, "div"},
                                                    {Op::ToReal, "real"},
                                                    {Op::ToInt, "int"},
                                                    {Op::BoolToInt, "int"},
                                                    {Op::LogAddExp, "logsumexp"}};
    if (const auto sign = signs.find(op); sign != signs.end())
      return infix(x, sign->second.first, sign->second.second);
    if (op == Op::Select) return branch(x);
    if (op == Op::Not && is(x[0], Op::Equal) && !names_.contains(x[0]))
      return infix(operands_of(x[0]), " != ", kComparison);
    if (op == Op::Neg || op == Op::Not) return {(op == Op::Neg ? "-" : "!") + at_least(kPower, x[0]), kUnary};
    // The built-in roundings give ints, and so fail on an infinite real.
    if (op == Op::Floor || op == Op::Ceil || op == Op::Round) {
      const std::string size = call("abs", x).text;
      return {"if " + size + " < 1e18 { " + builtin("real") + "(" + call(ir::primitive(op).name, x).text +
                  ") } else { " + print(x[0]).text + " }",
              kAny};
    }
    if (op == Op::ToInt && x[0]->definition != nullptr && x[0]->definition->op >= Op::Floor &&
        x[0]->definition->op <= Op::Round) {
      return call(ir::primitive(x[0]->definition->op).name, operands_of(x[0]));
    }
    return call(names.contains(op) ? names.at(op) : ir::primitive(op).name, x);
  }

  Algebra& a;
  const IsTaken& is_taken_;
  std::vector<Span>& origins_;
  std::unordered_map<Value, int> uses_;
  std::unordered_map<Value, std::string> names_;
  Values bound_;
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
