// The commands that call the compiler. They print its diagnostics, and throw Failure.
#pragma once

#include <string>

#include "compile.h"
#include "driver/options.h"

namespace ppc::driver {

struct Built {
  CompileResult result;
  std::string bytes;
  std::string warnings;  // As printed.
};

// What `options.emit` asks for, in memory.
Built build(const Options& options);

// The source, its imports, and the objects that are linked in.
std::vector<std::string> input_files(const Options& options, const CompileResult& result);

void build_files(const Options& options);
void check(const Options& options);
void show_density(const Options& options);

}  // namespace ppc::driver
