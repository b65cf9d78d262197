#include "codegen/cpp/function_printer.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <functional>
#include <set>

#include "codegen/cpp/name_hints.h"
#include "codegen/cpp/variable_uses.h"

namespace ppc::cpp {
namespace {

using low::Statement;
using low::Variable;
using Kind = Statement::Kind;
using Statements = std::vector<Statement>;

constexpr size_t kLongestWaitingText = 70;
constexpr size_t kMostWaiting = 16;
constexpr size_t kLongestLine = 110;
constexpr size_t kDeepestIndent = 30;

// An expression, and what must not change before it is evaluated.
struct Computed {
  Expression expression;
  std::set<const Variable*> reads_variables = {};
  bool reads_memory = false;

  [[nodiscard]] bool is_stable() const { return reads_variables.empty() && !reads_memory; }
};

struct Waiting {
  const Statement* statement;
  Computed value;

  [[nodiscard]] const Variable* variable() const { return statement->results.front(); }
};

struct Line {
  size_t depth;
  std::string text;
};

bool is_only_break(const Statement& at) {
  return at.kind == Kind::If && at.otherwise.empty() && at.body.size() == 1 &&
         at.body.front().kind == Kind::Break;
}

bool has_no_effect(const Statement& at) {
  const bool only_computes = at.kind == Kind::Assign || at.kind == Kind::Primitive ||
                             at.kind == Kind::Address || at.kind == Kind::Load ||
                             at.kind == Kind::StackAddress;
  return only_computes || (at.kind == Kind::Call && at.is_pure && at.results.size() == 1);
}

class FunctionPrinter {
 public:
  FunctionPrinter(const low::Program& program, const low::Function& function, FileScope& file)
      : program_(program),
        function_(function),
        file_(file),
        uses_(function),
        hints_(function),
        names_(&file.names()) {}

  PrintedFunction run() {
    std::string parameters;
    for (const Variable* parameter : function_.parameters) {
      const bool is_context = parameter == function_.parameters.front();
      const std::string type = is_context ? "PpcContext*" : type_name(parameter->type);
      variables_[parameter] = {names_.make(parameter->name)};
      parameters += (is_context ? "" : ", ") + type + " " + variables_[parameter].text;
    }
    for (const Variable& variable : function_.variables) {
      if (!variables_.contains(&variable)) homes_[uses_.home(&variable)].push_back(&variable);
    }
    block(function_.body);
    if (!lines_.empty() && lines_.back().text == "return;") lines_.pop_back();
    return {fmt::format("{} {}({})", file_.result_type(function_), file_.name_of(&function_), parameters),
            body_text()};
  }

 private:
  std::string body_text() const {
    std::string text;
    for (const auto& [type, names] : early_declarations_) {
      std::string line = "  " + type;
      for (const std::string& name : names) {
        if (line.size() + name.size() > kLongestLine) text += std::exchange(line, "     ") + "\n";
        line += " " + name + (&name == &names.back() ? ";" : ",");
      }
      text += line + "\n";
    }
    for (const Line& line : lines_)
      text += std::string(2 * std::min(line.depth, kDeepestIndent), ' ') + line.text + "\n";
    return text;
  }

  void line(std::string text) { lines_.push_back({depth_, std::move(text)}); }

  // A line that a statement gives, after the source's line if that is new.
  void line(const Statement& at, std::string text) {
    if (at.place != last_place_ && at.place < std::ssize(program_.places)) {
      last_place_ = at.place;
      const Span& span = program_.places[at.place];
      const std::pair source_line(span.file, span.line());
      if (source_line != std::exchange(last_line_, source_line)) {
        const std::string file = comment_text(std::filesystem::path(span.file->path).filename().string());
        line(fmt::format("// {}:{}: {}", file, span.line(), comment_text(span.line_text())));
      }
    }
    line(std::move(text));
  }

  // Gives what stands before the `=` of its first assignment. A jump may not pass an initialiser, so a
  // function with labels declares everything first.
  std::string declare(const Variable* variable, const Expression& value, const Statement& at) {
    const bool is_constant = uses_.assignments(variable) == 1 && uses_.home(variable) == &at;
    const char* field = is_constant ? value.typed_as : nullptr;
    const std::string name = names_.make(hints_.of(variable));
    variables_[variable] = {.text = name, .typed_as = field};
    if (!function_.has_labels)
      return fmt::format("{}{} {}", is_constant ? "const " : "",
                         field != nullptr ? "auto" : type_name(variable->type), name);
    const char* structure =
        field != nullptr && std::string_view(field) == "adjoints" ? "PpcArray" : "PpcContext";
    early_declarations_[field != nullptr ? fmt::format("decltype({}::{})", structure, field)
                                         : type_name(variable->type)]
        .push_back(name);
    return name;
  }

  // Declares those that several arms, or a call with several results, will assign.
  void declare_before(const Statement& at) {
    const auto found = homes_.find(&at);
    if (found == homes_.end()) return;
    for (const Variable* variable : found->second) {
      const std::string declaration = declare(variable, {}, Statement{});
      if (!function_.has_labels) line(at, declaration + "{};");
    }
  }

