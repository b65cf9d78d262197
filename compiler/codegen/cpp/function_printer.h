// Prints one low function as a person would write it.
//
//   t1 = y - mu; t2 = t1 * w; z = t2 + 1      becomes      const double z = (y - mu) * w + 1.0;
//
// A value that has no name and one reader waits, as text, until that reader takes it. It gets a variable only
// if something comes between that could change it.
#pragma once

#include "codegen/cpp/expressions.h"

namespace ppc::cpp {

struct PrintedFunction {
  std::string signature;
  std::string body;
};

PrintedFunction print_function(const low::Program& program, const low::Function& function, FileScope& file);

}  // namespace ppc::cpp
