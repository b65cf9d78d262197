#include "ir/printer.h"

#include <fmt/format.h>

#include <array>

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc::ir {
namespace {

constexpr std::array kTypeNames = {"bool", "int", "real", "array", "address"};
constexpr std::array kOpNames = {"global",     "input",       "in_gradient", "in_careful_gradient",
                                 "code",       "make_array",  "build",       "length",
                                 "load",       "set",         "push",        "if",
                                 "for",        "while",       "call",        "extern",
                                 "check",      "check_index", "require",     "draw",
                                 "score",      "checkpoint",  "term",        "set_global",
                                 "set_result", "output",      "poll",        "next_coordinate",
                                 "coordinate", "cursor",      "set_cursor",  "retain",
                                 "release",    "adjoints",    "read",        "write",
                                 "unshare",    "record",      "sum_log"};
static_assert(kOpNames.size() == static_cast<size_t>(Op::SumLog) - static_cast<size_t>(Op::Detach));

class Printer {
 public:
  explicit Printer(const Module& module) : module_(module) {}

  std::string function(const Function& printed) {
    text_ = "fn " + printed.name;
    numbers_.clear();
    block(*printed.body, 0);
    return text_ + "\n\n";
  }

 private:
  std::string name(Value value) {
    if (!value->is_constant) {
      return fmt::format("%{}{}{}", value->name, value->name.empty() ? "" : ".",
                         numbers_.emplace(value, numbers_.size()).first->second);
    }
    if (value->type == Type::Real) return fmt::format("{:#}", value->real);
    if (value->type == Type::Bool) return is_true(value) ? "true" : "false";
    return value->type == Type::Int ? std::to_string(value->integer) : "null";
  }

  std::string list(const Values& values, bool with_types) {
    std::string text;
    for (Value value : values) {
      text += (text.empty() ? "" : ", ") + name(value);
      if (with_types) text += std::string(": ") + kTypeNames.at(static_cast<size_t>(value->type));
    }
    return text;
  }

  std::string head(const Instruction& at) {
    if (is_primitive(at.op)) return std::string(primitive(at.op).name);
    std::string text = kOpNames.at(static_cast<size_t>(at.op) - static_cast<size_t>(Op::Global));
    if (at.callee != nullptr) return text + " " + at.callee->name;
    if (at.op == Op::Extern) return text + " " + module_.externs[at.index].symbol;
    if (at.op == Op::Draw) return text + " \"" + module_.sites[at.index].name + "\"";
    return at.index != 0 || at.op == Op::Global ? fmt::format("{}<{}>", text, at.index) : text;
  }

  void block(const Block& printed, size_t indent) {
    if (!printed.parameters.empty()) text_ += " (" + list(printed.parameters, true) + ")";
    text_ += " {\n";
    const std::string margin(indent + 2, ' ');
    for (const Instruction* at : printed.body) {
      text_ += margin + (at->results.empty() ? "" : list(at->results, true) + " = ") + head(*at);
      if (!at->operands.empty()) text_ += " " + list(at->operands, false);
      for (const Block* region : at->regions) block(*region, indent + 2);
      text_ += "\n";
    }
    if (!printed.yields.empty()) text_ += margin + "yield " + list(printed.yields, false) + "\n";
    text_ += std::string(indent, ' ') + "}";
  }

  const Module& module_;
  std::string text_;
  std::unordered_map<Value, size_t> numbers_;
};

}  // namespace

std::string print(const Module& module, Function* entry) {
  std::string text;
  for (const Function* function : reachable_functions(entry)) text += Printer(module).function(*function);
  return text;
}

}  // namespace ppc::ir
