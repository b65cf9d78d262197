// Optimises and emits machine code in process.
#pragma once

#include <memory>

#include "codegen/low.h"

namespace ppc {

struct Machine {
  std::string cpu;
  std::vector<std::string> features;  // Those that a start-up check can test for.
};

// From a name, "native", or "" for the default. Throws a UserError for an unknown CPU.
Machine choose_machine(const std::string& requested);

// Makes objects on other threads, while the caller goes on to make the next entry point.
class ObjectWriter {
 public:
  // It empties each function that it has compiled.
  ObjectWriter(low::Program& program, const Machine& machine, bool optimise);
  ObjectWriter(const ObjectWriter&) = delete;
  ObjectWriter& operator=(const ObjectWriter&) = delete;
  ~ObjectWriter();

  // Starts on an entry point that has just been lowered.
  void add(const low::Function* entry);
  // Waits until little code is left to compile, which bounds the memory that a long program takes.
  void catch_up();
  // The program's forms must be complete.
  std::vector<std::string> finish();

 private:
  struct Work;
  std::unique_ptr<Work> work_;
};

std::string emit_llvm_text(low::Program& program, const Machine& machine, bool optimise);

}  // namespace ppc
