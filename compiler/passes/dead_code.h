#pragma once

#include "ir/ir.h"

namespace ppc {

enum class Checks : uint8_t {
  Keep,
  // A loop, branch or call whose only effect is to stop on a bad index or shape goes if its values are
  // unused. That suits entries which the exact one backs up, and only before checks are hoisted.
  DropWithUnusedCode,
  // So does the check of an unused element or int, which would tie a tally of discrete draws to the weights.
  DropWithUnusedValues,
};

void remove_dead_code(ir::Module& module, ir::Function* entry, Checks checks);

// Moves what only the entry's last branch needs into it, if Checks::DropWithUnusedCode could drop it.
void sink_into_last_branch(ir::Module& module, ir::Function* entry);

}  // namespace ppc
