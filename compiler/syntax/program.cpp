#include "syntax/program.h"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <set>

#include "source/unicode.h"
#include "syntax/parser.h"

namespace ppc {
namespace {

namespace fs = std::filesystem;
using ast::Kind;
using ast::Node;

constexpr size_t kLargestSource = size_t{16} << 20;

std::string read_source(const std::string& path, Span from) {
  std::ifstream stream(path, std::ios::binary);
  std::error_code ignored;
  if (!stream) throw UserError{{from, "cannot read " + path + ": " + std::strerror(errno)}};
  if (fs::is_directory(path, ignored)) throw UserError{{from, path + " is a folder, not a source file"}};
  std::string bytes;
  std::string chunk(size_t{1} << 16, '\0');
  while (stream.read(chunk.data(), static_cast<std::streamsize>(chunk.size())).gcount() > 0) {
    bytes.append(chunk, 0, stream.gcount());
    if (bytes.size() > kLargestSource) {
      throw UserError{{from, path + " is larger than the limit of 16 MB", "pass large tables as data"}};
    }
  }
  return decode_source(std::move(bytes));
}

std::vector<const Node*> declared_names(const Node& declaration) {
  return declaration.kind == Kind::Let ? pattern_names(declaration[0]) : std::vector{&declaration};
}

class Loader {
 public:
  Loader(Program& program, Diagnostics& diagnostics) : program_(program), diagnostics_(diagnostics) {}

  void load(const std::string& path, Span from) {
    std::error_code ignored;
    const fs::path identity = fs::weakly_canonical(path, ignored);
    if (std::ranges::find(open_, identity) != open_.end()) {
      throw UserError{{from, "import cycle: " + path + " imports itself through this line"}};
    }
    if (!loaded_.insert(identity).second) return;
    const SourceFile& file = program_.arena.files.emplace_back(path, read_source(path, from), false);
    if (open_.empty()) program_.main_file = &file;
    program_.paths.push_back(path);
    open_.push_back(identity);
    for (const Node* declaration : parse(file, program_.arena, diagnostics_)) {
      try {
        if (declaration->kind == Kind::Import) {
          load((fs::path(path).parent_path() / declaration->text).string(), declaration->span);
        } else {
          declare(*declaration);
        }
      } catch (const UserError& error) {
        diagnostics_.add(error.diagnostic);
      }
    }
    open_.pop_back();
  }

 private:
  void declare(const Node& declaration) {
    program_.declarations.push_back(&declaration);
    // A model cannot be called, so its name is free for a function or a built-in.
    auto& names = declaration.kind == Kind::Model ? models_ : program_.user_names;
    for (const Node* name : declared_names(declaration)) {
      const auto [entry, is_new] = names.emplace(name->text, &declaration);
      if (is_new) continue;
      const Span& first = entry->second->span;
      throw UserError{{name->span,
                       "`" + name->text + "` is already declared, in " + first.file->path + " on line " +
                           std::to_string(first.line()),
                       "rename one of them"}};
    }
  }

  Program& program_;
  Diagnostics& diagnostics_;
  std::vector<fs::path> open_;
  std::set<fs::path> loaded_;
  std::map<std::string, const Node*> models_;
};

void collect_names(const Node& node, std::set<std::string>& names) {
  if (node.kind == Kind::Name) names.insert(node.text);
  for (const Node* child : node.children) {
    if (child != nullptr) collect_names(*child, names);
  }
}

}  // namespace

void load_program(const std::string& path, Program& program, Diagnostics& diagnostics) {
  for (const PreludeFile& part : prelude_files()) {
    const SourceFile& file =
        program.arena.files.emplace_back("prelude/" + std::string(part.name), std::string(part.text), true);
    for (const Node* declaration : parse(file, program.arena, diagnostics)) {
      for (const Node* name : declared_names(*declaration)) {
        program.prelude_names[name->text].push_back(declaration);
      }
    }
  }
  try {
    Loader(program, diagnostics).load(path, {});
  } catch (const UserError& error) {
    diagnostics.add(error.diagnostic);
  }
}

std::vector<const Node*> pattern_names(const Node& pattern) {
  if (pattern.kind == Kind::Name) return {&pattern};
  std::vector<const Node*> names;
  for (const Node* part : pattern.children)
    std::ranges::copy(pattern_names(*part), std::back_inserter(names));
  return names;
}

std::vector<std::string> mentioned_names(const Node& node) {
  std::set<std::string> names;
  collect_names(node, names);
  return {names.begin(), names.end()};
}

}  // namespace ppc
