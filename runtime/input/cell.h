// Numbers and truth values as spreadsheets write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ppc {

// As C would read the whole text, in any locale.
std::optional<double> parse_plain_real(std::string_view text, char decimal_mark = '.');
std::optional<int64_t> parse_plain_int(std::string_view text);
// A real that is exactly an int, as 10.0 is.
std::optional<int64_t> exact_int(double number);

// The plain spelling of a number that is written with this decimal mark, and perhaps with thousands
// separators, a plus sign or a Unicode minus. Nothing if it is no such number.
std::optional<std::string> plain_spelling(std::string_view text, char decimal_mark);

std::optional<bool> parse_bool(std::string_view text);
// Empty, NA, null and their kin.
bool is_missing(std::string_view text);

}  // namespace ppc
