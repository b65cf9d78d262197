#include "engines/settings.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "model/error.h"

namespace ppc {

std::string MethodOptions::text(std::string_view name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::string() : found->second;
}

double MethodOptions::real(std::string_view name, double fallback, double least, double most) const {
  if (!has(name)) return fallback;
  const std::string given = text(name);
  double number = 0;
  const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), number);
  if (error != std::errc() || end != given.data() + given.size() || !(number >= least && number <= most)) {
    throw UsageError(fmt::format("--{} takes a number from {} to {}, not '{}'", name, least, most, given));
  }
  return number;
}

int64_t MethodOptions::integer(std::string_view name, int64_t fallback, int64_t least, int64_t most) const {
  if (!has(name)) return fallback;
  constexpr double kExactLimit = 9007199254740992.0;
  const double number =
      real(name, 0, std::max<double>(least, -kExactLimit), std::min<double>(most, kExactLimit));
  if (number != std::floor(number)) {
    throw UsageError(fmt::format("--{} takes a whole number, not '{}'", name, text(name)));
  }
  return static_cast<int64_t>(number);
}

std::string MethodOptions::word(std::string_view name, std::initializer_list<std::string_view> words) const {
  if (!has(name)) return std::string(*words.begin());
  std::string given = text(name);
  if (std::ranges::find(words, given) == words.end()) {
    throw UsageError(fmt::format("--{} takes one of {}, not '{}'", name, fmt::join(words, ", "), given));
  }
  return given;
}

}  // namespace ppc
