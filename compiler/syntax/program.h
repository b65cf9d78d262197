// A source file with all that it imports, parsed.
#pragma once

#include "source/diagnostics.h"
#include "source/file_system.h"
#include "syntax/ast.h"

namespace ppc {

struct Program {
  ast::Arena arena;
  const SourceFile* main_file = nullptr;       // Null if it could not be read.
  std::vector<std::string> paths;              // Of every file that was read.
  std::vector<const ast::Node*> declarations;  // Those of an import stand in its place.
  // An error that was reported hides some declarations, so an unknown name may be no further mistake.
  bool is_incomplete = false;
};

void load_program(const std::string& path, const FileSystem& files, Program& program,
                  Diagnostics& diagnostics);

}  // namespace ppc
