#include "driver/c_header.h"

#include <map>
#include <nlohmann/json.hpp>
#include <set>

namespace ppc::driver {
namespace {

using Json = nlohmann::json;

// The keywords of C and C++, and the macros and types of headers that most programs include.
constexpr std::string_view kTakenWords =
    " alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t"
    " char32_t class co_await co_return co_yield compl complex concept const const_cast consteval"
    " constexpr constinit continue decltype default delete do double dynamic_cast else enum explicit"
    " export extern false float for friend goto if imaginary inline int long mutable namespace new"
    " noexcept noreturn not not_eq nullptr operator or or_eq private protected public register"
    " reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast"
    " struct switch template this thread_local throw true try typedef typeid typename typeof union"
    " unsigned using virtual void volatile wchar_t while xor xor_eq EOF I INFINITY NAN NULL errno int64_t"
    " linux size_t stderr stdin stdout unix ";

// Declares a C type for the data and one for the result, from the model's description:
//
//   y: [real]      becomes      typedef struct m_real_array { double const* data; size_t size; }
//   m_real_array;
//
// A name that C has taken, or that is declared already, gets a `_` at its end.
class HeaderWriter {
 public:
  explicit HeaderWriter(std::string model) : model_(std::move(model)) {
    for (const char* suffix : {"_data", "_result", "_model", "_set_data", "_result_of"}) {
      type_names_.insert(model_ + suffix);
    }
  }

  void declare_data(const Json& fields) { declare_struct(model_ + "_data", fields); }

  void declare_result(const Json& type) {
    const std::string name = model_ + "_result";
    if (type.contains("fields")) {
      declare_struct(name, type["fields"]);
    } else {
      const std::string spelled = spell(type, name + "_element");
      text += "typedef " + spelled + " " + name + ";\n\n";
    }
  }

  std::string text;

 private:
  std::string fresh_type_name(std::string name) {
    while (!type_names_.insert(name).second) name += '_';
    return name;
  }

  // Declares what the type needs first. `hint` names a record or tuple.
  std::string spell(const Json& type, const std::string& hint) {
    const std::string kind = type["kind"].get<std::string>();
    if (kind == "bool") return "bool";
    if (kind == "int") return "int64_t";
    if (kind == "real") return "double";
    if (kind == "string") return "const char*";
    if (kind == "array") return spell_array(type["element"], hint);
    std::string name = fresh_type_name(hint);
    declare_struct(name, type["fields"]);
    return name;
  }

  // Arrays of one element type share a declaration.
  std::string spell_array(const Json& element_type, const std::string& hint) {
    const std::string element = spell(element_type, hint);
    if (arrays_.contains(element)) return arrays_.at(element);
    const bool is_scalar = !type_names_.contains(element);
    const std::string stem = is_scalar ? model_ + "_" + element_type["kind"].get<std::string>() : element;
    std::string name = fresh_type_name(stem + "_array");
    text +=
        "typedef struct " + name + " {\n  " + element + " const* data;\n  size_t size;\n} " + name + ";\n\n";
    arrays_.emplace(element, name);
    return name;
  }

  void declare_struct(const std::string& name, const Json& fields) {
    std::set<std::string> members;
    for (const Json& field : fields) members.insert(field["name"].get<std::string>());
    std::string body;
    int position = 0;
    for (const Json& field : fields) {
      std::string member = field["name"].get<std::string>();
      ++position;
      if (member.empty()) member = "item" + std::to_string(position);
      const std::string type = spell(field["type"], name + "_" + member);
      if (kTakenWords.find(" " + member + " ") != std::string_view::npos || type_names_.contains(member)) {
        while (!members.insert(member).second) member += '_';
      }
      body += "  " + type + " " + member + ";\n";
    }
    text += "typedef struct " + name + " {\n" + (body.empty() ? "  char unused;\n" : body) + "} " + name +
            ";\n\n";
  }

  std::string model_;
  std::set<std::string> type_names_;
  std::map<std::string, std::string> arrays_;  // By element type.
};

// @ stands for the model's name, and $ for its symbol.
constexpr std::string_view kOpening = R"(/* The model @, as compiled by ppc. Do not edit. */
#ifndef PPC_MODEL_HEADER_@
#define PPC_MODEL_HEADER_@

#include <ppc/ppc.h>

#ifdef __cplusplus
extern "C" {
#endif

extern const PpcModel $;

)";

constexpr std::string_view kClosing =
    R"(static inline PpcStatus @_set_data(PpcSession* session, const @_data* data) {
  return ppc_session_set_data(session, data);
}

static inline const @_result* @_result_of(const PpcDraw* draw) {
  return (const @_result*)draw->result;
}

#ifdef __cplusplus
}

/* For ppc::Session, in <ppc/ppc.hpp>. */
struct @_model {
  typedef @_data Data;
  typedef @_result Result;
  static const PpcModel* code() { return &$; }
};
#endif

#endif
)";

std::string fill(std::string_view pattern, const CompileResult& result) {
  std::string text;
  for (const char letter : pattern) {
    if (letter == '@') {
      text += result.model_name;
    } else if (letter == '$') {
      text += result.model_symbol;
    } else {
      text += letter;
    }
  }
  return text;
}

}  // namespace

std::string c_header(const CompileResult& result) {
  const Json description = Json::parse(result.description);
  HeaderWriter writer(result.model_name);
  writer.declare_data(description["data"]);
  writer.declare_result(description["result"]);
  return fill(kOpening, result) + writer.text + fill(kClosing, result);
}

}  // namespace ppc::driver
