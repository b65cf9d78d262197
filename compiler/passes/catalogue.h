// Every pass by its name, which `--print-after`, `--time-passes` and the tests know it by.
#pragma once

#include <span>

#include "passes/entry.h"
#include "passes/structure/classify.h"
#include "types/type.h"

namespace ppc {

// What a pass works on: an entry point and all that it calls.
struct Subject {
  ir::Module& module;
  ir::Function* entry;
  EntryKind kind = {};
  const Type* result = nullptr;        // The type of what the entry yields.
  Diagnostics* diagnostics = nullptr;  // These two are for `classify`.
  Structure* structure = nullptr;
};

struct Pass {
  std::string_view name;
  void (*run)(const Subject&);
  // Each pass copies the code, which long programs without loops are better spared.
  bool is_only_for_loops = false;
};

std::span<const Pass> all_passes();

// Null if there is none.
const Pass* find_pass(std::string_view name);

}  // namespace ppc
