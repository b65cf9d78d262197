#include "codegen/cpp_printer.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <set>

#include "ir/primitives.h"

namespace ppc {
namespace {

using ir::Op;
using namespace low;
using Kind = Statement::Kind;

constexpr std::string_view kPreamble = R"(// Written by ppc.
#include <ppc/model_abi.h>

#include <cstddef>
#include <cstdint>

namespace {

using Pointer = void*;
using Word = uint64_t;  // Sums and products of ints wrap; checks beside them catch overflow.
constexpr double infinity = __builtin_inf();

inline Pointer address(Pointer base, int64_t offset, int64_t index = 0) {
  return static_cast<char*>(base) + offset + 8 * index;
}

template <class T>
T load(Pointer base, int64_t offset, int64_t index = 0) {
  T value;
  __builtin_memcpy(&value, address(base, offset, index), sizeof value);
  return value;
}

template <class T>
void store(T value, Pointer base, int64_t offset, int64_t index = 0) {
  __builtin_memcpy(address(base, offset, index), &value, sizeof value);
}

}  // namespace

)";

std::string type_name(Type type) {
  static const std::array<std::string, 4> names = {"bool", "int64_t", "double", "Pointer"};
  return names.at(static_cast<size_t>(type));
}

// Octal escapes keep any text plain text, whatever it holds.
std::string quote(std::string_view text) {
  constexpr size_t kLine = 90;
  std::string quoted = "\"";
  for (size_t k = 0; k < text.size(); ++k) {
    const auto c = static_cast<unsigned char>(text[k]);
    if (k > 0 && k % kLine == 0) quoted += "\"\n    \"";
    if (c == '"' || c == '\\' || c == '?') quoted += '\\';
    quoted += c < ' ' || c > '~' ? fmt::format("\\{:03o}", c) : std::string(1, text[k]);
  }
  return quoted + "\"";
}

// The number keeps it apart from every other name, keywords and macros included.
std::string identifier(const std::string& name, size_t number) {
  std::string plain;
  for (const char c : name) {
    const bool is_ascii = static_cast<unsigned char>(c) < 0x80;
    if (!is_ascii) plain += fmt::format("x{:02x}", static_cast<unsigned char>(c));
    if (is_ascii && (c != '_' || (!plain.empty() && plain.back() != '_'))) plain += c;
  }
  if (plain.empty()) return fmt::format("t{}", number);
  return fmt::format("{}{}{}", plain, plain.back() == '_' ? "" : "_", number);
}

std::string pattern(Op op) {
  static const std::map<Op, std::string> patterns = {
      {Op::Add, "{} + {}"},
      {Op::Sum, "{} + {}"},
      {Op::Sub, "{} - {}"},
      {Op::Mul, "{} * {}"},
      {Op::Div, "{} / {}"},
      {Op::Neg, "-({})"},
      {Op::IntAdd, "int64_t(Word({}) + Word({}))"},
      {Op::IntSub, "int64_t(Word({}) - Word({}))"},
      {Op::IntMul, "int64_t(Word({}) * Word({}))"},
      {Op::IntDiv, "{} / {}"},
      {Op::IntMod, "{} % {}"},
      {Op::AddFits, "!__builtin_add_overflow({}, {}, &unused)"},
      {Op::SubFits, "!__builtin_sub_overflow({}, {}, &unused)"},
      {Op::MulFits, "!__builtin_mul_overflow({}, {}, &unused)"},
      {Op::Less, "{} < {}"},
      {Op::LessEqual, "{} <= {}"},
      {Op::Equal, "{} == {}"},
      {Op::And, "{} & {}"},
      {Op::Or, "{} | {}"},
      {Op::Not, "!{}"},
      {Op::Select, "{} ? {} : {}"},
      {Op::ToReal, "double({})"},
      {Op::ToInt, "int64_t({})"},
      {Op::BoolToInt, "int64_t({})"},
      {Op::Product, "{} * {}"},
      {Op::FromBits, "__builtin_bit_cast(double, {})"},
      {Op::Bits, "__builtin_bit_cast(int64_t, {})"}};
  return patterns.at(op);
}

class Printer {
 public:
  explicit Printer(const Program& program) : program_(program) {
    for (const Function& function : program.functions)
      names_[&function] = identifier(function.name, names_.size()) + "_fn";
  }