  void assign(const Statement& at, const Expression& value) {
    const Variable* target = at.results.front();
    if (!variables_.contains(target)) return line(at, declare(target, value, at) + " = " + value.text + ";");
    update(at, variables_.at(target).text, value);
  }

  // `x += y` for `x = x + y`. Only a sum of two terms has the same grouping either way.
  void update(const Statement& at, const std::string& target, const Expression& value) {
    if (value.text == target) return;
    const std::string sum_start = target + " + ";
    if (value.precedence == Precedence::Sum && value.text.starts_with(sum_start) &&
        is_one_term(value.text.substr(sum_start.size())))
      return line(at, target + " += " + value.text.substr(sum_start.size()) + ";");
    line(at, target + " = " + value.text + ";");
  }

  static bool is_one_term(std::string_view text) {
    int open = 0;
    for (size_t k = 0; k < text.size(); ++k) {
      if (text[k] == '(' || text[k] == '[') ++open;
      if (text[k] == ')' || text[k] == ']') --open;
      if (open == 0 && (text.substr(k).starts_with(" + ") || text.substr(k).starts_with(" - "))) return false;
    }
    return true;
  }

  // Gives variables to those of the waiting values that a test picks.
  void settle(const std::function<bool(const Waiting&)>& must) {
    for (Waiting& waiting : std::exchange(waiting_, {})) {
      if (must(waiting)) {
        assign(*waiting.statement, waiting.value.expression);
      } else {
        waiting_.push_back(std::move(waiting));
      }
    }
  }

  void settle_all() {
    settle([](const Waiting& /*waiting*/) { return true; });
  }

  // An operand's expression. What that reads is added to `whole`.
  Expression take(const low::Operand& operand, Computed& whole) {
    const Variable* variable = operand.variable;
    if (variable == nullptr) return file_.constant(operand);
    const auto found = std::ranges::find(waiting_, variable, &Waiting::variable);
    if (found == waiting_.end()) {
      if (uses_.assignments(variable) > 1) whole.reads_variables.insert(variable);
      return variables_.at(variable);
    }
    Computed value = std::move(found->value);
    waiting_.erase(found);
    whole.reads_variables.merge(value.reads_variables);
    whole.reads_memory |= value.reads_memory;
    return std::move(value.expression);
  }

  Expressions take_operands(const Statement& at, Computed& whole) {
    Expressions operands;
    for (const low::Operand& operand : at.operands) operands.push_back(take(operand, whole));
    return operands;
  }

  [[nodiscard]] bool may_wait(const Statement& at, const Expression& value) const {
    const Variable* result = at.results.front();
    return result->name.empty() && uses_.assignments(result) == 1 && uses_.reads(result) == 1 &&
           uses_.home(result) == &at && value.text.size() <= kLongestWaitingText;
  }

  void compute(const Statement& at) {
    Computed value;
    value.expression = file_.expression(at, take_operands(at, value));
    value.reads_memory |= at.kind == Kind::Load;
    const Variable* result = at.results.front();
    if (uses_.reads(result) == 0) return;
    if (may_wait(at, value.expression)) {
      if (waiting_.size() == kMostWaiting) settle_all();
      waiting_.push_back({&at, std::move(value)});
      return;
    }
    settle([&](const Waiting& waiting) { return waiting.value.reads_variables.contains(result); });
    assign(at, value.expression);
  }

  // Whether all that becomes of a call's result is that the next statement assigns it to a variable.
  [[nodiscard]] bool only_passes_on(const Statement& call, const Statement& next) const {
    if (call.results.size() != 1 || next.kind != Kind::Assign) return false;
    const Variable* result = call.results.front();
    return next.operands.front().variable == result && uses_.assignments(result) == 1 &&
           uses_.reads(result) == 1 && uses_.reads(next.results.front()) > 0;
  }

  // `receiver` is the statement whose variable takes a single result.
  void store_or_call(const Statement& at, const Statement& receiver, bool returns) {
    Computed unused;
    const Expressions operands = take_operands(at, unused);
    const Expression made = file_.expression(at, operands, returns);
    settle([](const Waiting& waiting) { return !waiting.value.is_stable(); });
    if (at.kind == Kind::Store) {
      const bool needs_conversion = at.operands.back().type == low::Type::Pointer &&
                                    (operands.back().typed_as != nullptr ||
                                     (operands.back().is_word_pointer && made.typed_as != nullptr));
      return update(at, made.text,
                    needs_conversion ? Expression{"Pointer(" + operands.back().text + ")"} : operands.back());
    }
    if (at.results.empty()) return line(at, made.text + ";");
    if (at.results.size() == 1) return assign(receiver, made);
    declare_before(at);
    std::string parts;
    for (size_t k = 0; k < at.results.size(); ++k)
      parts += fmt::format(" {} = all._{};", variables_.at(at.results[k]).text, k);
    line(at, fmt::format("{{ const auto all = {};{} }}", made.text, parts));
  }

