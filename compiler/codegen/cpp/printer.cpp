#include "codegen/cpp/printer.h"

#include <fmt/format.h>

#include "codegen/cpp/function_printer.h"

namespace ppc {
namespace {

using cpp::FileScope;

constexpr std::string_view kHead =
    R"(// Written by ppc. Its manual's page on embedding says how to build this file.
#include <ppc/model_abi.h>

#include <cstddef>
#include <cstdint>

namespace ppc_generated {

// A pointer to an array, to raw words or to code. It becomes whichever is needed.
struct Pointer {
  void* address;

  Pointer() = default;
  Pointer(std::nullptr_t) : address(nullptr) {}
  template <class T>
  Pointer(T* to) : address((void*)to) {}
  template <class T>
  operator T*() const { return (T*)address; }
  PpcArray* operator->() const { return *this; }
  bool operator==(Pointer other) const { return address == other.address; }
  bool operator==(std::nullptr_t) const { return address == nullptr; }
};

inline PpcWord* words(Pointer memory) { return memory; }
inline double* reals(Pointer memory) { return memory; }
inline PpcWord* elements(PpcArray* array) { return Pointer(array + 1); }

constexpr double infinity = __builtin_inf();
constexpr double not_a_number = __builtin_nan("");

// Where ints may overflow they wrap, and a check beside them catches it.
inline int64_t wrapping_add(uint64_t a, uint64_t b) { return int64_t(a + b); }
inline int64_t wrapping_sub(uint64_t a, uint64_t b) { return int64_t(a - b); }
inline int64_t wrapping_mul(uint64_t a, uint64_t b) { return int64_t(a * b); }
inline bool add_fits(int64_t a, int64_t b) { return !__builtin_add_overflow(a, b, &a); }
inline bool sub_fits(int64_t a, int64_t b) { return !__builtin_sub_overflow(a, b, &a); }
inline bool mul_fits(int64_t a, int64_t b) { return !__builtin_mul_overflow(a, b, &a); }

)";

std::string result_structure(const low::Function& function, const FileScope& file) {
  if (function.results.size() <= 1) return "";
  std::string text = "struct " + file.result_type(function) + " {";
  for (size_t k = 0; k < function.results.size(); ++k)
    text += fmt::format(" {} _{};", cpp::type_name(function.results[k]), k);
  return text + " };\n";
}

std::string form_table(const std::string& name, const low::Form& form, const std::string& as_written,
                       const FileScope& file) {
  std::string text = fmt::format("const PpcModel {} = {{\n    PPC_MODEL_ABI_VERSION,\n    {},\n", name,
                                 cpp::quote(form.description));
  for (const low::Function* entry : form.entries) {
    if (entry == nullptr) {
      text += "    nullptr,\n";
      continue;
    }
    const std::string code = "ppc_generated::" + file.name_of(entry);
    text += "    " + (entry->results.empty() ? code : "reinterpret_cast<PpcResumable>(" + code + ")") + ",\n";
  }
  return text + "    " + as_written + ",\n};\n";
}

std::string tables(const low::Program& program, const FileScope& file) {
  const bool is_rewritten = program.forms.size() > 1;
  std::string text =
      is_rewritten ? "static " + form_table("as_written", program.forms.back(), "nullptr", file) : "";
  text += "extern \"C\" const PpcModel " + program.symbol + ";\n";
  return text +
         form_table(program.symbol, program.forms.front(), is_rewritten ? "&as_written" : "nullptr", file);
}

std::string main_function(const low::Program& program) {
  return "\nextern \"C\" int ppc_main(const PpcModel*, int, char**);\n"
         "int main(int argc, char** argv) { return ppc_main(&" +
         program.symbol + ", argc, argv); }\n";
}

}  // namespace

std::string print_cpp(const low::Program& program) {
  FileScope file(program);
  std::string declarations;
  std::string definitions;
  for (const low::Function& function : program.functions) {
    const cpp::PrintedFunction printed = cpp::print_function(program, function, file);
    declarations += result_structure(function, file) + printed.signature + ";\n";
    definitions += "\n" + printed.signature + " {\n" + printed.body + "}\n";
  }
  return fmt::format("{}{}\nnamespace {{\n\n{}{}\n}}  // namespace\n}}  // namespace ppc_generated\n\n{}{}",
                     kHead, file.imports(), declarations, definitions, tables(program, file),
                     program.with_main ? main_function(program) : "");
}

}  // namespace ppc
