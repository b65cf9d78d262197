#include "input/cell.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <initializer_list>

#include "input/text.h"

namespace ppc {
namespace {

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

bool is_one_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return equals_ignoring_case(text, word); });
}

bool consume(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

size_t move_digits(std::string_view& text, std::string& out) {
  const auto count = static_cast<size_t>(std::ranges::find_if_not(text, is_digit) - text.begin());
  out += text.substr(0, count);
  text.remove_prefix(count);
  return count;
}

void move_sign(std::string_view& text, std::string& out) {
  if (consume(text, "-") || consume(text, "\u2212") || consume(text, "\u2013")) {
    out += '-';
  } else {
    consume(text, "+");
  }
}

// Moves the digits before the decimal mark. False if separators do not split them into threes.
bool move_whole_part(std::string_view& text, char decimal_mark, std::string& out) {
  const bool leading_zero = text.starts_with('0');
  const size_t first_group = move_digits(text, out);
  const std::array<std::string_view, 7> separators = {
      decimal_mark == '.' ? "," : ".", " ", "\u00A0", "\u202F", "\u2009", "'", "\u2019"};
  for (const std::string_view separator : separators) {
    if (!text.starts_with(separator)) continue;
    if (first_group == 0 || first_group > 3 || leading_zero) return false;
    while (consume(text, separator)) {
      if (move_digits(text, out) != 3) return false;
    }
    // A number with an exponent has no thousands.
    return text.find_first_of("eE") == std::string_view::npos;
  }
  return true;
}

}  // namespace

std::optional<double> parse_plain_real(std::string_view text, char decimal_mark) {
  double number = 0;
  const auto [end, error] = fast_float::from_chars_advanced(
      text.data(), text.data() + text.size(), number,
      fast_float::parse_options(fast_float::chars_format::general, decimal_mark));
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  if (std::isinf(number) && is_digit(text.back())) return std::nullopt;  // It overflowed.
  return number;
}

std::optional<int64_t> exact_int(double number) {
  constexpr double kFirstInexact = 0x1p53;
  if (!(std::abs(number) < kFirstInexact) || number != std::floor(number)) return std::nullopt;
  return static_cast<int64_t>(number);
}

std::optional<int64_t> parse_plain_int(std::string_view text) {
  int64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc() && end == text.data() + text.size()) return number;
  const std::optional<double> real = parse_plain_real(text);
  return real ? exact_int(*real) : std::nullopt;
}

std::optional<std::string> plain_spelling(std::string_view text, char decimal_mark) {
  std::string plain;
  move_sign(text, plain);
  if (is_one_of(text, {"inf", "infinity", "\u221E"})) return plain + "inf";
  if (!move_whole_part(text, decimal_mark, plain)) return std::nullopt;
  if (consume(text, {&decimal_mark, 1})) {
    plain += '.';
    move_digits(text, plain);
  }
  if (consume(text, "e") || consume(text, "E")) {
    plain += 'e';
    move_sign(text, plain);
    move_digits(text, plain);
  }
  if (!text.empty() || !parse_plain_real(plain)) return std::nullopt;
  return plain;
}

std::optional<bool> parse_bool(std::string_view text) {
  if (is_one_of(text, {"1", "true", "yes", "t", "y"})) return true;
  if (is_one_of(text, {"0", "false", "no", "f", "n"})) return false;
  return std::nullopt;
}

bool is_missing(std::string_view text) {
  return is_one_of(text, {"", "na", "n/a", "#n/a", "<na>", "null", "nan", "-nan", "none", ".", "\\n"});
}

}  // namespace ppc
