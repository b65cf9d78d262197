// Every method, each defined in the file of its name.
#pragma once

#include "engines/engine.h"

namespace ppc {

Method nuts_method();
Method importance_method();
Method simulate_method();

}  // namespace ppc
