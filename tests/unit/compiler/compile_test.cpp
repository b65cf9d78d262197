// The compiler as a library: source from memory, and the index of types and definitions.
#include "compile.h"

#include <doctest/doctest.h>

namespace {

using namespace ppc;
using Words = std::vector<std::string>;

CompileResult check_texts(const std::map<std::string, std::string>& texts,
                          const std::string& path = "main.ppl") {
  return compile(
      {.path = path, .texts = texts, .reads_files = false, .wants_index = true, .product = Product::Nothing});
}

std::string text_of(const SourcePlace& place) {
  return place.file + ":" + std::to_string(place.line) + ":" + std::to_string(place.column);
}

const IndexEntry& entry(const CompileResult& result, int line, int column) {
  const IndexEntry* found = entry_at(result.index, {"main.ppl", line, column});
  REQUIRE(found != nullptr);
  return *found;
}

std::string definition(const CompileResult& result, int line, int column) {
  return text_of(entry(result, line, column).definition.begin);
}

}  // namespace

TEST_CASE("a program and its imports come from memory") {
  const CompileResult result =
      compile({.path = "models/main.ppl",
               .texts = {{"models/main.ppl", "import \"../lib/a.ppl\"\r\nmodel m() { half(3) }"},
                         {"lib/a.ppl", "import \"b.ppl\"\nfn half(x) { x / two }"},
                         {"./lib/b.ppl", "let two = 2"}},
               .reads_files = false,
               .product = Product::Ir});
  CHECK(result.succeeded);
  CHECK(result.files.size() == 3);
  CHECK(result.text.find("1.5") != std::string::npos);
}

TEST_CASE("text in memory takes the place of a file, and other files are read only if that is allowed") {
  const std::string example = PPC_SOURCE_DIR "/examples/eight_schools.ppl";
  CompileOptions options{
      .path = example, .texts = {{example, "model unsaved() { 1 }"}}, .product = Product::Ir};
  CHECK(compile(options).model_name == "unsaved");

  options = {
      .path = "main.ppl", .texts = {{"main.ppl", "import \"" + example + "\""}}, .product = Product::Nothing};
  CHECK(compile(options).succeeded);
  options.reads_files = false;
  const CompileResult refused = compile(options);
  REQUIRE(refused.diagnostics.size() == 1);
  CHECK(refused.diagnostics.front().message.starts_with("cannot read"));
}

TEST_CASE("the index gives each name its definition") {
  const CompileResult result = check_texts({{"main.ppl",
                                             "import \"lib.ppl\"\n"
                                             "model m(y: [real]) {\n"
                                             "  μ ~ Normal(0, 1); let σ = half(μ)\n"
                                             "  let μ = map(fn(x) { x * σ + μ }, y)\n"
                                             "  y ~ Normal(μ, exp(σ))\n"
                                             "}"},
                                            {"lib.ppl", "\nfn half(x) { x / 2 }"}});
  REQUIRE(result.succeeded);
  CHECK(definition(result, 3, 29) == "lib.ppl:2:4");    // half
  CHECK(definition(result, 4, 23) == "main.ppl:4:18");  // x
  CHECK(definition(result, 4, 27) == "main.ppl:3:25");  // σ, through a capture
  CHECK(definition(result, 4, 31) == "main.ppl:3:3");   // The first μ.
  CHECK(definition(result, 5, 14) == "main.ppl:4:7");   // The one that shadows it.
  CHECK(definition(result, 5, 3) == "main.ppl:2:9");    // y
  CHECK(definition(result, 5, 7).starts_with("prelude/continuous.ppl:"));
  CHECK(entry(result, 5, 17).definition.begin.file.empty());  // exp
  CHECK(text_of(entry(result, 4, 27).range.end) == "main.ppl:4:28");
  CHECK(entry_at(result.index, {"main.ppl", 1, 1}) == nullptr);
}

TEST_CASE("the index gives each expression its type in each instance") {
  const CompileResult result = check_texts({{"main.ppl",
                                             "fn twice(x) { x + x }\n"
                                             "fn unused(x) { x }\n"
                                             "model m() {\n"
                                             "  var xs = []\n"
                                             "  for i in 1..3 { xs = push(xs, {n: twice(i)}) }\n"
                                             "  return (xs, twice([0.5]), twice(2))\n"
                                             "}"}});
  REQUIRE(result.succeeded);
  CHECK(entry(result, 1, 10).types == Words{"int", "[real]"});  // The parameter.
  CHECK(entry(result, 1, 17).types == Words{"int", "[real]"});  // The sum.
  CHECK(entry(result, 2, 16).types.empty());
  CHECK(entry(result, 5, 29).types == Words{"[{n: int}]"});  // Not `[_]`, as in the first try at the loop.
  CHECK(entry(result, 6, 10).types == Words{"([{n: int}], [real], int)"});
}

TEST_CASE("a half-typed program still has an index") {
  const CompileResult result =
      check_texts({{"main.ppl", "model m(y: [real]) {\n  let a = Normal(0, \n  let b = len(y)\n}"}});
  CHECK(result.diagnostics.size() == 1);
  CHECK(entry(result, 3, 7).types == Words{"int"});
  CHECK(definition(result, 3, 15) == "main.ppl:1:9");
}

TEST_CASE("no prefix of a program, and no gap in it, is an internal error") {
  const std::string program = R"(dist Delay(rate) { u ~ Uniform(0, 1); -log(u) / rate } support(0, inf)
let (lo, hi) = (0.5, 2)
mem fn depth(n: int) -> int { if n == 0 { return 0 }; 1 + depth(n - 1) }
model m(y: [real]) {
  var r = {rate: 1.0}
  r.rate ~ Uniform(lo, hi)
  for x in [v for v in y if v > 0] { x ~ Delay(r.rate) }
  return map(fn(k) { depth(k) * r.rate }, 1..3)
})";
  REQUIRE(check_texts({{"main.ppl", program}}).succeeded);
  for (size_t at = 0; at < program.size(); ++at) {
    for (const std::string& text : {program.substr(0, at), std::string(program).erase(at, 1)}) {
      const CompileResult result = check_texts({{"main.ppl", text}});
      for (const ReportedDiagnostic& diagnostic : result.diagnostics) {
        CHECK_MESSAGE(!diagnostic.message.starts_with("internal error"), text, "\n", diagnostic.message);
      }
    }
  }
}
