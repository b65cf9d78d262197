// Checks arbitrary bytes as a program. Diagnostics are fine; a crash or an internal error is not.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "compile.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  static const int file = memfd_create("source", 0);
  // An import of a mutated path would read files that are not the test's.
  if (std::string_view(reinterpret_cast<const char*>(bytes), size).find("import") != std::string_view::npos)
    return -1;
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes, size, 0) != static_cast<ssize_t>(size)) std::abort();
  ppc::CompileOptions options;
  options.path = "/proc/self/fd/" + std::to_string(file);
  options.product = ppc::Product::Nothing;
  for (const ppc::ReportedDiagnostic& diagnostic : ppc::compile(options).diagnostics) {
    if (diagnostic.message.find("internal error") == std::string::npos) continue;
    std::fputs(diagnostic.rendered.c_str(), stderr);
    std::abort();
  }
  return 0;
}
