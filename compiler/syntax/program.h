// A source file with its imports and the prelude.
#pragma once

#include <map>
#include <unordered_map>

#include "source/diagnostics.h"
#include "syntax/ast.h"

namespace ppc {

struct PreludeFile {
  std::string_view name;
  std::string_view text;
};

// Defined by a file that the build generates from compiler/prelude.
std::vector<PreludeFile> prelude_files();

struct Program {
  ast::Arena arena;
  std::vector<std::string> paths;
  const SourceFile* main_file = nullptr;
  std::vector<const ast::Node*> declarations;  // The user's, imports first.
  std::map<std::string, const ast::Node*> user_names;
  std::unordered_map<std::string, std::vector<const ast::Node*>> prelude_names;  // One for each arity.
};

void load_program(const std::string& path, Program& program, Diagnostics& diagnostics);

// The names that a pattern binds.
std::vector<const ast::Node*> pattern_names(const ast::Node& pattern);

// Every name that a tree mentions, sorted. Ignoring scopes errs only by capturing too much.
std::vector<std::string> mentioned_names(const ast::Node& node);

}  // namespace ppc
