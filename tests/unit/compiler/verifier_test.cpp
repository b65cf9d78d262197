#include "ir/verifier.h"

#include <doctest/doctest.h>

#include "ir/builder.h"

using namespace ppc::ir;

TEST_CASE("the verifier") {
  Module module;
  Function* function = module.function("f");
  Builder b(module, function->body);
  const Value x = b.parameter(Type::Real);
  Value inner = nullptr;
  const Values merged = b.branch(
      b.less(x, b.real(0)), [&] { return Values{inner = b.apply(Op::Exp, {x})}; }, [&] { return Values{x}; });
  function->body->yields = merged;

  SUBCASE("accepts a branch") { CHECK_NOTHROW(verify(function)); }
  SUBCASE("finds a value that escapes its arm") {
    function->body->yields = {inner};
    CHECK_THROWS_WITH(verify(function), "a value is out of scope");
  }
  SUBCASE("finds arms of different types") {
    merged[0]->definition->region(1).yields = {b.integer(1)};
    CHECK_THROWS_WITH(verify(function), "the arms of a branch disagree");
  }
  SUBCASE("finds an int among reals") {
    b.append(Op::Add, {x, b.integer(1)}, {Type::Real});
    CHECK_THROWS_WITH(verify(function), "a primitive mixes types");
  }
}
