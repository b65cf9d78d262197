// Optimises and emits machine code in process.
#pragma once

#include "codegen/low.h"

namespace ppc {

struct Machine {
  std::string cpu;
  std::vector<std::string> features;  // Those that a start-up check can test for.
};

// From a name, "native", or "" for the default. Throws a UserError for an unknown CPU.
Machine choose_machine(const std::string& requested);

// The objects of each heat are made on a thread of their own.
std::vector<std::string> emit_objects(const low::Program& program, const Machine& machine, bool optimise);
std::string emit_llvm_text(const low::Program& program, const Machine& machine, bool optimise);

}  // namespace ppc
