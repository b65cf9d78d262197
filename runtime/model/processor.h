#pragma once

#include "model/description.h"

namespace ppc {

// Throws Error if this processor lacks instructions that the model was compiled to use.
void require_processor_features(const Description& description);

}  // namespace ppc
