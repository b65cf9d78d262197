// Shows the ODE solver where a right-hand side may jump: at each comparison or rounding of a real that
// depends on the time or the state. runtime/builtins/ode/switches.h has the other half.
//
//   lag < t
// becomes
//   number = ppc_meet_switch(negative, lag - t)     the solver watches the gap,
//   ppc_weigh_switch(number, lag - t)               can ask for its gradient,
//   ppc_switch_level(number) == 1                   and holds the answer during a step.
//
// A min, max or abs of the time is a switch too, since a state at rest could step over a pulse made of
// them. Error control suffices for those of the state.
// A loop whose length depends on the state is taken to be an iteration to convergence, and is left alone.
#pragma once

#include "ir/ir.h"

namespace ppc {

void find_switches(ir::Module& module, ir::Function* entry);

}  // namespace ppc
