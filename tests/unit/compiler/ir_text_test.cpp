#include <doctest/doctest.h>

#include <filesystem>

#include "compile.h"
#include "ir/text/parser.h"
#include "ir/text/printer.h"
#include "ir/verifier.h"
#include "source/diagnostics.h"

namespace {

using namespace ppc;
namespace fs = std::filesystem;

std::string without_comments(const std::string& text) {
  std::string code;
  for (size_t start = 0; start < text.size();) {
    const size_t end = text.find('\n', start) + 1;
    if (text.compare(text.find_first_not_of(' ', start), 2, "//") != 0) code.append(text, start, end - start);
    start = end;
  }
  return code;
}

std::string printed_again(const std::string& text) {
  const SourceFile source("printed", text, /*prelude=*/false);
  ir::Module module;
  ir::Function* entry = ir::parse(source, module).front();
  ir::verify(module, entry);
  return ir::print(module, entry);
}

std::string complaint(const std::string& text) {
  const SourceFile source("faulty", text, /*prelude=*/false);  // The error's span points into it.
  ir::Module module;
  try {
    ir::parse(source, module);
  } catch (const UserError& error) {
    return std::to_string(error.diagnostic.span.line()) + ": " + error.diagnostic.message;
  }
  return "";
}

}  // namespace

TEST_CASE("the IR of the examples reads back the same after every pass") {
  int dumps = 0;
  for (const char* name :
       {"eight_schools", "hidden_markov", "dirichlet_mixture", "epidemic", "deli", "delays"}) {
    CompileOptions options;
    options.path = fs::path(PPC_SOURCE_DIR) / "examples" / (std::string(name) + ".ppl");
    options.product = Product::Ir;
    options.print_after = "all";
    options.print = [&](const std::string& text) {
      ++dumps;
      INFO(name, ": ", text.substr(0, text.find('\n')));
      CHECK(printed_again(text) == without_comments(text));
    };
    REQUIRE(compile(options).succeeded);
  }
  CHECK(dumps > 0);
}

TEST_CASE("constants and texts keep their values in the IR's text") {
  const std::string text =
      "fn f {\n"
      "  check<fatal \"a \\\"b\\\" \\\\ \\n // c\"> true, -0.0, 5e-324\n"
      "  yield -9223372036854775808, 1e+300, -inf, nan, 0.1, null [real, [int]], null address\n"
      "}\n\n";
  CHECK(printed_again(text) == text);
}

TEST_CASE("the IR's parser says what is wrong, and where") {
  CHECK(complaint("fn f {\n  frobnicate\n}") == "2: expected an operation");
  CHECK(complaint("fn f {\n  yield %x\n}") == "2: this value is not defined");
  CHECK(complaint("fn f (%x: real) {\n  %x: real = exp %x\n}") == "2: this value is defined twice");
  CHECK(complaint("fn f {\n  call @g\n}") == "3: `g` is used, but never defined");
  CHECK(complaint("fn f {\n  term<other> 1.0\n}") == "2: expected a word such as `prior`");
  CHECK(complaint("fn f {\n  poll") == "2: expected the end of the line");
}
