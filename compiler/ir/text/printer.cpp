#include "ir/text/printer.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "ir/primitives.h"
#include "ir/text/words.h"
#include "ir/walk.h"

namespace ppc::ir {
namespace {

constexpr size_t kIndent = 2;

std::string quoted(std::string_view text) {
  std::string escaped = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\' || c == '\n') escaped += '\\';
    escaped += c == '\n' ? 'n' : c;
  }
  return escaped + '"';
}

std::string plain_name(std::string name) {
  std::erase_if(name, [](char c) { return !words::is_name_byte(c); });
  return name;
}

std::string constant_text(Value value) {
  if (value->type == Type::Bool) return is_true(value) ? "true" : "false";
  if (value->type == Type::Int) return std::to_string(value->integer);
  if (value->type != Type::Real) return "null " + to_text(value->type);
  const std::string digits = fmt::format("{}", value->real);
  const bool looks_like_int = digits.find_first_not_of("-0123456789") == std::string::npos;
  return looks_like_int ? digits + ".0" : digits;
}

// All other facts follow from the code.
std::string facts_of_global(Value global) {
  if (global->type.is_array() && global->extent != nullptr && global->extent->is_constant) {
    return " of " + constant_text(global->extent);
  }
  const ValueData unbounded;
  if (global->type != Type::Int || (global->least == unbounded.least && global->most == unbounded.most)) {
    return "";
  }
  return fmt::format(" from {} to {}", global->least, global->most);
}

template <class T, class Flags>
std::string flags_text(const T& item, const Flags& flags) {
  std::string text;
  for (const auto& [word, member] : flags) {
    if (item.*member) text += fmt::format(" {}", word);
  }
  return text;
}

template <class List, class Enum>
std::string word_for(const List& list, Enum which) {
  return std::string(list.at(static_cast<size_t>(which)));
}

// Gives things of one name the labels `name`, `name.2` and so on.
template <class Key>
class Labels {
 public:
  const std::string& of(Key key, const std::string& name) {
    const auto [entry, is_new] = labels_.try_emplace(key, plain_name(name));
    if (!is_new) return entry->second;
    for (int number = 2; !taken_.insert(entry->second).second; ++number) {
      entry->second = fmt::format("{}.{}", plain_name(name), number);
    }
    in_order.push_back(key);
    return entry->second;
  }

  std::vector<Key> in_order;

 private:
  std::map<Key, std::string> labels_;
  std::set<std::string> taken_;
};

class Printer {
 public:
  Printer(const Module& module, SourceLines lines) : module_(module), lines_(lines) {}

  std::string run(Function* entry) {
    for (const Function* function : reachable_functions(entry)) {
      text_ += "fn " + functions_.of(function, function->name);
      code(*function, 0);
      text_ += "\n";
    }
    lines_ = SourceLines::Hidden;
    for (const FamilyId id : families_.in_order) family(id);
    return std::move(text_);
  }

  // The text of each kind of attribute, or nothing for its default.
  std::string operator()(None /*none*/) { return ""; }
  std::string operator()(Slot slot) { return std::to_string(slot.number); }
  std::string operator()(ElementCount count) { return std::to_string(count.count); }
  std::string operator()(Pattern pattern) { return std::to_string(pattern.number); }
  std::string operator()(ByReciprocal /*flag*/) { return "by_reciprocal"; }
  std::string operator()(ContextField field) { return word_for(words::kContextFields, field); }
  std::string operator()(Observed kind) { return word_for(words::kObserved, kind); }
  std::string operator()(Term kind) { return word_for(words::kTerms, kind); }
  std::string operator()(Memory memory) { return word_for(words::kMemories, memory); }
  std::string operator()(CallKind kind) {
    return kind == CallKind::Plain ? "" : word_for(words::kCallKinds, kind);
  }
  std::string operator()(Field field) {
    return field == Field{} ? "" : fmt::format("{} of {}", field.position, field.width);
  }

  std::string operator()(FaultId id) {
    const Fault& fault = module_.faults[id];
    return word_for(words::kFaultKinds, fault.kind) + " " + quoted(fault.text);
  }

  std::string operator()(ExternId id) {
    const Extern& function = module_.externs[id];
    std::string text = quoted(function.symbol) + flags_text(function, words::kExternFlags);
    for (const auto& [argument, symbol] : function.partials) {
      text += fmt::format(" partial {} {}", argument, quoted(symbol));
    }
    if (!function.adjoint.empty()) text += " adjoint " + quoted(function.adjoint);
    return text;
  }

