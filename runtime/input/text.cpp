#include "input/text.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <system_error>

#include "model/error.h"
#include "model/huge_pages.h"

namespace ppc {
namespace {

using namespace std::string_view_literals;

bool is_continuation(char byte) { return (static_cast<unsigned char>(byte) & 0xC0) == 0x80; }

void append_utf8(std::string& out, uint32_t code) {
  const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<uint32_t, 4> kLeads = {0, 0xC0, 0xE0, 0xF0};
  out += static_cast<char>(kLeads[extra] | code >> (6 * extra));
  for (int i = extra - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

// The length of the well-formed UTF-8 character at the start, or 0.
size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (text.size() < length || !std::ranges::all_of(text.substr(1, length - 1), is_continuation)) return 0;
  const auto second = static_cast<unsigned char>(text[1]);
  const bool out_of_range = (lead == 0xE0 && second < 0xA0) || (lead == 0xED && second > 0x9F) ||
                            (lead == 0xF0 && second < 0x90) || (lead == 0xF4 && second > 0x8F);
  return out_of_range ? 0 : length;
}

struct Utf8Check {
  size_t first_bad = std::string::npos;
  size_t wide_characters = 0;
  size_t bad_bytes = 0;
};

Utf8Check check_utf8(std::string_view bytes) {
  Utf8Check check;
  for (size_t at = 0; at < bytes.size();) {
    uint64_t eight = 0;
    if (at + 8 <= bytes.size()) {
      std::memcpy(&eight, bytes.data() + at, 8);
      if ((eight & 0x8080808080808080) == 0) {
        at += 8;
        continue;
      }
    }
    const size_t length = character_length(bytes.substr(at));
    if (length == 0 && check.bad_bytes++ == 0) check.first_bad = at;
    check.wide_characters += length > 1 ? 1 : 0;
    at += std::max<size_t>(length, 1);
  }
  return check;
}

std::string from_windows_1252(std::string_view bytes) {
  constexpr std::u16string_view kHigh = u"€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ";
  static_assert(kHigh.size() == 32);
  std::string out;
  out.reserve(bytes.size() + bytes.size() / 8);
  for (const char byte : bytes) {
    const auto code = static_cast<unsigned char>(byte);
    append_utf8(out, code >= 0x80 && code < 0xA0 ? kHigh[code - 0x80] : code);
  }
  return out;
}

std::string from_wide(const std::string& name, std::string_view bytes, size_t width, bool big_endian) {
  const auto damaged = [&] {
    return Error(fmt::format("{}: this UTF-{} file is damaged or cut short", name, 8 * width));
  };
  if (bytes.size() % width != 0) throw damaged();
  const auto unit = [&](size_t at) {
    uint32_t code = 0;
    for (size_t i = 0; i < width; ++i) {
      code = code << 8 | static_cast<unsigned char>(bytes[at + (big_endian ? i : width - 1 - i)]);
    }
    return code;
  };
  std::string out;
  out.reserve(bytes.size() / width);
  for (size_t at = 0; at < bytes.size(); at += width) {
    uint32_t code = unit(at);
    if (width == 2 && code >> 10 == 0x36 && at + 2 < bytes.size() && unit(at + 2) >> 10 == 0x37) {
      at += 2;
      code = 0x10000 + ((code & 0x3FF) << 10) + (unit(at) & 0x3FF);
    }
    if (code > 0x10FFFF || code >> 11 == 0x1B) throw damaged();
    append_utf8(out, code);
  }
  return out;
}

void refuse_known_binary(const std::string& name, std::string_view bytes) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 4> kSignatures = {{
      {"PK\3\4", "an Excel workbook or a zip archive; save the sheet as CSV"},
      {"\xD0\xCF\x11\xE0", "an Excel workbook; save the sheet as CSV"},
      {"\x1F\x8B", "compressed with gzip; unpack it, or pipe zcat into --data -"},
      {"PAR1\x15", "a Parquet file; save it as CSV"},
  }};
  for (const auto& [signature, what] : kSignatures) {
    if (bytes.starts_with(signature)) throw Error(fmt::format("{}: this is {}", name, what));
  }
}

std::string to_utf8(const std::string& name, std::string bytes) {
  const std::string_view view = bytes;
  if (view.starts_with("\xFF\xFE\0\0"sv)) return from_wide(name, view, 4, false);
  if (view.starts_with("\0\0\xFE\xFF"sv)) return from_wide(name, view, 4, true);
  // Without a mark, UTF-16 shows by the zero half of its first character.
  const bool paired = view.size() >= 2 && (view[0] == 0) != (view[1] == 0);
  if (view.starts_with("\xFF\xFE") || (paired && view[1] == 0)) return from_wide(name, view, 2, false);
  if (view.starts_with("\xFE\xFF") || paired) return from_wide(name, view, 2, true);
  const Utf8Check check = check_utf8(view);
  if (check.bad_bytes == 0) return bytes;
  // Windows-1252 forms a UTF-8 character only by a rare accident.
  if (check.wide_characters * 10 < check.bad_bytes) return from_windows_1252(view);
  throw Error(Text{name, std::move(bytes)}.where(check.first_bad) +
              ": this byte is not UTF-8, though others are; save the file again as UTF-8");
}

void normalise_line_ends(std::string& text) {
  size_t out = text.find('\r');
  if (out == std::string::npos) return;
  for (size_t in = out; in < text.size(); ++in) {
    const char byte = text[in];
    text[out++] = byte == '\r' ? '\n' : byte;
    if (byte == '\r' && text[in + 1] == '\n') ++in;
  }
  text.resize(out);
}

char lower(char letter) { return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter + 32) : letter; }

// The lower case of Latin-1, Greek and Cyrillic capitals.
uint32_t lower_two_byte(uint32_t code) {
  const bool shifts = (code >= 0xC0 && code <= 0xDE && code != 0xD7) || (code >= 0x391 && code <= 0x3AB) ||
                      (code >= 0x410 && code <= 0x42F);
  return shifts ? code + 32 : code;
}

size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < b.size(); ++j) {
      const size_t best = std::min({row[j] + 1, row[j + 1] + 1, diagonal + (letter == b[j] ? 0 : 1)});
      diagonal = row[j + 1];
      row[j + 1] = best;
    }
  }
  return row.back();
}

}  // namespace

