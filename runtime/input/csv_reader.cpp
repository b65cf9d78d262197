// Reads the model's columns straight into its arrays. The one hard question is whether 1,234 is a thousand or
// about one. So a first pass accepts only plain numbers. At the first cell that is not, the reader surveys
// the whole file, picks a decimal mark for each column, and starts again.
#include "input/csv_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "input/cell.h"
#include "input/csv_records.h"
#include "model/error.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;

// What the cells of a column say about its decimal mark: the first cell of each kind.
struct MarkEvidence {
  void add(const CsvCell& cell) {
    if (std::ranges::none_of(cell.text, [](char letter) { return letter == '.' || letter == ','; })) return;
    // Most cells only confirm what an earlier one showed.
    if (comma && parse_plain_real(cell.text, ',')) return;
    if (point && parse_plain_real(cell.text)) return;
    const bool fits_point = plain_spelling(cell.text, '.').has_value();
    const bool fits_comma = plain_spelling(cell.text, ',').has_value();
    if (fits_point && fits_comma && !either) either = cell;
    if (fits_point && !fits_comma && !point) point = cell;
    if (fits_comma && !fits_point && !comma) comma = cell;
  }

  std::optional<CsvCell> point;
  std::optional<CsvCell> comma;
  std::optional<CsvCell> either;  // 1,234 or 1.234.
};

constexpr char kNoMark = 0;  // Only plain numbers are accepted.

std::string_view describe(Kind kind) {
  if (kind == Kind::kBool) return "a bool (true, false, yes, no, 1 or 0)";
  return kind == Kind::kInt ? "an int" : "a real number";
}

// As in 1.234.
bool has_three_digits_after_point(std::string_view text) {
  constexpr size_t kPointAndDigits = 4;
  return text.size() > kPointAndDigits && text[text.size() - kPointAndDigits] == '.';
}

struct Column {
  size_t parameter;
  size_t position;
  const ValueType* cell_type;
  std::shared_ptr<DataValue> value;
  PpcArray* array;
  char mark = kNoMark;
};

class CsvReader {
 public:
  CsvReader(const Text& text, const ReadOptions& options, DataSet& data)
      : text_(text), options_(options), data_(data), layout_(find_layout(text, data.parameters())) {}

  void read() {
    choose_columns();
    if (columns_.empty()) return;
    // Nearly all files hold plain numbers, and take one pass.
    if (options_.decimal != DecimalMark::kDetect || !read_rows()) {
      choose_marks();
      read_rows();
    }
    if (dropped_ > 0) {
      data_.notes.push_back(fmt::format("{}: dropped {} of {} rows for missing values", text_.name, dropped_,
                                        dropped_ + kept_));
    }
    if (kept_ == 0) throw Error(text_.where(layout_.header_offset) + ": no complete row follows the header");
    for (Column& column : columns_) store(column);
  }

 private:
  [[nodiscard]] const Field& parameter(const Column& column) const {
    return data_.parameters()[column.parameter];
  }

  void choose_columns() {
    const std::string where = text_.where(layout_.header_offset);
    const auto matches = data_.match(layout_.names, where);
    const auto most_rows = static_cast<size_t>(std::ranges::count(text_.contents, '\n'));
    for (size_t i = 0; i < matches.size(); ++i) {
      if (!matches[i]) continue;
      const Field& field = data_.parameters()[i];
      const ValueType& cell_type = field.type.kind == Kind::kArray ? field.type.element() : field.type;
      if (!cell_type.is_scalar()) {
        throw Error(fmt::format("{}: '{}' is a {}, which a column cannot hold; give it in JSON", where,
                                field.name, field.type.to_string()));
      }
      auto value = std::make_shared<DataValue>(field.type, text_.name);
      PpcArray* array = value->allocate(cell_type, most_rows);
      columns_.push_back({i, *matches[i], &cell_type, std::move(value), array});
    }
  }

  [[nodiscard]] bool is_comment(const std::vector<CsvCell>& cells) const {
    const std::string_view first = cells[0].text;
    if (!first.starts_with('#') || cells[0].quoted) return false;
    return cells.size() != layout_.names.size() || (cells.size() == 1 && first.starts_with("# "));
  }

