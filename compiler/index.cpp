#include "index.h"

#include <algorithm>

#include "source/unicode.h"

namespace ppc {
namespace {

// Finding a column takes a walk along its line. This goes on from the last place where it can, so that the
// entries of a long line take linear time.
class ColumnCounter {
 public:
  SourcePlace place_at(const SourceFile& file, uint32_t offset) {
    const Span here{&file, offset, offset};
    const int line = here.line();
    if (&file != file_ || line != line_) {
      column_ = here.column();
    } else if (offset >= offset_) {
      column_ += characters_between(offset_, offset);
    } else {
      column_ -= characters_between(offset, offset_);
    }
    file_ = &file;
    line_ = line;
    offset_ = offset;
    return {file.path, line, column_};
  }

  SourceRange range_of(const Span& span) {
    if (span.file == nullptr) return {};
    return {place_at(*span.file, span.begin), place_at(*span.file, span.end)};
  }

 private:
  [[nodiscard]] int characters_between(uint32_t begin, uint32_t end) const {
    return count_characters(Span{file_, begin, end}.text());
  }

  const SourceFile* file_ = nullptr;
  int line_ = 0;
  int column_ = 0;
  uint32_t offset_ = 0;
};

std::pair<int, int> position(const SourcePlace& place) { return {place.line, place.column}; }

}  // namespace

SourcePlace place_of(const Span& span) { return {span.file->path, span.line(), span.column()}; }

std::vector<IndexEntry> index_entries(const SourceIndex& index) {
  std::vector<IndexEntry> entries;
  ColumnCounter uses;
  ColumnCounter definitions;
  for (const auto& [span, facts] : index.facts()) {
    IndexEntry entry{uses.range_of(span), definitions.range_of(facts.definition), {}};
    for (const auto& [instance, type] : facts.types) {
      if (std::ranges::count(entry.types, type) == 0) entry.types.push_back(type);
    }
    entries.push_back(std::move(entry));
  }
  std::ranges::sort(entries, [](const IndexEntry& a, const IndexEntry& b) {
    if (a.range.begin.file != b.range.begin.file) return a.range.begin.file < b.range.begin.file;
    if (position(a.range.begin) != position(b.range.begin)) {
      return position(a.range.begin) < position(b.range.begin);
    }
    return position(a.range.end) > position(b.range.end);
  });
  return entries;
}

const IndexEntry* entry_at(const std::vector<IndexEntry>& index, const SourcePlace& place) {
  const auto innermost = std::find_if(index.rbegin(), index.rend(), [&](const IndexEntry& entry) {
    const SourceRange& range = entry.range;
    return range.begin.file == place.file && position(range.begin) <= position(place) &&
           position(place) < position(range.end);
  });
  return innermost != index.rend() ? &*innermost : nullptr;
}

}  // namespace ppc