  std::string operator()(FamilyId id) {
    const Family& family = module_.families[id];
    if (family.is_standard()) return families_.of(id, family.name);
    return quoted(family.name) + (family.constraint.empty() ? "" : " on " + quoted(family.constraint));
  }

  std::string operator()(DrawSource source) {
    const Site& site = module_.sites[source.site];
    std::string text = fmt::format("{}, site {} {}", (*this)(source.family), source.site, quoted(site.name));
    if (source.copy != 0) text += fmt::format(" copy {}", source.copy);
    if (site.coordinates != Site{}.coordinates) text += " on " + quoted(site.coordinates);
    if (site.role != Role::Ordinary) text += " " + word_for(words::kRoles, site.role);
    return text + flags_text(site, words::kSiteFlags);
  }

  std::string operator()(ObservationSource source) {
    const std::string family = (*this)(source.family);
    return family + ", " + (*this)(source.fault);
  }

 private:
  void family(FamilyId id) {
    const Family& family = module_.families[id];
    text_ += "family " + families_.of(id, family.name) + " {\n";
    if (family.sampler != nullptr) {
      text_ += "  sampler";
      code(*family.sampler, kIndent);
    }
    text_ += "  log_density";
    code(*family.log_density, kIndent);
    text_ += "}\n\n";
  }

  void code(const Function& function, size_t indent) {
    numbers_.clear();
    last_line_ = {};
    block(*function.body, indent);
    text_ += "\n";
  }

  std::string name(Value value) {
    if (value->is_constant) return constant_text(value);
    const size_t number = numbers_.emplace(value, numbers_.size()).first->second;
    const std::string hint = plain_name(value->name);
    return fmt::format("%{}{}{}", hint, hint.empty() ? "" : ".", number);
  }

  std::string uses(const Values& values) {
    std::string text;
    for (Value value : values) text += (text.empty() ? "" : ", ") + name(value);
    return text;
  }

  std::string definitions(const Values& values) {
    std::string text;
    for (Value value : values) {
      text += (text.empty() ? "" : ", ") + name(value) + ": " + to_text(value->type);
      if (is(value, Op::Global)) text += facts_of_global(value);
    }
    return text;
  }

  void source_line(const Instruction& at, const std::string& margin) {
    if (lines_ == SourceLines::Hidden || at.place >= std::ssize(module_.places.all())) return;
    const Span& span = module_.places[at.place];
    if (span.file == nullptr) return;
    const std::pair line(span.file, span.line());
    if (line == last_line_) return;
    last_line_ = line;
    text_ += fmt::format("{}// line {}\n", margin, span.line());
  }

  void instruction(const Instruction& at, size_t indent) {
    const std::string margin(indent, ' ');
    source_line(at, margin);
    text_ += margin;
    if (!at.results.empty()) text_ += definitions(at.results) + " = ";
    text_ += name_of(at.op);
    if (const std::string attribute = std::visit(*this, at.attribute); !attribute.empty()) {
      text_ += "<" + attribute + ">";
    }
    if (at.callee != nullptr) text_ += " @" + functions_.of(at.callee, at.callee->name);
    if (!at.operands.empty()) text_ += " " + uses(at.operands);
    if (!at.owned.empty()) text_ += " holding " + uses(at.owned);
    for (size_t k = 0; k < at.regions.size(); ++k) {
      const bool needs_name = at.regions.size() > 1 && (k > 0 || at.op != Op::If);
      if (needs_name) text_ += fmt::format(" {}", operation(at.op).regions.at(k));
      block(*at.regions[k], indent);
    }
    text_ += "\n";
  }

  void block(const Block& printed, size_t indent) {
    if (!printed.parameters.empty()) text_ += " (" + definitions(printed.parameters) + ")";
    text_ += " {\n";
    for (const Instruction* at : printed.body) instruction(*at, indent + kIndent);
    if (!printed.yields.empty()) {
      text_ += std::string(indent + kIndent, ' ') + "yield " + uses(printed.yields) + "\n";
    }
    text_ += std::string(indent, ' ') + "}";
  }

  const Module& module_;
  SourceLines lines_;
  std::string text_;
  std::unordered_map<Value, size_t> numbers_;
  Labels<const Function*> functions_;
  Labels<FamilyId> families_;
  std::pair<const SourceFile*, int> last_line_;
};

}  // namespace

std::string print(const Module& module, Function* entry, SourceLines lines) {
  return Printer(module, lines).run(entry);
}

}  // namespace ppc::ir
