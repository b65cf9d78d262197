// The passes, in order.
#pragma once

#include <array>
#include <functional>

#include "passes/classify.h"
#include "passes/specialise.h"
#include "types/type.h"

namespace ppc {

constexpr size_t kEntryCount = static_cast<size_t>(Entry::Report) + 1;

struct Entries {
  std::array<ir::Function*, kEntryCount> functions = {};  // By Entry; null where one does not apply.
  std::map<Entry, Obstacle> obstacles;
  Structure structure;
  std::vector<std::string> target_signs;
};

// Runs one pass over one entry; the caller may time it and verify what it leaves.
using PassRunner =
    std::function<void(const std::string& name, ir::Function* entry, const std::function<void()>& pass)>;

// As far as diagnostics need.
Structure analyse(ir::Module& module, const PassRunner& run, Diagnostics& diagnostics);

Entries make_entries(ir::Module& module, const Type* result, Structure structure, const PassRunner& run);

}  // namespace ppc
