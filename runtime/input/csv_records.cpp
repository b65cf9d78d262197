#include "input/csv_records.h"

#include <algorithm>
#include <optional>
#include <set>

#include "input/names.h"
#include "model/error.h"

namespace ppc {
namespace {

constexpr int kMostLinesAboveHeader = 200;

// How much a line looks like the header. The earlier fields count first.
struct Rank {
  auto operator<=>(const Rank&) const = default;

  size_t parameters_named = 0;
  bool is_no_comment = false;
  bool is_as_wide_as_next = false;
  bool has_several_names = false;
  size_t width = 0;  // Only if it names a parameter.
};

struct Candidate {
  CsvLayout layout;
  Rank rank;
};

// Excel takes a first line such as `sep=;` to name the delimiter.
std::optional<char> stated_delimiter(std::string_view line) {
  constexpr std::string_view kPrefix = "sep=";
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() <= kPrefix.size() || !equals_ignoring_case(line.substr(0, kPrefix.size()), kPrefix)) {
    return std::nullopt;
  }
  return line[kPrefix.size()];
}

std::optional<Candidate> try_header(const Text& text, size_t offset, char delimiter,
                                    const std::set<std::string>& wanted) {
  CsvRecords records(text, offset, delimiter);
  std::vector<CsvCell> cells;
  Candidate candidate{{delimiter, {}, offset, 0}, {}};
  std::vector<std::string>& names = candidate.layout.names;
  try {
    if (!records.next(cells)) return std::nullopt;
  } catch (const Error&) {
    return std::nullopt;  // A title may hold stray quotes.
  }
  candidate.layout.body_offset = records.offset();
  for (const CsvCell& cell : cells) names.push_back(cell.unescaped());
  // NumPy writes its header as a comment.
  const bool comment = !cells[0].quoted && names[0].starts_with('#') && names[0] != "#";
  if (comment) names[0] = std::string(trim(std::string_view(names[0]).substr(1)));
  std::set<std::string> named;
  for (const std::string& name : names) {
    if (std::string loose = loose_name(name); wanted.contains(loose)) named.insert(std::move(loose));
  }
  const bool quoted_names = cells[0].quoted;
  bool consistent = false;
  try {
    if (records.next(cells)) {
      // R's write.table gives the quoted row names no header.
      if (cells.size() == names.size() + 1 && quoted_names && cells[0].quoted && !cells.back().text.empty()) {
        names.insert(names.begin(), "");
      }
      consistent = cells.size() == names.size();
    }
  } catch (const Error&) {
    consistent = false;  // Reading the body reports it.
  }
  const bool several = names.size() - static_cast<size_t>(std::ranges::count(names, "")) > 1;
  candidate.rank = {.parameters_named = named.size(),
                    .is_no_comment = !comment,
                    .is_as_wide_as_next = consistent,
                    .has_several_names = several,
                    .width = named.empty() ? 0 : names.size()};
  return candidate;
}

}  // namespace

std::string CsvCell::unescaped() const {
  std::string out;
  for (size_t i = 0; i < text.size(); ++i) {
    out += text[i];
    if (quoted && text[i] == '"') ++i;
  }
  return out;
}

CsvCell CsvRecords::read_quoted(size_t quote) {
  const std::string& all = text_->contents;
  size_t close = all.find('"', quote + 1);
  while (close != std::string::npos && all[close + 1] == '"') close = all.find('"', close + 2);
  if (close == std::string::npos) throw Error(text_->where(quote) + ": this quote is never closed");
  offset_ = close + 1;
  while (all[offset_] != delimiter_ && (all[offset_] == ' ' || all[offset_] == '\t')) ++offset_;
  if (offset_ < all.size() && all[offset_] != delimiter_ && all[offset_] != '\n') {
    throw Error(text_->where(offset_) + ": text after a closing quote; write a quote inside a cell as \"\"");
  }
  return {trim(std::string_view(all).substr(quote + 1, close - quote - 1)), quote, true};
}

void CsvRecords::read_record(std::vector<CsvCell>& cells) {
  const char* all = text_->contents.c_str();  // Its only zero is the one at its end.
  const char delimiter = delimiter_;
  cells.clear();
  while (true) {
    size_t start = offset_;
    while (all[start] == ' ') ++start;
    if (all[start] == '"') {
      cells.push_back(read_quoted(start));
    } else {
      size_t end = start;
      while (all[end] != delimiter && all[end] != '\n' && all[end] != 0) ++end;
      // Filled in place: a copy of the whole cell would wait for these stores.
      CsvCell& cell = cells.emplace_back();
      cell.text = trim({all + start, end - start});
      cell.offset = start;
      offset_ = end;
    }
    const char separator = all[offset_];
    if (separator == 0) return;
    ++offset_;
    if (separator == '\n') return;
  }
}

bool CsvRecords::next(std::vector<CsvCell>& cells) {
  for (size_t skipped = 0; offset_ < text_->contents.size(); ++skipped) {
    read_record(cells);
    // A lone "" is how pandas writes a missing value in a file of one column.
    if ((cells.size() == 1 && cells[0].quoted) ||
        std::ranges::any_of(cells, [](const CsvCell& cell) { return !cell.text.empty(); })) {
      lines_skipped_ += skipped;
      return true;
    }
  }
  return false;
}

CsvLayout find_layout(const Text& text, const std::vector<Field>& parameters) {
  const std::string_view all = text.contents;
  std::string delimiters = ",;\t|";
  size_t offset = 0;
  const std::string_view first_line = all.substr(0, all.find('\n'));
  if (const std::optional<char> stated = stated_delimiter(first_line)) {
    delimiters.assign(1, *stated);
    offset = first_line.size();
  }
  std::set<std::string> wanted;
  for (const Field& parameter : parameters) wanted.insert(loose_name(parameter.name));

  std::optional<Candidate> best;
  for (int line = 0; line < kMostLinesAboveHeader; ++line) {
    offset = all.find_first_not_of('\n', offset);
    if (offset == std::string_view::npos) break;
    for (const char delimiter : delimiters) {
      std::optional<Candidate> candidate = try_header(text, offset, delimiter, wanted);
      if (candidate && (!best || candidate->rank > best->rank)) best = std::move(candidate);
    }
    const Rank perfect{wanted.size(), /*is_no_comment=*/true, /*is_as_wide_as_next=*/true,
                       /*has_several_names=*/true};
    if (best && best->rank >= perfect) break;
    offset = all.find('\n', offset);
  }
  if (!best) throw Error(text.name + ": no header line was found; is the file empty?");
  if (best->layout.names.size() == 1) best->layout.delimiter = CsvRecords::kNoDelimiter;
  return best->layout;
}

}  // namespace ppc
