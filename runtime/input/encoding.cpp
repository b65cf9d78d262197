#include "input/encoding.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <climits>
#include <cstring>
#include <optional>

#include "input/text.h"
#include "model/error.h"

namespace ppc {
namespace {

using namespace std::string_view_literals;

constexpr uint32_t kLastCode = 0x10FFFF;

// UTF-16 writes a code from 0x10000 on as a high and a low surrogate, with ten of its bits in each.
constexpr uint32_t kFirstPairedCode = 0x10000;
constexpr uint32_t kHighSurrogates = 0xD800;
constexpr uint32_t kLowSurrogates = 0xDC00;
constexpr uint32_t kSurrogatesOfEachKind = 0x400;

bool is_high_surrogate(uint32_t code) { return code >= kHighSurrogates && code < kLowSurrogates; }
bool is_low_surrogate(uint32_t code) {
  return code >= kLowSurrogates && code < kLowSurrogates + kSurrogatesOfEachKind;
}

struct Utf8Check {
  size_t first_bad = std::string::npos;
  size_t wide_characters = 0;
  size_t bad_bytes = 0;
};

bool starts_with_ascii_word(std::string_view bytes) {
  constexpr uint64_t kHighBits = 0x8080808080808080;
  uint64_t word = 0;
  if (bytes.size() < sizeof word) return false;
  std::memcpy(&word, bytes.data(), sizeof word);
  return (word & kHighBits) == 0;
}

Utf8Check check_utf8(std::string_view bytes) {
  Utf8Check check;
  for (std::string_view rest = bytes; !rest.empty();) {
    if (starts_with_ascii_word(rest)) {
      rest.remove_prefix(sizeof(uint64_t));
      continue;
    }
    const size_t length = character_length(rest);
    if (length == 0) {
      check.first_bad = std::min(check.first_bad, bytes.size() - rest.size());
      ++check.bad_bytes;
    }
    if (length > 1) ++check.wide_characters;
    rest.remove_prefix(std::max<size_t>(length, 1));
  }
  return check;
}

// It agrees with Unicode except in the 32 codes after ASCII.
std::string from_windows_1252(std::string_view bytes) {
  constexpr std::u16string_view kHigh = u"€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ";
  static_assert(kHigh.size() == 32);
  std::string out;
  out.reserve(bytes.size() + bytes.size() / 8);
  for (const char byte : bytes) {
    const auto code = static_cast<unsigned char>(byte);
    const bool differs = code >= kFirstNonAscii && code < kFirstNonAscii + kHigh.size();
    append_utf8(out, differs ? kHigh[code - kFirstNonAscii] : code);
  }
  return out;
}

// UTF-16 or UTF-32.
struct WideEncoding {
  size_t width;  // Of a unit, in bytes.
  std::endian order;

  [[nodiscard]] uint32_t unit_at(std::string_view bytes, size_t at) const {
    uint32_t code = 0;
    for (size_t i = 0; i < width; ++i) {
      const size_t offset = order == std::endian::big ? i : width - 1 - i;
      code = code << CHAR_BIT | static_cast<unsigned char>(bytes[at + offset]);
    }
    return code;
  }
};

std::optional<WideEncoding> detect_wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return WideEncoding{sizeof(char32_t), std::endian::little};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return WideEncoding{sizeof(char32_t), std::endian::big};
  // Without a byte-order mark, UTF-16 shows by the zero half of its first character.
  const bool has_zero_half = bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0);
  if (bytes.starts_with("\xFF\xFE") || (has_zero_half && bytes[1] == 0)) {
    return WideEncoding{sizeof(char16_t), std::endian::little};
  }
  if (bytes.starts_with("\xFE\xFF") || has_zero_half) return WideEncoding{sizeof(char16_t), std::endian::big};
  return std::nullopt;
}

std::string from_wide(const std::string& name, std::string_view bytes, WideEncoding encoding) {
  const size_t width = encoding.width;
  const auto damaged = [&] {
    return Error(fmt::format("{}: this UTF-{} file is damaged or cut short", name, CHAR_BIT * width));
  };
  if (bytes.size() % width != 0) throw damaged();
  std::string out;
  out.reserve(bytes.size() / width);
  for (size_t at = 0; at < bytes.size(); at += width) {
    uint32_t code = encoding.unit_at(bytes, at);
    if (width == sizeof(char16_t) && is_high_surrogate(code) && at + width < bytes.size()) {
      at += width;
      const uint32_t low = encoding.unit_at(bytes, at);
      if (!is_low_surrogate(low)) throw damaged();
      code = kFirstPairedCode + (code - kHighSurrogates) * kSurrogatesOfEachKind + (low - kLowSurrogates);
    }
    if (code > kLastCode || is_high_surrogate(code) || is_low_surrogate(code)) throw damaged();
    append_utf8(out, code);
  }
  return out;
}

}  // namespace

// The byte ranges are those of table 3-7 in the Unicode standard. They rule out overlong forms and
// surrogates.
size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < kFirstNonAscii) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (text.size() < length || !std::ranges::all_of(text.substr(1, length - 1), is_continuation)) return 0;
  const auto second = static_cast<unsigned char>(text[1]);
  const bool out_of_range = (lead == 0xE0 && second < 0xA0) || (lead == 0xED && second > 0x9F) ||
                            (lead == 0xF0 && second < 0x90) || (lead == 0xF4 && second > 0x8F);
  return out_of_range ? 0 : length;
}

void append_utf8(std::string& out, uint32_t code) {
  // By the number of continuation bytes: the first code that needs more, and the mark on the first byte.
  constexpr std::array<uint32_t, 3> kEnds = {kFirstNonAscii, 0x800, kFirstPairedCode};
  constexpr std::array<uint32_t, 4> kLeadMarks = {0, 0xC0, 0xE0, 0xF0};
  size_t continuations = 0;
  while (continuations < kEnds.size() && code >= kEnds[continuations]) ++continuations;
  out += static_cast<char>(kLeadMarks[continuations] | code >> (kBitsPerContinuation * continuations));
  for (size_t i = continuations; i-- > 0;) {
    out += static_cast<char>(kContinuationMark | (code >> (kBitsPerContinuation * i) & kContinuationPayload));
  }
}

std::string to_utf8(const std::string& name, std::string bytes) {
  if (const std::optional<WideEncoding> wide = detect_wide_encoding(bytes)) {
    return from_wide(name, bytes, *wide);
  }
  const Utf8Check check = check_utf8(bytes);
  if (check.bad_bytes == 0) return bytes;
  // Windows-1252 forms a UTF-8 character only by a rare accident.
  constexpr size_t kBadBytesPerAccident = 10;
  if (check.wide_characters * kBadBytesPerAccident < check.bad_bytes) return from_windows_1252(bytes);
  throw Error(Text{name, std::move(bytes)}.where(check.first_bad) +
              ": this byte is not UTF-8, though others are; save the file again as UTF-8");
}

}  // namespace ppc
