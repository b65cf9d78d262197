// What is known of a value when compiling: the range of an int, and the length of an array.
#pragma once

#include "ir/ir.h"

namespace ppc::ir {

__extension__ using WideInt = __int128;

struct IntRange {
  WideInt least;
  WideInt most;
  [[nodiscard]] bool fits() const {
    return least >= std::numeric_limits<int64_t>::min() && most <= std::numeric_limits<int64_t>::max();
  }
};

// Of a sum, difference or product, were it not to overflow. `op` may also be the test that it does not.
IntRange exact_range(Op op, Value a, Value b);

// Notes what follows for an instruction's results from its operands and regions.
void infer_facts(Module& module, const Instruction& at);

// Notes that a value runs from 0 to below `count`.
void note_loop_index(Value index, Value count);

// Gives `to` those facts of `from` that name no other value, and so hold in any function.
void copy_constant_facts(Value from, Value to);

}  // namespace ppc::ir
