// Changes to single instructions, in place. They keep the lists of a loop or a branch in step.
#pragma once

#include "ir/views.h"

namespace ppc::ir {

// Makes a loop carry one more value. `carried` becomes a parameter of its body, and `result` its last result.
void add_carried(Instruction& loop, Value initial, Value carried, Value next, Value result);
void erase_carried(Instruction& loop, size_t k);
void erase_branch_result(Instruction& branch, size_t k);

// Makes an instruction the definition of a value that another used to give.
void take_over_result(Instruction& at, Value result);

// Replaces the operand that the table of operations calls `name`.
void set_operand(Instruction& at, std::string_view name, Value value);

}  // namespace ppc::ir
