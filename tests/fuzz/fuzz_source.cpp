// Parses and type-checks arbitrary bytes. Diagnostics are fine; a crash or any other exception is not.
#include <sys/resource.h>

#include <cstdint>

#include "elaborate/elaborate.h"
#include "source/unicode.h"
#include "syntax/parser.h"

namespace ppc {
namespace {

// Parsing the prelude takes far longer than checking a small program, so all inputs share one.
const Program& empty_program() {
  static Program program;
  Diagnostics diagnostics;
  if (program.main_file == nullptr) load_program("/dev/null", program, diagnostics);
  return program;
}

void check(std::string bytes) {
  Program program;
  Diagnostics diagnostics;
  program.prelude_names = empty_program().prelude_names;
  program.main_file = &program.arena.files.emplace_back("input.ppl", decode_source(std::move(bytes)), false);
  const ast::Node* model = nullptr;
  for (const ast::Node* declaration : parse(*program.main_file, program.arena, diagnostics)) {
    if (declaration->kind == ast::Kind::Import) continue;  // It would read files that are not the test's.
    program.declarations.push_back(declaration);
    if (declaration->kind == ast::Kind::Model) {
      model = declaration;
      continue;
    }
    const bool is_pattern = declaration->kind == ast::Kind::Let;
    for (const ast::Node* name : is_pattern ? pattern_names((*declaration)[0]) : std::vector{declaration}) {
      if (!program.user_names.emplace(name->text, declaration).second) return;
    }
  }
  TypeTable types;
  if (!diagnostics.has_errors()) elaborate(program, model, nullptr, types, diagnostics);
}

}  // namespace
}  // namespace ppc

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  // The compiler's limits on nesting count on a large stack.
  rlimit stack = {};
  getrlimit(RLIMIT_STACK, &stack);
  stack.rlim_cur = std::min<rlim_t>(stack.rlim_max, 120 << 20);
  setrlimit(RLIMIT_STACK, &stack);
  try {
    ppc::check({bytes, bytes + size});
  } catch (const ppc::UserError&) {
    return 0;
  } catch (const ppc::LimitError&) {
    return 0;
  }
  return 0;
}
