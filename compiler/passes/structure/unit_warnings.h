// The Borel-Kolmogorov paradox at compile time (Jacobs 2021).
#pragma once

#include "passes/analysis/dependence.h"
#include "source/diagnostics.h"

namespace ppc {

// Warns where the arms of a random branch observe different continuous points with no stated width.
void warn_about_units(const ir::Module& module, const Dependence& drawn, Diagnostics& diagnostics);

}  // namespace ppc
