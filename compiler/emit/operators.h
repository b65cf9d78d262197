// Operators and mathematical functions, on numbers and element by element. Arithmetic on ints is checked.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// Applies a function of scalars element by element. The arrays must have one shape, and a scalar stretches.
Typed broadcast(Emitter& e, const Arguments& operands,
                const std::function<Typed(const Arguments&)>& on_scalars);

Typed negate(Emitter& e, const Typed& operand);
Typed arithmetic(Emitter& e, Arithmetic op, const Typed& left, const Typed& right);
ir::Value integer_arithmetic(Emitter& e, Arithmetic op, ir::Value left, ir::Value right);

// Gives one bool, also for arrays.
Typed compare(Emitter& e, Comparison op, const Typed& left, const Typed& right);

// A primitive of the IR as a function of the language, such as `exp`. The roundings give ints.
Typed math(Emitter& e, ir::Op op, const Arguments& arguments);

}  // namespace ppc::emit
