// Source files and places in them.
#pragma once

#include <cstdint>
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

// The bytes of a file from `begin` up to `end`. Without a file, it stands for no place in particular.
struct Span {
  const SourceFile* file = nullptr;
  uint32_t begin = 0;
  uint32_t end = 0;

  [[nodiscard]] int line() const;    // From 1.
  [[nodiscard]] int column() const;  // In characters, from 1.
  [[nodiscard]] std::string_view text() const;
  [[nodiscard]] std::string_view line_text() const;
  [[nodiscard]] bool in_prelude() const { return file != nullptr && file->is_prelude; }
  [[nodiscard]] bool contains(const Span& inner) const {
    return file == inner.file && begin <= inner.begin && inner.end <= end;
  }
  auto operator<=>(const Span&) const = default;
};

}  // namespace ppc
