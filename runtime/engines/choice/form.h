// Which form of a model a command runs: the rewritten one, or the one that was written.
#pragma once

#include <memory>

#include "engines/job/settings.h"
#include "model/bound_model.h"

namespace ppc {

// The model must have its data.
std::shared_ptr<const BoundModel> choose_form(std::shared_ptr<const BoundModel> model,
                                              const Settings& settings);

}  // namespace ppc