  std::string run() {
    std::string declarations;
    for (const Function& function : program_.functions) {
      if (function.results.size() > 1) {
        declarations += "struct " + result_type(function) + " {";
        for (size_t k = 0; k < function.results.size(); ++k)
          declarations += fmt::format(" {} _{};", type_name(function.results[k]), k);
        declarations += " };\n";
      }
      declarations += signature(function) + ";\n";
      define(function);
    }
    std::string imports;
    for (const auto& [symbol, declaration] : imports_) imports += declaration;
    return std::string(kPreamble) + imports + "\nnamespace {\n\n" + declarations + "\n" + text_ +
           "}  // namespace\n\n" + table();
  }

 private:
  std::string form_table(const std::string& name, const Form& form, const std::string& as_written) {
    std::string text = fmt::format("const PpcModel {} = {{\n    PPC_MODEL_ABI_VERSION,\n    {},\n", name,
                                   quote(form.description));
    for (const Function* entry : form.entries) {
      const char* type = entry != nullptr && !entry->results.empty() ? "PpcResumable" : "PpcEntry";
      text += entry == nullptr ? "    nullptr,\n"
                               : fmt::format("    reinterpret_cast<{}>({}),\n", type, names_[entry]);
    }
    return text + "    " + as_written + ",\n};\n";
  }

  std::string table() {
    const bool is_rewritten = program_.forms.size() > 1;
    std::string text = is_rewritten ? "static " + form_table("as_written", program_.forms[1], "nullptr") : "";
    text += "extern \"C\" const PpcModel " + program_.symbol + ";\n";
    text += form_table(program_.symbol, program_.forms[0], is_rewritten ? "&as_written" : "nullptr");
    if (!program_.with_main) return text;
    return text +
           "\nextern \"C\" int ppc_main(const PpcModel*, int, char**);\nint main(int argc, char** argv) { "
           "return ppc_main(&" +
           program_.symbol + ", argc, argv); }\n";
  }

  std::string result_type(const Function& function) {
    if (function.results.size() > 1) return names_[&function] + "_results";
    return function.results.empty() ? "void" : type_name(function.results[0]);
  }

  static std::string name(const Variable* variable) { return identifier(variable->name, variable->number); }

  std::string signature(const Function& function) {
    std::string parameters;
    for (const Variable* parameter : function.parameters)
      parameters += (parameters.empty() ? "" : ", ") + type_name(parameter->type) + " " + name(parameter);
    return result_type(function) + " " + names_[&function] + "(" + parameters + ")";
  }

  std::string value(const Operand& operand) {
    if (operand.variable != nullptr) return name(operand.variable);
    if (operand.text != nullptr) return "Pointer(" + quote(*operand.text) + ")";
    if (operand.function != nullptr) return "Pointer(" + names_[operand.function] + ")";
    if (operand.type == Type::Pointer) return "Pointer()";
    if (operand.type == Type::Bool) return operand.bits != 0 ? "true" : "false";
    if (operand.type == Type::Int)
      return operand.bits == INT64_MIN ? "INT64_MIN" : fmt::format("{}L", operand.bits);
    const auto number = std::bit_cast<double>(operand.bits);
    if (std::isnan(number)) return "__builtin_nan(\"\")";
    if (std::isinf(number)) return number > 0 ? "infinity" : "-infinity";
    const std::string digits = fmt::format("{}", number);
    return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
  }

  std::string list(const Operands& operands, size_t count) {
    std::string text;
    for (size_t k = 0; k < count; ++k) text += (k > 0 ? ", " : "") + value(operands[k]);
    return text;
  }

  std::string place(const Statement& at) {
    const bool has_index = at.operands[1].variable != nullptr || at.operands[1].bits != 0;
    return value(at.operands[0]) + ", " +
           (at.access.label != nullptr ? at.access.label : std::to_string(at.access.offset)) +
           (has_index ? ", " + value(at.operands[1]) : "");
  }

  static std::string parameter_types(const Statement& at, size_t count) {
    std::string text;
    for (size_t k = 0; k < count; ++k) text += (k > 0 ? ", " : "") + type_name(at.operands[k].type);
    return text;
  }

  static std::string returned(const Statement& at) {
    return at.results.empty() ? "void" : type_name(at.results[0]->type);
  }

  // A name of our own for the symbol, so that no header's declaration can disagree with it.
  std::string call_c(const Statement& at, const std::string& symbol) {
    const std::string local = identifier(symbol, 0);
    imports_[symbol] = fmt::format("{} {}({}) __asm__({});\n", returned(at), local,
                                   parameter_types(at, at.operands.size()), quote(symbol));
    return local + "(" + list(at.operands, at.operands.size()) + ")";
  }