std::string Text::where(size_t offset) const {
  const std::string_view before = std::string_view(contents).substr(0, offset);
  const size_t line_start = before.rfind('\n') + 1;
  return fmt::format("{}:{}:{}", name, std::ranges::count(before, '\n') + 1,
                     count_characters(before.substr(line_start)) + 1);
}

std::string read_bytes(const std::string& path) {
  const auto failure = [&](int code) {
    return Error(fmt::format("cannot read {}: {}", path, std::generic_category().message(code)));
  };
  struct Input {
    int descriptor;
    ~Input() {
      if (descriptor > STDIN_FILENO) close(descriptor);
    }
  } const input{path == "-" ? STDIN_FILENO : open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  struct stat status = {};
  if (input.descriptor < 0 || fstat(input.descriptor, &status) != 0) throw failure(errno);
  const auto limit = static_cast<size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / 2);
  if (static_cast<size_t>(status.st_size) > limit) throw failure(ENOMEM);
  std::string bytes;
  bytes.reserve(status.st_size);
  prefer_huge_pages(bytes.data(), bytes.capacity());
  std::vector<char> chunk(1 << 16);
  while (true) {
    const ssize_t count = read(input.descriptor, chunk.data(), chunk.size());
    if (count < 0) throw failure(errno);
    bytes.append(chunk.data(), count);
    // No text starts with four zeros, and decoding says so without our reading an endless device.
    if (count == 0 || bytes.starts_with("\0\0\0\0"sv)) return bytes;
    if (bytes.size() > limit) throw failure(ENOMEM);
  }
}

Text decode_text(std::string name, std::string bytes) {
  refuse_known_binary(name, bytes);
  std::string contents = to_utf8(name, std::move(bytes));
  while (contents.starts_with("\uFEFF")) contents.erase(0, 3);
  if (contents.ends_with('\x1A')) contents.pop_back();  // DOS's end-of-file mark.
  normalise_line_ends(contents);
  Text text{std::move(name), std::move(contents)};
  if (const size_t zero = text.contents.find('\0'); zero != std::string::npos) {
    throw Error(text.where(zero) + ": a zero byte: this is not a text file");
  }
  return text;
}

std::string_view trim(std::string_view text) {
  const auto is_plain = [](char byte) { return byte > ' ' && byte < 0x7F; };
  if (text.empty() || (is_plain(text.front()) && is_plain(text.back()))) return text;
  constexpr std::array<std::string_view, 7> kSpaces = {" ",      "\t",     "\n",    "\u00A0",
                                                       "\u202F", "\u200B", "\uFEFF"};
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

bool equals_ignoring_case(std::string_view text, std::string_view lower_case) {
  return std::ranges::equal(text, lower_case, {}, lower);
}

std::string quoted_excerpt(std::string_view text) {
  size_t length = std::min<size_t>(text.size(), 40);
  while (length > 0 && length < text.size() && is_continuation(text[length])) --length;
  std::string excerpt(text.substr(0, length));
  std::ranges::replace_if(excerpt, [](char byte) { return (byte >= 0 && byte < ' ') || byte == 0x7F; }, '?');
  return "'" + excerpt + (length < text.size() ? "…'" : "'");
}

size_t count_characters(std::string_view text) {
  return text.size() - static_cast<size_t>(std::ranges::count_if(text, is_continuation));
}

std::string loose_name(std::string_view name) {
  name = trim(name);
  std::string loose;
  for (size_t at = 0; at < name.size(); ++at) {
    uint32_t code = static_cast<unsigned char>(lower(name[at]));
    if (code >= 0x80 && character_length(name.substr(at)) != 2) {
      loose += name[at];
      continue;
    }
    if (code >= 0x80) code = lower_two_byte((code & 0x1F) << 6 | (name[++at] & 0x3F));
    const bool separates = code == ' ' || code == '.' || code == '-' || code == '\n' || code == 0xA0;
    if (!separates) {
      append_utf8(loose, code);
    } else if (!loose.ends_with('_')) {
      loose += '_';
    }
  }
  return loose;
}

std::string nearest_name(std::string_view name, const std::vector<std::string>& candidates) {
  const std::string wanted = loose_name(name);
  std::string best;
  size_t least = wanted.size() / 3 + 2;
  for (const std::string& candidate : candidates) {
    if (candidate.size() > 200) continue;
    const std::string loose = loose_name(candidate);
    size_t distance = edit_distance(wanted, loose);
    const size_t shorter = std::min(loose.size(), wanted.size());
    if (shorter >= 3 && distance + shorter == std::max(loose.size(), wanted.size())) {
      distance = std::min<size_t>(distance, 2);  // One abbreviates the other.
    }
    if (distance < least && distance < wanted.size()) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace ppc
