// Files as people save them, turned into UTF-8 with plain line ends.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace ppc {

struct Text {
  std::string name;  // For messages.
  std::string contents;

  // "name:line:column" of a byte.
  [[nodiscard]] std::string where(size_t offset) const;
};

// "-" is standard input. Throws Error.
std::string read_bytes(const std::string& path);

// Accepts UTF-8, UTF-16, UTF-32 and Windows-1252, with any line ends. Throws Error for what is not text.
Text decode_text(std::string name, std::string bytes);

// Without the spaces, no-break spaces and zero-width marks at its ends.
std::string_view trim(std::string_view text);
bool equals_ignoring_case(std::string_view text, std::string_view lower_case);
// In quotes, shortened, and with no control characters: fit for a message on a terminal.
std::string quoted_excerpt(std::string_view text);
size_t count_characters(std::string_view text);

}  // namespace ppc