  std::string expression(const Statement& at) {
    const size_t count = at.operands.size();
    switch (at.kind) {
      case Kind::Assign:
        return value(at.operands[0]);
      case Kind::Address:
        return "address(" + place(at) + ")";
      case Kind::Load:
        if (at.access.space == Space::Polled)
          return "__atomic_load_n(static_cast<int64_t*>(address(" + place(at) + ")), __ATOMIC_RELAXED)";
        return "load<" + returned(at) + ">(" + place(at) + ")";
      case Kind::Store:
        return "store(" + value(at.operands[2]) + ", " + place(at) + ")";
      case Kind::StackAddress:
        return "int64_t(__builtin_frame_address(0))";
      case Kind::Call:
        if (at.callee != nullptr) return names_[at.callee] + "(" + list(at.operands, count) + ")";
        if (!at.symbol.empty()) return call_c(at, at.symbol);
        return fmt::format("reinterpret_cast<{} (*)({})>({})({})", returned(at),
                           parameter_types(at, count - 1), value(at.operands.back()),
                           list(at.operands, count - 1));
      default:
        break;
    }
    const std::string symbol(ir::primitive(at.op).symbol);
    if (symbol.starts_with("ppc_")) return call_c(at, symbol);
    if (!symbol.empty()) return "__builtin_" + symbol + "(" + list(at.operands, count) + ")";
    return fmt::format(fmt::runtime(pattern(at.op)), value(at.operands[0]),
                       value(at.operands[count > 1 ? 1 : 0]), value(at.operands.back()));
  }

  void line(const std::string& code) {
    text_ += std::string(2 * std::min<size_t>(depth_, 30), ' ') + code + "\n";
  }

  void give(const Variable* target, const std::string& code) {
    line((predeclared_.contains(target) ? "" : "const " + type_name(target->type) + " ") + name(target) +
         " = " + code + ";");
  }

  void block(const std::vector<Statement>& statements) {
    ++depth_;
    for (const Statement& at : statements) statement(at);
    --depth_;
  }

  void compute(const Statement& at) {
    if (at.results.empty()) return line(expression(at) + ";");
    if (at.results.size() == 1) return give(at.results[0], expression(at));
    const std::string all = name(at.results[0]) + "_all";
    line("{");
    line("  const auto " + all + " = " + expression(at) + ";");
    for (size_t k = 0; k < at.results.size(); ++k)
      line(fmt::format("  {} = {}._{};", name(at.results[k]), all, k));
    line("}");
  }

  void statement(const Statement& at) {
    switch (at.kind) {
      case Kind::If:
        line("if (" + value(at.operands[0]) + (at.is_unlikely ? ") [[unlikely]] {" : ") {"));
        block(at.body);
        if (!at.otherwise.empty()) line("} else {");
        block(at.otherwise);
        return line("}");
      case Kind::Loop:
        line("while (true) {");
        block(at.body);
        return line("}");
      case Kind::Break:
        return line("break;");
      case Kind::Return: {
        const std::string results = list(at.operands, at.operands.size());
        return line(at.operands.size() > 1 ? "return {" + results + "};" : "return " + results + ";");
      }
      case Kind::Label:
        return line(fmt::format("place_{}:;", at.label));
      case Kind::Goto:
        return line(fmt::format("goto place_{};", at.label));
      case Kind::Unreachable:
        return line("__builtin_unreachable();");
      default:
        compute(at);
    }
  }

  void find_multiple_results(const std::vector<Statement>& statements) {
    for (const Statement& at : statements) {
      if (at.results.size() > 1) predeclared_.insert(at.results.begin(), at.results.end());
      find_multiple_results(at.body);
      find_multiple_results(at.otherwise);
    }
  }

  // A jump may not pass an initialiser, so a function with labels declares everything first.
  void define(const Function& function) {
    predeclared_.clear();
    find_multiple_results(function.body);
    text_ += signature(function) + " {\n  [[maybe_unused]] int64_t unused;\n";
    for (const Variable& variable : function.variables) {
      const bool is_parameter = std::ranges::count(function.parameters, &variable) > 0;
      if (is_parameter || !(variable.is_mutable || function.has_labels || predeclared_.contains(&variable)))
        continue;
      predeclared_.insert(&variable);
      text_ += "  " + type_name(variable.type) + " " + name(&variable) + "{};\n";
    }
    block(function.body);
    text_ += "}\n\n";
  }

  const Program& program_;
  std::map<const Function*, std::string> names_;
  std::map<std::string, std::string> imports_;
  std::set<const Variable*> predeclared_;
  std::string text_;
  size_t depth_ = 0;
};

}  // namespace

std::string print_cpp(const Program& program) { return Printer(program).run(); }

}  // namespace ppc
