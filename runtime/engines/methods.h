// Every method, each defined in the file of its name.
#pragma once

#include "engines/engine.h"

namespace ppc {}  // namespace ppc
