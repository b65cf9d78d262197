// Reads UTF-8, and turns other encodings into it.
#pragma once

#include <string>
#include <string_view>

namespace ppc {

struct Character {
  char32_t code_point = 0;
  size_t bytes = 0;  // 0 if the text is not valid UTF-8 here.
};

Character character_at(std::string_view text, size_t at);

// Whether a byte is the second or a later one of its character.
inline bool is_continuation_byte(char byte) { return (byte & 0xC0) == 0x80; }

int count_characters(std::string_view text);

// Turns a file as an editor saved it (byte-order mark, UTF-16, Windows-1252, CR) into plain UTF-8.
std::string decode_source(std::string bytes);

}  // namespace ppc
