#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include "model/bound_model.h"

namespace ppc {

// ", or --method nuts or rmh": the end of a piece of advice, with only those of the methods that fit the
// model. Empty if none does.
std::string suggest_methods(const BoundModel& model, std::initializer_list<std::string_view> names);

}  // namespace ppc
