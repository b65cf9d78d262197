// Source files and places in them.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace ppc {

struct SourceFile {
  std::string path;
  std::string text;  // UTF-8 with LF line ends.
  bool is_prelude = false;
  std::vector<uint32_t> line_starts;

  SourceFile(std::string file_path, std::string contents, bool prelude);
};

struct Span {
  const SourceFile* file = nullptr;
  uint32_t begin = 0;
  uint32_t end = 0;

  [[nodiscard]] int line() const;
  [[nodiscard]] int column() const;  // In characters, from 1.
  [[nodiscard]] std::string_view text() const;
  [[nodiscard]] std::string_view line_text() const;
  [[nodiscard]] bool in_prelude() const { return file != nullptr && file->is_prelude; }
  auto operator<=>(const Span&) const = default;
};

// Turns a file as an editor saved it (byte-order mark, UTF-16, Windows-1252, CR) into plain UTF-8.
std::string decode_source(std::string bytes);

// The code point at `at` and its length in bytes, or length 0 if the bytes are no UTF-8.
std::pair<char32_t, size_t> code_point_at(std::string_view text, size_t at);

}  // namespace ppc
