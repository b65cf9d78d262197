#include "syntax/source.h"

#include <iconv.h>

#include <algorithm>

namespace ppc {
namespace {

// Bytes that cannot be converted become U+FFFD, which the lexer reports with its place.
std::string to_utf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return bytes;
  std::string result(bytes.size() * 3 + 4, '\0');
  char* in = bytes.data();
  char* out = result.data();
  size_t in_left = bytes.size();
  size_t out_left = result.size();
  while (iconv(converter, &in, &in_left, &out, &out_left) == static_cast<size_t>(-1) && in_left > 0 &&
         out_left >= 3) {
    out = std::copy_n("\xEF\xBF\xBD", 3, out);
    out_left -= 3;
    ++in;
    --in_left;
  }
  iconv_close(converter);
  result.resize(result.size() - out_left);
  return result;
}

bool is_utf8(std::string_view text) {
  for (size_t at = 0; at < text.size();) {
    const size_t length = code_point_at(text, at).second;
    if (length == 0) return false;
    at += length;
  }
  return true;
}

}  // namespace

SourceFile::SourceFile(std::string file_path, std::string contents, bool prelude)
    : path(std::move(file_path)), text(std::move(contents)), is_prelude(prelude), line_starts{0} {
  for (uint32_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\n') line_starts.push_back(at + 1);
  }
}

int Span::line() const {
  return static_cast<int>(std::ranges::upper_bound(file->line_starts, begin) - file->line_starts.begin());
}

int Span::column() const {
  const auto first = file->text.begin() + file->line_starts[line() - 1];
  const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
  return 1 + static_cast<int>(std::count_if(first, file->text.begin() + begin, starts_character));
}

std::string_view Span::text() const { return std::string_view(file->text).substr(begin, end - begin); }

std::string_view Span::line_text() const {
  const std::string_view rest = std::string_view(file->text).substr(file->line_starts[line() - 1]);
  return rest.substr(0, rest.find('\n'));
}

std::pair<char32_t, size_t> code_point_at(std::string_view text, size_t at) {
  const auto lead = static_cast<unsigned char>(text[at]);
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return {0, 0};
  const size_t length = 2 + static_cast<size_t>(lead >= 0xE0) + static_cast<size_t>(lead >= 0xF0);
  if (at + length > text.size()) return {0, 0};
  char32_t point = lead & (0x7FU >> length);
  for (size_t i = 1; i < length; ++i) {
    if ((text[at + i] & 0xC0) != 0x80) return {0, 0};
    point = (point << 6) | (text[at + i] & 0x3F);
  }
  const bool overlong = (length == 3 && point < 0x800) || (length == 4 && point < 0x10000);
  if (overlong || point > 0x10FFFF || (point >= 0xD800 && point < 0xE000)) return {0, 0};
  return {point, length};
}

std::string decode_source(std::string bytes) {
  const bool has_two = bytes.size() >= 2;
  if (bytes.starts_with("\xFF\xFE") || (has_two && bytes[0] != 0 && bytes[1] == 0)) {
    bytes = to_utf8(std::move(bytes), "UTF-16LE");
  } else if (bytes.starts_with("\xFE\xFF") || (has_two && bytes[0] == 0 && bytes[1] != 0)) {
    bytes = to_utf8(std::move(bytes), "UTF-16BE");
  } else if (!is_utf8(bytes)) {
    bytes = to_utf8(std::move(bytes), "WINDOWS-1252");
  }
  std::string text;
  text.reserve(bytes.size());
  for (size_t at = bytes.starts_with("\xEF\xBB\xBF") ? 3 : 0; at < bytes.size(); ++at) {
    if (bytes[at] != '\r') {
      text += bytes[at];
    } else if (bytes[at + 1] != '\n') {
      text += '\n';
    }
  }
  return text;
}

}  // namespace ppc
