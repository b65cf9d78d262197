#include "input/csv_records.h"

#include <algorithm>
#include <optional>
#include <set>
#include <tuple>

#include "model/error.h"

namespace ppc {
namespace {

constexpr int kMostLinesAboveHeader = 200;

struct Candidate {
  CsvLayout layout;
  // Parameters named; not a comment; as wide as the next record; several names; its width.
  std::tuple<size_t, bool, bool, bool, size_t> rank;
};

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
  candidate.rank = {named.size(), !comment, consistent, several, named.empty() ? 0 : names.size()};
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
    if (all[offset_] == 0 || all[offset_++] == '\n') return;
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
  const size_t hint = first_line.starts_with('"') ? 1 : 0;
  if (first_line.size() > hint + 4 && equals_ignoring_case(first_line.substr(hint, 4), "sep=")) {
    delimiters = first_line.substr(hint + 4, 1);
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
    const bool settled = best && std::get<0>(best->rank) == wanted.size() && std::get<1>(best->rank) &&
                         std::get<2>(best->rank) && std::get<3>(best->rank);
    if (settled) break;
    offset = all.find('\n', offset);
  }
  if (!best) throw Error(text.name + ": no header line was found; is the file empty?");
  if (best->layout.names.size() == 1) best->layout.delimiter = CsvRecords::kNoDelimiter;
  return best->layout;
}

}  // namespace ppc
