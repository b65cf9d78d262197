#include "ir/verifier.h"

#include <doctest/doctest.h>

#include "ir/text/parser.h"

namespace {

using namespace ppc;

// What the verifier says of a function `f` with these parameters and this body. Empty if it is well formed.
std::string problem(const std::string& parameters, const std::string& body, const std::string& more = "") {
  const SourceFile source("case", "fn f (" + parameters + ") {\n" + body + "\n}\n" + more, /*prelude=*/false);
  ir::Module module;
  ir::Function* function = ir::parse(source, module).front();
  try {
    ir::verify(module, function);
  } catch (const std::logic_error& error) {
    return error.what();
  }
  return "";
}

const std::string kBranch = "%y: real = if %c {\n %inner: real = exp %x\n yield %inner\n} else {\n yield ";

}  // namespace

TEST_CASE("the verifier checks scopes and branches") {
  CHECK(problem("%c: bool, %x: real", kBranch + "%x\n}\nyield %y").empty());
  CHECK(problem("%c: bool, %x: real", kBranch + "%x\n}\nyield %inner") == "in f, a value is out of scope");
  CHECK(problem("%c: bool, %x: real", kBranch + "1\n}") == "in f, `if`: the arms of a branch disagree");
  CHECK(problem("%n: int", "%s: real = for %n, 0.0 (%i: int, %t: real) {\n yield %i\n}") ==
        "in f, `for`: a loop changes its types");
}

TEST_CASE("the verifier checks operands against the tables") {
  CHECK(problem("%x: real", "%y: real = add %x, 1") == "in f, `add`: a primitive mixes types");
  CHECK(problem("%k: int", "%y: real = exp %k") ==
        "in f, `exp`: a primitive has an operand of the wrong type");
  CHECK(problem("%x: real", "%n: int = length %x") ==
        "in f, `length`: its operand `array` is missing or of the wrong type");
  CHECK(problem("%c: bool", "require %c, %c") == "in f, `require`: it has too many operands");
  CHECK(problem("%a: [real]", "%n: real = length %a") == "in f, `length`: a result has the wrong type");
  CHECK(problem("%a: [[real]]", "%l: matrix = cholesky %a") ==
        "in f, `cholesky`: its operand `matrix` is missing or of the wrong type");
}

TEST_CASE("the verifier checks the types of elements") {
  const std::string bad_load = "in f, `load`: a load does not have its array's type";
  CHECK(problem("%a: [real, int]", "%k: int = load<1 of 2> %a, 0").empty());
  CHECK(problem("%a: [real, int]", "%k: int = load<0 of 2> %a, 0") == bad_load);
  CHECK(problem("%a: [real, int]", "%x: real = load %a, 0") == bad_load);
  CHECK(problem("%a: [[real]]", "%row: [int] = load %a, 0") == bad_load);
  CHECK(problem("%a: box", "%k: int = load<0 of 2> %a, 0").empty());
  CHECK(problem("%a: []", "%b: [real] = push %a, 1.0").empty());
  CHECK(problem("%a: [int]", "%b: [int] = push %a, 1.0") ==
        "in f, `push`: an element does not have its array's type");
  CHECK(problem("%x: real", "%a: [real] = make_array<2> %x, 1") ==
        "in f, `make_array`: an element does not have its array's type");
}

TEST_CASE("the verifier holds a draw to its family") {
  const std::string family =
      "family Point {\n sampler (%at: real) {\n yield %at\n}\n log_density (%at: real, %x: real) {\n yield "
      "0.0\n}\n}";
  const std::string sample = "%x: real = sample<Point, site 0 \"x\"> -inf, inf";
  CHECK(problem("%m: real", sample + ", %m", family).empty());
  CHECK(problem("%m: real", sample + ", %m, %m", family) == "in f, `sample`: a draw does not fit its family");
}
