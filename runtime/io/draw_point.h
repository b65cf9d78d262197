#pragma once

#include <vector>

#include "engines/unconstrained_space.h"
#include "io/text.h"

namespace ppc {

// Reads a JSON object of draws by name, each in its own scale, and gives the scalar draws in the order of
// the coordinates. Throws Error.
std::vector<double> read_draw_point(const Text& text, const Description& description,
                                    const UnconstrainedSpace& space);

}  // namespace ppc