  void check_width(const std::vector<CsvCell>& cells) const {
    const size_t width = layout_.names.size();
    bool fits = true;
    for (size_t i = width; i < cells.size(); ++i) fits &= cells[i].text.empty();
    for (size_t i = cells.size(); i < width; ++i) fits &= layout_.names[i].empty();
    if (fits) return;
    throw Error(fmt::format("{}: this row has {} cells, but the header has {}{}",
                            text_.where(cells[0].offset), cells.size(), width,
                            cells.size() > width ? "; a cell that holds the delimiter needs quotes" : ""));
  }

  // A spreadsheet's row of totals would pass for data.
  void check_for_totals(const CsvCell& label) {
    const bool used = std::ranges::any_of(columns_, [](const Column& c) { return c.position == 0; });
    for (const std::string_view word : {"total", "totals", "total:", "grand total", "sum"}) {
      if (!equals_ignoring_case(label.text, word)) continue;
      const std::string doubt = fmt::format("{}: the last row, {}, looks like totals and not data",
                                            text_.where(label.offset), quoted_excerpt(label.text));
      if (!used) throw Error(doubt + "; remove or rename it");
      data_.notes.push_back(doubt + ", but was read as data, since the model uses that column");
    }
  }

  enum class Row : uint8_t { kComplete, kIncomplete, kNeedsMarks };

  Row read_row(const std::vector<CsvCell>& cells) {
    Row row = Row::kComplete;
    for (Column& column : columns_) {
      const CsvCell& cell = cells[column.position];
      if (convert(column, cell, words_of(column.array)[kept_])) continue;
      if (!is_missing(cell.text)) {
        if (column.mark == kNoMark) return Row::kNeedsMarks;
        throw bad_cell(column, cell);
      }
      if (!options_.drop_missing) {
        throw Error(fmt::format("{}: '{}' is missing in row {}; fill it in, or pass --drop-missing",
                                text_.where(cell.offset), parameter(column).name, kept_ + 1));
      }
      row = Row::kIncomplete;
    }
    return row;
  }

  // False if a number needs the decimal marks to be chosen first.
  bool read_rows() {
    CsvRecords records(text_, layout_.body_offset, layout_.delimiter);
    std::vector<CsvCell> cells;
    CsvCell last_label;
    kept_ = 0;
    dropped_ = 0;
    while (records.next(cells)) {
      if (is_comment(cells)) continue;
      if (cells.size() != layout_.names.size()) check_width(cells);
      last_label = cells[0];
      const Row row = read_row(cells);
      if (row == Row::kNeedsMarks) return false;
      if (row == Row::kComplete) {
        ++kept_;
      } else {
        ++dropped_;
      }
    }
    check_for_totals(last_label);
    if (layout_.names.size() == 1 && records.lines_skipped() > 0) {
      data_.notes.push_back(fmt::format("{}: skipped {} empty lines", text_.name, records.lines_skipped()));
    }
    return true;
  }

  [[nodiscard]] Error bad_cell(const Column& column, const CsvCell& cell) const {
    return Error{fmt::format("{}: '{}' needs {} in row {}, but has {}", text_.where(cell.offset),
                             parameter(column).name, describe(column.cell_type->kind), kept_ + dropped_ + 1,
                             quoted_excerpt(cell.text))};
  }

  bool convert(const Column& column, const CsvCell& cell, PpcWord& word) {
    const Kind kind = column.cell_type->kind;
    std::string_view text = cell.text;
    if (kind == Kind::kString) {
      if (text.empty() || (!cell.quoted && (text == "NA" || text == "#N/A" || text == "null"))) return false;
      word.integer = data_.intern(cell.unescaped());
      return true;
    }
    if (kind == Kind::kBool) {
      if (const std::optional<bool> truth = parse_bool(text)) {
        word.integer = *truth ? 1 : 0;
        return true;
      }
    }
    std::optional<std::string> plain;
    if (column.mark != kNoMark && kind == Kind::kReal) {
      word.real = parse_plain_real(text, column.mark).value_or(NAN);
      if (!std::isnan(word.real)) return true;
    }
    if (column.mark != kNoMark) {
      plain = plain_spelling(text, column.mark);
      if (!plain) return false;
      text = *plain;
    } else if (layout_.delimiter != ',' && has_three_digits_after_point(text)) {
      return false;  // 1.234 may be a thousand where commas are free to be decimal marks.
    }
    if (kind == Kind::kReal) {
      word.real = parse_plain_real(text).value_or(NAN);
      return !std::isnan(word.real);
    }
    const std::optional<int64_t> number = parse_plain_int(text);
    word.integer = number.value_or(0);
    return number && (kind == Kind::kInt || word.integer == 0 || word.integer == 1);
  }

