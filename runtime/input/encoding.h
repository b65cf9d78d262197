// UTF-8 (RFC 3629), and the other encodings in which people save files.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ppc {

constexpr uint32_t kFirstNonAscii = 0x80;

// Each byte of a character but the first is 10xxxxxx, and holds six of its bits.
constexpr int kBitsPerContinuation = 6;
constexpr uint32_t kContinuationPayload = (1 << kBitsPerContinuation) - 1;
constexpr uint32_t kContinuationMark = 0x80;

inline bool is_continuation(char byte) {
  return (static_cast<unsigned char>(byte) & ~kContinuationPayload) == kContinuationMark;
}

inline char ascii_lower_case(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

// The length of the well-formed character at the start of the text, or 0.
size_t character_length(std::string_view text);
void append_utf8(std::string& out, uint32_t code);

// From UTF-8, UTF-16, UTF-32 or Windows-1252, whichever the bytes are. `name` is for messages. Throws Error.
std::string to_utf8(const std::string& name, std::string bytes);

}  // namespace ppc
