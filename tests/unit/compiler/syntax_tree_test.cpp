// The syntax tree loses nothing that a formatter needs.
#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "syntax/parser.h"

namespace {

using namespace ppc;
namespace fs = std::filesystem;

// Writes a file again as a formatter would: it walks the tree, and takes the tokens of each node in turn.
class Rebuilder {
 public:
  explicit Rebuilder(const SyntaxTree& tree) : tree_(tree) {}

  std::string run() {
    for (const ast::Node* declaration : tree_.declarations) write(*declaration);
    while (next_ < tree_.tokens.size()) write_token();
    return text_;
  }

 private:
  void write(const ast::Node& node) {
    write_tokens_before(node.span.begin);
    REQUIRE_MESSAGE(tree_.tokens[next_].span.begin == node.span.begin, "out of order: ", node.span.text());
    for (const ast::Node* child : node.children) {
      if (child == nullptr) continue;
      REQUIRE_MESSAGE(node.span.contains(child->span), "a child sticks out of ", node.span.text());
      write(*child);
    }
    write_tokens_before(node.span.end);
  }

  void write_tokens_before(uint32_t offset) {
    while (tree_.tokens[next_].span.begin < offset) write_token();
  }

  void write_token() {
    const Token& token = tree_.tokens[next_++];
    for (const Comment& comment : token.comments_before) write_piece(comment.line_ends_before, comment.span);
    write_piece(token.line_ends_before, token.span);
  }

  void write_piece(uint32_t line_ends_before, Span span) {
    text_.append(line_ends_before, '\n');
    text_ += span.text();
  }

  const SyntaxTree& tree_;
  size_t next_ = 0;
  std::string text_;
};

std::string rebuilt(const std::string& text, bool is_prelude = false) {
  ast::Arena arena;
  Diagnostics diagnostics;
  const SyntaxTree tree = parse(arena.files.emplace_back("test.ppl", text, is_prelude), arena, diagnostics);
  return Rebuilder(tree).run();
}

std::string without_spaces(std::string text) {
  std::erase(text, ' ');
  return text;
}

}  // namespace

TEST_CASE("comments, blank lines, brackets and spellings survive") {
  CHECK(rebuilt("// a note\n\n\nlet μ = (1.50 /* why */ − 2e0)  // and so\n/* the\nend */\n") ==
        "// a note\n\n\nletμ=(1.50/* why */−2e0)// and so\n/* the\nend */\n");
  CHECK(rebuilt("fn f(a, ) { [\"x\\ty\", ]; {a}; }") == "fnf(a,){[\"x\\ty\",];{a};}");
}

TEST_CASE("a file with syntax errors keeps its text too") {
  CHECK(rebuilt("fn f() {\n  let a = ( // open\n  a 'b'\n\nmodel m() { 1 }\n") ==
        "fnf(){\nleta=(// open\na'b'\n\nmodelm(){1}\n");
}

TEST_CASE("each program of the project can be rebuilt from its tree") {
  int files = 0;
  for (const std::string folder : {"compiler/prelude", "examples", "tests/programs"}) {
    for (const auto& entry : fs::recursive_directory_iterator(fs::path(PPC_SOURCE_DIR) / folder)) {
      if (entry.path().extension() != ".ppl") continue;
      std::stringstream text;
      text << std::ifstream(entry.path()).rdbuf();
      INFO(entry.path().string());
      CHECK(without_spaces(rebuilt(text.str(), folder == "compiler/prelude")) == without_spaces(text.str()));
      ++files;
    }
  }
  CHECK(files > 100);
}
