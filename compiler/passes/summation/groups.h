// The instructions that a discrete draw's value reaches form a group. Groups that share no such value are
// independent given the rest, so each can be summed by itself.
#pragma once

#include <map>

#include "ir/walk.h"

namespace ppc {

using Code = std::vector<const ir::Instruction*>;

inline Code code_of(const ir::Block& block) { return {block.body.begin(), block.body.end()}; }

// The draws whose values are given for now, and so are not summed over.
using Pins = std::map<const ir::Instruction*, ir::Value>;

// Whether an instruction needs or gives a value that is still to be summed over. If so, its results join
// `random`.
bool spread(const ir::Instruction& at, const Pins& pins, ir::ValueSet& random);

struct Partition {
  Code plain;
  std::vector<Code> groups;
};

Partition partition(const Code& code, const Pins& pins);

// The reals that a condition compares. Empty if it also tests anything else, which may guard memory.
ir::Values compared_reals(ir::Value condition);

// Whether it is a check whose failure gives weight zero.
bool invalidates(const ir::Module& module, const ir::Instruction& at);

// Whether the code after an instruction is only safe to run if the weight is still above zero.
bool may_end(const ir::Module& module, const ir::Instruction& at);
bool may_end(const ir::Module& module, const Code& code);

}  // namespace ppc
