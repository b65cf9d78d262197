// Parses and type-checks arbitrary bytes. Diagnostics are fine; a crash or any other exception is not.
#include <sys/resource.h>

#include <cstdint>

#include "check/check.h"

namespace ppc {
namespace {

void parse_and_check(const std::string& bytes) {
  const std::string path = "input.ppl";
  Program program;
  Diagnostics diagnostics;
  load_program(path, FileSystem({{path, bytes}}, FileSystem::Disk::Hidden), program, diagnostics);
  if (program.main_file == nullptr) return;
  Names names(program, intrinsic_names(), diagnostics);
  SourceIndex index;
  names.add_to(index);
  CheckRequest request{.index = &index};
  for (const Routine* declaration : names.declarations()) {
    if (declaration->is(ast::Kind::Model)) request.model = declaration;
  }
  TypeTable types;
  check_program(program, names, request, types, diagnostics);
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
    ppc::parse_and_check({bytes, bytes + size});
  } catch (const ppc::UserError&) {
    return 0;
  } catch (const ppc::LimitError&) {
    return 0;
  }
  return 0;
}
