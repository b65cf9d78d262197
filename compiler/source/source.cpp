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
  const uint32_t line_start = file->line_starts[line() - 1];
  const std::string_view before = std::string_view(file->text).substr(line_start, begin - line_start);
  return 1 + static_cast<int>(std::ssize(before) - std::ranges::count_if(before, is_continuation_byte));
}

std::string_view Span::text() const { return std::string_view(file->text).substr(begin, end - begin); }

std::string_view Span::line_text() const {
  const std::string_view rest = std::string_view(file->text).substr(file->line_starts[line() - 1]);
  return rest.substr(0, rest.find('\n'));
}

}  // namespace ppc
