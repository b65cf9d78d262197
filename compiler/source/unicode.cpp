#include "source/unicode.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>

namespace ppc {
namespace {

constexpr std::string_view kReplacementCharacter = "\xEF\xBF\xBD";
constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";
constexpr std::string_view kLittleEndianMark = "\xFF\xFE";
constexpr std::string_view kBigEndianMark = "\xFE\xFF";

constexpr char32_t kLastCodePoint = 0x10FFFF;
constexpr char32_t kFirstSurrogate = 0xD800;
constexpr char32_t kLastSurrogate = 0xDFFF;
// By the number of bytes. A smaller code point has a shorter encoding, and must use it.
constexpr std::array<char32_t, 5> kLeastCodePoint = {0, 0, 0x80, 0x800, 0x10000};

// How many bytes the character that starts with this one has; 0 if none starts so.
size_t length_from_first_byte(unsigned char first) {
  if (first < 0x80) return 1;
  if (first < 0xC0) return 0;
  if (first < 0xE0) return 2;
  if (first < 0xF0) return 3;
  return first < 0xF8 ? 4 : 0;
}

bool is_utf8(std::string_view text) {
  for (size_t at = 0; at < text.size();) {
    const size_t bytes = character_at(text, at).bytes;
    if (bytes == 0) return false;
    at += bytes;
  }
  return true;
}

// Bytes that cannot be converted become U+FFFD, which the lexer reports with its place.
std::string to_utf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return bytes;
  std::string result((bytes.size() + 1) * kReplacementCharacter.size(), '\0');
  char* in = bytes.data();
  char* out = result.data();
  size_t in_left = bytes.size();
  size_t out_left = result.size();
  while (true) {
    iconv(converter, &in, &in_left, &out, &out_left);
    if (in_left == 0 || out_left < kReplacementCharacter.size()) break;
    out = std::ranges::copy(kReplacementCharacter, out).out;
    out_left -= kReplacementCharacter.size();
    ++in;
    --in_left;
  }
  iconv_close(converter);
  result.resize(result.size() - out_left);
  return result;
}

// Null for UTF-8. UTF-16 without a mark shows by the zero byte in its first character.
const char* other_encoding(std::string_view bytes) {
  const bool has_one_zero = bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0);
  if (bytes.starts_with(kLittleEndianMark) || (has_one_zero && bytes[1] == 0)) return "UTF-16LE";
  if (bytes.starts_with(kBigEndianMark) || has_one_zero) return "UTF-16BE";
  return is_utf8(bytes) ? nullptr : "WINDOWS-1252";
}

}  // namespace

Character character_at(std::string_view text, size_t at) {
  const auto first = static_cast<unsigned char>(text[at]);
  const size_t bytes = length_from_first_byte(first);
  if (bytes == 1) return {first, 1};
  if (bytes == 0 || at + bytes > text.size()) return {};
  char32_t code_point = first & (0x7FU >> bytes);
  for (const char byte : text.substr(at + 1, bytes - 1)) {
    if (!is_continuation_byte(byte)) return {};
    code_point = (code_point << 6) | (byte & 0x3F);
  }
  const bool is_surrogate = code_point >= kFirstSurrogate && code_point <= kLastSurrogate;
  if (code_point < kLeastCodePoint.at(bytes) || code_point > kLastCodePoint || is_surrogate) return {};
  return {code_point, bytes};
}

int count_characters(std::string_view text) {
  return static_cast<int>(std::ssize(text) - std::ranges::count_if(text, is_continuation_byte));
}

std::string decode_source(std::string bytes) {
  if (const char* encoding = other_encoding(bytes)) bytes = to_utf8(std::move(bytes), encoding);
  std::string text;
  text.reserve(bytes.size());
  for (size_t at = bytes.starts_with(kUtf8Mark) ? kUtf8Mark.size() : 0; at < bytes.size(); ++at) {
    if (bytes[at] != '\r') {
      text += bytes[at];
    } else if (bytes[at + 1] != '\n') {
      text += '\n';
    }
  }
  return text;
}

}  // namespace ppc