  // Takes out the waiting values that only an arm reads, and that can be computed there instead.
  std::vector<Waiting> sink_into(const Statements& arm) {
    std::vector<Waiting> sunk;
    std::erase_if(waiting_, [&](const Waiting& waiting) {
      const bool sinks = !function_.has_labels && uses_.is_read_in(waiting.variable(), arm);
      if (sinks) sunk.push_back(waiting);
      return sinks;
    });
    return sunk;
  }

  void branch(const Statement& at) {
    Computed unused;
    const Expression condition = take(at.operands.front(), unused);
    std::vector<Waiting> for_then = sink_into(at.body);
    std::vector<Waiting> for_else = sink_into(at.otherwise);
    settle_all();
    declare_before(at);
    line(at, "if (" + condition.text + (at.is_unlikely ? ") [[unlikely]] {" : ") {"));
    const size_t opening = lines_.size() - 1;
    block(at.body, std::move(for_then));
    if (!at.otherwise.empty()) {
      line("} else {");
      block(at.otherwise, std::move(for_else));
    }
    if (!at.otherwise.empty() || !join_single_statement(opening)) line("}");
  }

  // Puts an `if` and its one statement on a line, if they fit.
  bool join_single_statement(size_t opening) {
    if (lines_.size() != opening + 2 || !lines_.back().text.ends_with(';') ||
        lines_.back().text.starts_with("if"))
      return false;
    std::string& head = lines_[opening].text;
    if (2 * depth_ + head.size() + lines_.back().text.size() > kLongestLine) return false;
    head.replace(head.size() - 1, 1, lines_.back().text);
    lines_.pop_back();
    return true;
  }

  // If the loop starts by testing a condition that needs no variable, that is the condition of the `while`.
  void loop(const Statement& at) {
    settle_all();
    declare_before(at);
    line(at, "while (true) {");
    const size_t opening = lines_.size() - 1;
    ++depth_;
    auto next = at.body.begin();
    for (; next != at.body.end() && has_no_effect(*next) && lines_.size() == opening + 1; ++next)
      compute(*next);
    if (next != at.body.end() && is_only_break(*next) && lines_.size() == opening + 1 &&
        waiting_.size() == 1) {
      Computed unused;
      lines_[opening].text = "while (" + negated(take(next->operands.front(), unused)).text + ") {";
      ++next;
    }
    statements(next, at.body.end());
    --depth_;
    line("}");
  }

  void jump(const Statement& at) {
    Computed unused;
    const std::string results = listed(take_operands(at, unused));
    settle_all();
    switch (at.kind) {
      case Kind::Break:
        return line("break;");
      case Kind::Label:
        return line(fmt::format("place_{}:;", at.label));
      case Kind::Goto:
        return line(fmt::format("goto place_{};", at.label));
      case Kind::Unreachable:
        return line("__builtin_unreachable();");
      default:
        if (at.operands.empty()) return line("return;");
        return line(at.operands.size() > 1 ? "return {" + results + "};" : "return " + results + ";");
    }
  }

  void statements(Statements::const_iterator next, Statements::const_iterator end) {
    for (; next != end; ++next) {
      const Statement& at = *next;
      if (has_no_effect(at)) {
        compute(at);
      } else if (at.kind == Kind::Store || at.kind == Kind::Call || at.kind == Kind::StackSpace) {
        const Statement* after_call = at.kind == Kind::Call && next + 1 != end ? &next[1] : nullptr;
        const bool never_returns = after_call != nullptr && after_call->kind == Kind::Unreachable;
        const bool passes_on = after_call != nullptr && only_passes_on(at, *after_call);
        store_or_call(at, passes_on ? *after_call : at, /*returns=*/!never_returns);
        if (never_returns || passes_on) ++next;
      } else if (at.kind == Kind::If) {
        branch(at);
      } else if (at.kind == Kind::Loop) {
        loop(at);
      } else {
        jump(at);
      }
    }
  }

  void block(const Statements& list, std::vector<Waiting> waiting = {}) {
    ++depth_;
    waiting_ = std::move(waiting);
    statements(list.begin(), list.end());
    --depth_;
  }

  const low::Program& program_;
  const low::Function& function_;
  FileScope& file_;
  VariableUses uses_;
  NameHints hints_;
  Names names_;
  std::unordered_map<const Variable*, Expression> variables_;
  std::unordered_map<const Statement*, std::vector<const Variable*>> homes_;
  std::map<std::string, std::vector<std::string>> early_declarations_;  // By type.
  std::vector<Waiting> waiting_;
  std::vector<Line> lines_;
  size_t depth_ = 0;
  int last_place_ = -1;
  std::pair<const SourceFile*, int> last_line_;
};

}  // namespace

PrintedFunction print_function(const low::Program& program, const low::Function& function, FileScope& file) {
  return FunctionPrinter(program, function, file).run();
}

}  // namespace ppc::cpp