  [[nodiscard]] std::vector<MarkEvidence> survey() const {
    std::vector<MarkEvidence> evidence(layout_.names.size());
    CsvRecords records(text_, layout_.body_offset, layout_.delimiter);
    std::vector<CsvCell> cells;
    while (records.next(cells)) {
      if (is_comment(cells)) continue;
      for (size_t i = 0; i < std::min(cells.size(), evidence.size()); ++i) evidence[i].add(cells[i]);
    }
    return evidence;
  }

  [[nodiscard]] char choose_mark(const Column& column, const std::vector<MarkEvidence>& evidence) const {
    const MarkEvidence& own = evidence[column.position];
    if (own.point && own.comma) {
      throw Error(fmt::format("{}: '{}' mixes decimal marks: {} here, but {} at {}",
                              text_.where(own.comma->offset), parameter(column).name,
                              quoted_excerpt(own.comma->text), quoted_excerpt(own.point->text),
                              text_.where(own.point->offset)));
    }
    // The column's own cells decide, then the other columns, then the delimiter, and then the type.
    if (own.comma) return ',';
    if (own.point || !own.either) return '.';
    const bool points = std::ranges::any_of(evidence, [](const auto& e) { return e.point.has_value(); });
    const bool commas = std::ranges::any_of(evidence, [](const auto& e) { return e.comma.has_value(); });
    const std::string_view example = own.either->text;
    const bool dotted = example.find('.') != std::string_view::npos;
    if (dotted && layout_.delimiter == ',' && !own.either->quoted) return '.';
    if (points != commas) return points ? '.' : ',';
    if (!commas && dotted && layout_.delimiter != ';') return '.';
    if (column.cell_type->kind == Kind::kInt && !example.ends_with("000")) return dotted ? ',' : '.';
    throw Error(
        fmt::format("{}: the mark in {} could be a decimal mark or separate thousands; pass --decimal point "
                    "or --decimal comma",
                    text_.where(own.either->offset), quoted_excerpt(example)));
  }

  void choose_marks() {
    if (options_.decimal != DecimalMark::kDetect) {
      for (Column& column : columns_) column.mark = options_.decimal == DecimalMark::kPoint ? '.' : ',';
      return;
    }
    const std::vector<MarkEvidence> evidence = survey();
    for (Column& column : columns_) {
      column.mark = column.cell_type->kind == Kind::kString ? '.' : choose_mark(column, evidence);
      const MarkEvidence& own = evidence[column.position];
      const std::optional<CsvCell>& example = own.either ? own.either : own.comma;
      if (column.cell_type->kind == Kind::kString || !example) continue;
      const std::optional<std::string> plain = plain_spelling(example->text, column.mark);
      if (plain && *plain != example->text) {
        data_.notes.push_back(fmt::format("{}: reading {} in '{}' as {}", text_.where(example->offset),
                                          quoted_excerpt(example->text), parameter(column).name, *plain));
      }
    }
  }

  void store(Column& column) {
    const PpcWord* words = words_of(column.array);
    if (parameter(column).type.kind == Kind::kArray) {
      column.array->length = kept_;
      column.value->words[0].array = column.array;
      column.value->rows_dropped = dropped_;
    } else if (std::all_of(words, words + kept_, [&](PpcWord w) { return w.integer == words->integer; })) {
      column.value->words[0] = words[0];
    } else {
      throw Error(fmt::format("{}: '{}' is one {}, but its column holds several values",
                              text_.where(layout_.header_offset), parameter(column).name,
                              column.cell_type->to_string()));
    }
    data_.set(column.parameter, column.value);
  }

  const Text& text_;
  const ReadOptions& options_;
  DataSet& data_;
  CsvLayout layout_;
  std::vector<Column> columns_;
  int64_t kept_ = 0;
  int64_t dropped_ = 0;
};

}  // namespace

void read_csv(const Text& text, const ReadOptions& options, DataSet& data) {
  CsvReader(text, options, data).read();
}

}  // namespace ppc
