// Matching the names that people type to those that the model has.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ppc {

// Equal for names that differ by letter case, or by spaces, dots and dashes for underscores.
std::string loose_name(std::string_view name);
// The candidate that `name` is most likely a slip for, or nothing.
std::string nearest_name(std::string_view name, const std::vector<std::string>& candidates);

}  // namespace ppc
