#pragma once

#include <memory>
#include <vector>

#include "engines/common/unconstrained_space.h"
#include "input/text.h"

namespace ppc {

// Reads a JSON object of draws by name, each in its own scale, and gives the scalar draws in the order of
// the coordinates. Throws Error.
std::vector<double> read_draw_point(const Text& text, const Description& description,
                                    const UnconstrainedSpace& space);

// Reads the starts of --init: such an object, or a list of them. Any draw may be left out, and any of its
// scalars may be null. Throws Error.
std::shared_ptr<const InitialValues> read_initial_values(const Text& text, const Description& description);

}  // namespace ppc
