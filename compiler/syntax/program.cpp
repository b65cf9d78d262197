#include "syntax/program.h"

#include <algorithm>
#include <set>

#include "syntax/parser.h"

namespace ppc {
namespace {

bool hides_declarations(const SyntaxTree& tree) {
  const auto is_endless_comment = [](const Token& token) { return token.is("/*"); };
  const auto is_broken_import = [](const ast::Node* node) {
    return node->is(ast::Kind::Error) && node->text == "import";
  };
  return std::ranges::any_of(tree.tokens, is_endless_comment) ||
         std::ranges::any_of(tree.declarations, is_broken_import);
}

class Loader {
 public:
  Loader(const FileSystem& files, Program& program, Diagnostics& diagnostics)
      : files_(files), program_(program), diagnostics_(diagnostics) {}

  // `asked_at` is the `import`, if there is one.
  void load(const std::string& path, Span asked_at) {
    const std::string identity = FileSystem::identity(path);
    if (open_.contains(identity)) {
      diagnostics_.add({asked_at, "import cycle: " + path + " imports itself through this line"});
      return;
    }
    if (!loaded_.insert(identity).second) return;
    const SourceFile* file = read(path, asked_at);
    if (file == nullptr) return;
    open_.insert(identity);
    for (const ast::Node* declaration : declarations_of(*file)) {
      if (declaration->is(ast::Kind::Import)) {
        load(FileSystem::beside(path, declaration->text), declaration->span);
      } else {
        program_.declarations.push_back(declaration);
      }
    }
    open_.erase(identity);
  }

 private:
  const SourceFile* read(const std::string& path, Span asked_at) {
    try {
      const SourceFile& file =
          program_.arena.files.emplace_back(path, files_.read(path, asked_at), /*prelude=*/false);
      if (program_.main_file == nullptr) program_.main_file = &file;
      program_.paths.push_back(path);
      return &file;
    } catch (const UserError& error) {
      diagnostics_.add(error.diagnostic);
      program_.is_incomplete = true;
      return nullptr;
    }
  }

  std::vector<const ast::Node*> declarations_of(const SourceFile& file) {
    SyntaxTree tree = parse(file, program_.arena, diagnostics_);
    program_.is_incomplete |= hides_declarations(tree);
    return std::move(tree.declarations);
  }

  const FileSystem& files_;
  Program& program_;
  Diagnostics& diagnostics_;
  std::set<std::string> open_;  // The files whose imports are being followed.
  std::set<std::string> loaded_;
};

}  // namespace

void load_program(const std::string& path, const FileSystem& files, Program& program,
                  Diagnostics& diagnostics) {
  Loader(files, program, diagnostics).load(path, {});
}

}  // namespace ppc
