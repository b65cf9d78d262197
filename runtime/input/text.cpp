#include "input/text.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>
#include <vector>

#include "input/encoding.h"
#include "model/error.h"
#include "model/huge_pages.h"

namespace ppc {
namespace {

using namespace std::string_view_literals;

constexpr size_t kLongestExcerpt = 40;
constexpr size_t kBytesPerRead = size_t{1} << 16;
constexpr char kDelete = 0x7F;
constexpr std::string_view kByteOrderMark = "\uFEFF";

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
  std::vector<char> chunk(kBytesPerRead);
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
  while (contents.starts_with(kByteOrderMark)) contents.erase(0, kByteOrderMark.size());
  if (contents.ends_with('\x1A')) contents.pop_back();  // DOS's end-of-file mark.
  normalise_line_ends(contents);
  Text text{std::move(name), std::move(contents)};
  if (const size_t zero = text.contents.find('\0'); zero != std::string::npos) {
    throw Error(text.where(zero) + ": a zero byte: this is not a text file");
  }
  return text;
}

std::string_view trim(std::string_view text) {
  const auto is_plain = [](char byte) { return byte > ' ' && byte < kDelete; };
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
  return std::ranges::equal(text, lower_case, {}, ascii_lower_case);
}

std::string quoted_excerpt(std::string_view text) {
  size_t length = std::min(text.size(), kLongestExcerpt);
  while (length > 0 && length < text.size() && is_continuation(text[length])) --length;
  std::string excerpt(text.substr(0, length));
  std::ranges::replace_if(
      excerpt, [](char byte) { return (byte >= 0 && byte < ' ') || byte == kDelete; }, '?');
  return "'" + excerpt + (length < text.size() ? "…'" : "'");
}

size_t count_characters(std::string_view text) {
  return text.size() - static_cast<size_t>(std::ranges::count_if(text, is_continuation));
}

}  // namespace ppc
