#include "source/source.h"

#include <algorithm>

#include "source/unicode.h"

namespace ppc {

SourceFile::SourceFile(std::string file_path, std::string contents, bool prelude)
    : path(std::move(file_path)), text(std::move(contents)), is_prelude(prelude), line_starts{0} {
  for (size_t at = text.find('\n'); at != std::string::npos; at = text.find('\n', at + 1)) {
    line_starts.push_back(static_cast<uint32_t>(at + 1));
  }
}

int Span::line() const {
  return static_cast<int>(std::ranges::upper_bound(file->line_starts, begin) - file->line_starts.begin());
}

int Span::column() const {
  const Span before{file, file->line_starts[line() - 1], begin};
  return 1 + count_characters(before.text());
}

std::string_view Span::text() const { return std::string_view(file->text).substr(begin, end - begin); }

std::string_view Span::line_text() const {
  const std::string_view rest = std::string_view(file->text).substr(file->line_starts[line() - 1]);
  return rest.substr(0, rest.find('\n'));
}

}  // namespace ppc
