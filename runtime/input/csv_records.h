// Splitting delimited text into records, and finding its delimiter and header.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "input/text.h"
#include "model/description.h"

namespace ppc {

struct CsvCell {
  std::string_view text;  // Trimmed, without its quotes; inner quotes are still doubled.
  size_t offset = 0;
  bool quoted = false;

  [[nodiscard]] std::string unescaped() const;
};

class CsvRecords {
 public:
  // A file of one column has no delimiter, so that its cells may hold decimal commas.
  static constexpr char kNoDelimiter = '\n';

  CsvRecords(const Text& text, size_t offset, char delimiter)
      : text_(&text), offset_(offset), delimiter_(delimiter) {}

  // Skips to the next record that is not empty. Throws Error for bad quoting.
  bool next(std::vector<CsvCell>& cells);
  [[nodiscard]] size_t offset() const { return offset_; }
  // Empty lines between the records read so far.
  [[nodiscard]] size_t lines_skipped() const { return lines_skipped_; }

 private:
  CsvCell read_quoted(size_t quote);
  void read_record(std::vector<CsvCell>& cells);

  const Text* text_;
  size_t offset_;
  char delimiter_;
  size_t lines_skipped_ = 0;
};

struct CsvLayout {
  char delimiter = ',';
  std::vector<std::string> names;
  size_t header_offset = 0;
  size_t body_offset = 0;
};

// The header is the early line that names most of the parameters. Throws Error if the text is empty.
CsvLayout find_layout(const Text& text, const std::vector<Field>& parameters);

}  // namespace ppc
