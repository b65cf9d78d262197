// The middle part of warm-up, in which the chains of a mode learn one geometry from all their draws.
//
//   for each learning window {
//     every chain makes the window's transitions, and reports its draws and their gradients
//     each mode's geometry is estimated from all of those so far, and its chains go on with that
//   }
//
// One chain alone sees little of a slow coordinate, and the chain that has seen least would mix worst.
#pragma once

#include "engines/nuts/modes.h"

namespace ppc::nuts {

// Moves the placement's chains on. False after a stop.
bool learn_geometries(Job& job, const Tuning& tuning, Placement& placement);

}  // namespace ppc::nuts
