#include "syntax/prelude.h"

#include <array>
#include <optional>
#include <stdexcept>

#include "syntax/parser.h"

namespace ppc {
namespace {

constexpr std::string_view kConstant = "let ";
constexpr std::array<std::string_view, 5> kIntroducers = {"fn ", "extern fn ", "dist ", "process ",
                                                          kConstant};

// The name that the line at `line_start` declares, if it starts a declaration.
std::optional<Span> declared_name(const SourceFile& file, uint32_t line_start) {
  const std::string_view text = file.text;
  for (const std::string_view introducer : kIntroducers) {
    if (!text.substr(line_start).starts_with(introducer)) continue;
    const size_t begin = line_start + introducer.size();
    const size_t end = text.find_first_of("(: ", begin);
    return Span{&file, static_cast<uint32_t>(begin), static_cast<uint32_t>(end)};
  }
  return {};
}

}  // namespace

Prelude::Prelude(ast::Arena& arena) : arena_(arena) {
  for (const PreludeFile& file : prelude_files()) {
    list_declarations(arena.files.emplace_back("prelude/" + std::string(file.name), std::string(file.text),
                                               /*prelude=*/true));
  }
}

// Each declaration's text runs to the start of the next.
void Prelude::list_declarations(const SourceFile& file) {
  Span* previous = nullptr;
  for (const uint32_t line_start : file.line_starts) {
    const std::optional<Span> name = declared_name(file, line_start);
    if (!name) continue;
    if (previous != nullptr) previous->end = line_start;
    const Span text{&file, line_start, static_cast<uint32_t>(file.text.size())};
    const Entry first{.name = *name, .is_constant = text.text().starts_with(kConstant)};
    Entry& entry = contents_.try_emplace(name->text(), first).first->second;
    previous = &entry.texts.emplace_back(text);
  }
}

std::vector<const ast::Node*> Prelude::load(const Entry& entry) const {
  std::vector<const ast::Node*> declarations;
  for (const Span text : entry.texts) {
    Diagnostics faults;
    const SyntaxTree tree = parse(text, arena_, faults);
    if (faults.has_errors()) {
      throw std::logic_error("the prelude does not parse: " + render(faults.all().front()));
    }
    declarations.push_back(tree.declarations.front());
  }
  return declarations;
}

}  // namespace ppc
