// Name resolution, and the loading of the prelude.
#include <doctest/doctest.h>

#include <optional>

#include "check/check.h"
#include "syntax/parser.h"

namespace {

using namespace ppc;
using Words = std::vector<std::string>;

struct Resolved {
  explicit Resolved(const std::string& text) {
    load_program("test.ppl", FileSystem({{"test.ppl", text}}, FileSystem::Disk::Hidden), program,
                 diagnostics);
    names.emplace(program, intrinsic_names(), diagnostics);
    REQUIRE(diagnostics.all().empty());
  }

  // In the order of the text.
  [[nodiscard]] std::vector<const ast::Node*> nodes(ast::Kind kind) const {
    std::vector<const ast::Node*> found;
    for (const ast::Node* declaration : program.declarations) {
      for_each_node(*declaration, [&](const ast::Node& node) {
        if (node.is(kind)) found.push_back(&node);
      });
    }
    return found;
  }

  [[nodiscard]] Words captures_of(size_t function) const {
    return names_of(names->routine(*nodes(ast::Kind::Function).at(function)).captures);
  }

  [[nodiscard]] const LoopEffects& loop(ast::Kind kind, size_t which) const {
    return names->loop(*nodes(kind).at(which));
  }

  static Words names_of(const std::vector<const Definition*>& definitions) {
    Words words;
    for (const Definition* definition : definitions) words.push_back(definition->name);
    return words;
  }

  Program program;
  Diagnostics diagnostics;
  std::optional<Names> names;
};

// The prelude's declarations that checking a model makes the compiler parse.
std::set<std::string> loaded_for(const std::string& model) {
  Resolved resolved(model);
  TypeTable types;
  check_program(resolved.program, *resolved.names, {resolved.names->declarations().front()}, types,
                resolved.diagnostics);
  REQUIRE(!resolved.diagnostics.has_errors());
  std::set<std::string> loaded;
  for (const ast::Node& node : resolved.program.arena.nodes) {
    const bool is_declaration = node.is(ast::Kind::Function) || node.is(ast::Kind::Dist);
    if (is_declaration && node.span.in_prelude() && node.span.column() == 1) loaded.insert(node.text);
  }
  return loaded;
}

}  // namespace

TEST_CASE("a closure captures the locals that it and its inner closures use, and no others") {
  const Resolved resolved(R"(
    let global = 1
    model m(z: real, y: real, hidden: real, unused: real) {
      fn outer(x) {
        let hidden = 2
        fn(w) { z + y + x + w + hidden + global + outer(1) }
      }
    })");
  CHECK(resolved.captures_of(0) == Words{"y", "z"});
  CHECK(resolved.captures_of(1) == Words{"hidden", "outer", "x", "y", "z"});
}

TEST_CASE("a loop assigns the outer variables that its body or an inner loop assigns") {
  const Resolved resolved(R"(
    fn f(y) {
      var (a, b, drawn, shadowed, read) = (0, [0], 0, 0, 0)
      for i in 1..3 {
        var shadowed = read
        while true {
          (shadowed, b[1]) = (1, 2)
          break
        }
        drawn ~ Poisson(1)
        y ~ Poisson(1)
        fresh ~ Poisson(1)
        let g = fn() { return a }
      }
      for i in 1..3 { for j in 1..3 { return a } }
    })");
  const LoopEffects& outer = resolved.loop(ast::Kind::For, 0);
  CHECK(Resolved::names_of(outer.assigned) == Words{"b", "drawn"});
  CHECK(!outer.breaks);
  CHECK(!outer.returns);
  const LoopEffects& inner = resolved.loop(ast::Kind::While, 0);
  CHECK(Resolved::names_of(inner.assigned) == Words{"shadowed", "b"});
  CHECK(inner.breaks);
  CHECK(resolved.loop(ast::Kind::For, 1).returns);
}

TEST_CASE("the prelude's table of contents lists each of its declarations") {
  ast::Arena arena;
  const Prelude prelude(arena);
  std::map<std::string, size_t> listed;
  for (const auto& [name, entry] : prelude.contents()) listed[std::string(name)] = entry.texts.size();
  std::map<std::string, size_t> declared;
  for (const SourceFile& file : arena.files) {
    Diagnostics diagnostics;
    for (const ast::Node* node : parse(file, arena, diagnostics).declarations) {
      ++declared[node->is(ast::Kind::Let) ? node->children.front()->text : node->text];
    }
    CHECK_MESSAGE(!diagnostics.has_errors(), render(diagnostics.all().front()));
  }
  CHECK(listed == declared);
}

// Most programs reach only a few arms of the prelude, so a misspelt name could hide there for long.
TEST_CASE("each name in the prelude is defined") {
  Resolved resolved("");
  ast::Arena arena;
  const Prelude prelude(arena);
  for (const auto& [name, entry] : prelude.contents()) {
    for (const Routine* declaration : resolved.names->prelude_declarations(std::string(name))) {
      for_each_node(*declaration->node, [&](const ast::Node& node) {
        if (!node.is(ast::Kind::Name)) return;
        CHECK_MESSAGE(!resolved.names->definition(node).is(Definition::Kind::Unknown), node.text, " in ",
                      declaration->name);
      });
    }
  }
}

TEST_CASE("a program loads only the part of the prelude that it uses") {
  CHECK(loaded_for("model m() { 1 + exp(2) }").empty());
  CHECK(loaded_for("model m() { reverse([1, 2]) }") == std::set<std::string>{"reverse"});
  const std::set<std::string> for_normal = loaded_for("model m() { x ~ Normal(0, 1) }");
  CHECK(for_normal.contains("Normal"));
  CHECK(!for_normal.contains("Gamma"));
  CHECK(!for_normal.contains("__observe"));
}
