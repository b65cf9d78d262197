// The built-in functions and constants that the prelude cannot express. Those whose names start with `__` are
// the prelude's alone.
#pragma once

#include <map>

#include "check/forward.h"

namespace ppc::check {

struct Intrinsic {
  size_t fewest_arguments;
  size_t most_arguments;
  Typed (*check)(Checker& c, const Arguments& arguments);
};

using IntrinsicTable = std::map<std::string, Intrinsic>;

// The tables, one in each file of intrinsics/.
IntrinsicTable value_intrinsics();
IntrinsicTable inference_intrinsics();
IntrinsicTable matrix_intrinsics();
IntrinsicTable reflection_intrinsics();

// The mathematical primitives of the IR count too.
bool is_intrinsic(const std::string& name);
Typed intrinsic_value(Checker& c, const std::string& name);
Typed call_intrinsic(Checker& c, const std::string& name, const Arguments& arguments);

}  // namespace ppc::check
