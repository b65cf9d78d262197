// The part of the language that is written in the language: compiler/prelude, embedded in the compiler.
//
// Parsing all of it would take longer than checking most programs. So only its table of contents is read at
// first, from the lines that start with `fn`, `extern fn`, `dist`, `process` or `let`. A declaration is
// parsed when a program comes to need it.
#pragma once

#include <map>
#include <string_view>
#include <vector>

#include "syntax/ast.h"

namespace ppc {

struct PreludeFile {
  std::string_view name;
  std::string_view text;
};

// Defined by a file that the build generates from compiler/prelude.
std::vector<PreludeFile> prelude_files();

class Prelude {
 public:
  struct Entry {
    Span name;                // In its first declaration.
    std::vector<Span> texts;  // One for each overload.
    bool is_constant = false;
  };

  explicit Prelude(ast::Arena& arena);

  [[nodiscard]] const std::map<std::string_view, Entry>& contents() const { return contents_; }

  // Parses the declarations of an entry, in the order of the text.
  [[nodiscard]] std::vector<const ast::Node*> load(const Entry& entry) const;

 private:
  void list_declarations(const SourceFile& file);

  ast::Arena& arena_;
  std::map<std::string_view, Entry> contents_;
};

}  // namespace ppc
