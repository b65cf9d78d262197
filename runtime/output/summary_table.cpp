// The summary as a table for a terminal.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "input/text.h"
#include "output/json_writer.h"
#include "output/summary_text.h"

namespace ppc {
namespace {

using Row = std::vector<std::string>;

constexpr size_t kLongestUnfolded = 12;
constexpr size_t kShownFromStart = 5;
constexpr size_t kShownFromEnd = 2;
constexpr size_t kMostStringsShown = 10;

constexpr size_t kGap = 2;  // Between columns.

// Significant digits.
constexpr int kErrorDigits = 2;
constexpr int kSpreadDigits = 3;
constexpr int kUsualDigits = 4;
constexpr int kPreciseDigits = 6;
constexpr int kMostDigits = 12;

// Up to a billion, a number is written out rather than given an exponent.
std::string number(std::optional<double> value, int digits = kUsualDigits) {
  if (!value) return "-";
  if (!std::isfinite(*value)) {
    std::string text;
    append_real(text, *value);
    return text;
  }
  constexpr double kLeastWithExponent = 1e9;
  const bool is_large =
      std::abs(*value) >= std::pow(10, digits) - 0.5 && std::abs(*value) < kLeastWithExponent;
  return is_large ? fmt::format("{:.0f}", *value) : fmt::format("{:.{}g}", *value, digits);
}

std::string whole(std::optional<double> value) {
  return value && !std::isnan(*value) ? fmt::format("{:.0f}", *value) : "-";
}

std::string rhat_text(std::optional<double> rhat) {
  constexpr double kLargestWithDecimals = 100;
  return rhat && *rhat < kLargestWithDecimals ? fmt::format("{:.3f}", *rhat) : number(rhat, kSpreadDigits);
}

// Enough digits to show the spread, as of a year 2024.3 ± 0.2.
int digits_for(double value, std::optional<double> spread) {
  if (!spread || *spread == 0) return kPreciseDigits;
  const double ratio = std::abs(value / *spread);
  if (!(ratio > 1) || std::isinf(ratio)) return kUsualDigits;
  return std::clamp(kErrorDigits + static_cast<int>(std::ceil(std::log10(ratio))), kUsualDigits, kMostDigits);
}

// Of a long array, keeps the first and the last few rows.
std::vector<Row> fold(const std::vector<Row>& rows) {
  const auto array_name = [](const Row& row) { return row[0].substr(0, row[0].find('[')); };
  std::vector<Row> folded;
  for (size_t first = 0, end = 0; first < rows.size(); first = end) {
    while (end < rows.size() && array_name(rows[end]) == array_name(rows[first])) ++end;
    for (size_t i = first; i < end; ++i) {
      if (end - first > kLongestUnfolded && i == first + kShownFromStart) {
        folded.push_back({fmt::format("… {} more (--all)", end - first - kShownFromStart - kShownFromEnd)});
        i = end - kShownFromEnd;
      }
      folded.push_back(rows[i]);
    }
  }
  return folded;
}

std::vector<size_t> column_widths(const std::vector<Row>& rows) {
  std::vector<size_t> widths(rows[0].size());
  for (const Row& row : rows) {
    if (row.size() < widths.size()) continue;  // A remark, which may run across the columns.
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], count_characters(row[i]));
  }
  return widths;
}

// Drops the columns that are empty, and then as many of `expendable` as the width demands.
std::string fit(std::vector<Row> rows, const Row& expendable, const TableStyle& style) {
  if (rows.size() == 1) return "";
  if (style.fold_arrays) rows = fold(rows);
  const auto drop = [&](size_t column) {
    for (Row& row : rows) {
      if (column < row.size()) row.erase(row.begin() + static_cast<ptrdiff_t>(column));
    }
  };
  for (size_t column = rows[0].size() - 1; column > 1; --column) {
    const auto is_blank = [&](const Row& row) { return column >= row.size() || row[column] == "-"; };
    if (std::all_of(rows.begin() + 1, rows.end(), is_blank)) drop(column);
  }
  for (const std::string& heading : expendable) {
    size_t width = 0;
    for (const size_t column_width : column_widths(rows)) width += column_width + kGap;
    if (width - kGap > style.width) drop(std::ranges::find(rows[0], heading) - rows[0].begin());
  }
  return "\n" + align_columns(rows, style.colour);
}

std::string posterior_table(const Summary& summary, const TableStyle& style) {
  std::vector<Row> rows = {{"", "mean", "sd", "mcse", "5%", "50%", "95%", "ess", "ess_tail", "rhat"}};
  for (const VariableSummary& v : summary.variables) {
    if (!v.frequencies.empty()) continue;
    const int digits = digits_for(v.mean, v.sd);
    rows.push_back({v.name, number(v.mean, digits), number(v.sd, kSpreadDigits), number(v.mcse, kErrorDigits),
                    number(v.q5, digits), number(v.q50, digits), number(v.q95, digits), whole(v.ess),
                    whole(v.ess_tail), rhat_text(v.rhat)});
  }
  return fit(std::move(rows), {"ess_tail", "mcse", "50%", "5%", "95%", "ess"}, style);
}

std::string strings_table(const Summary& summary, const TableStyle& style) {
  std::vector<Row> rows = {{"", "frequency"}};
  for (const VariableSummary& variable : summary.variables) {
    const size_t count = variable.frequencies.size();
    const size_t shown = style.fold_arrays ? std::min(count, kMostStringsShown) : count;
    for (const auto& [text, share] : std::span(variable.frequencies).first(shown)) {
      rows.push_back({variable.name + " = " + quoted_excerpt(text), number(share)});
    }
    if (shown < count) rows.push_back({fmt::format("… {} more (--all)", count - shown)});
  }
  return fit(std::move(rows), {}, style);
}

std::string estimates_table(const Summary& summary, const TableStyle& style) {
  const bool expecting = summary.command == Command::kExpect;
  std::vector<Row> rows = {expecting ? Row{"", "estimate", "se", "ess"} : Row{"", "value"}};
  std::vector<Row> terms = {{"", "term", "log Z", "order", "ess", "samples"}};
  for (const Estimate& estimate : summary.findings.estimates) {
    rows.push_back({estimate.name, number(estimate.value, kPreciseDigits)});
    if (!expecting) continue;
    rows.back().push_back(
        std::isnan(estimate.standard_error) ? "-" : number(estimate.standard_error, kErrorDigits));
    rows.back().push_back(whole(estimate.ess));
    for (const Term& term : estimate.terms) {
      if (term.samples == 0) continue;
      terms.push_back({estimate.name, term.name, number(term.log_z, kPreciseDigits),
                       std::to_string(term.order), whole(term.ess), std::to_string(term.samples)});
    }
  }
  return fit(std::move(rows), {}, style) + fit(std::move(terms), {"samples", "order"}, style);
}

}  // namespace

std::string align_columns(const std::vector<Row>& rows, bool bold_heading) {
  const std::vector<size_t> widths = column_widths(rows);
  std::string out;
  for (const Row& row : rows) {
    std::string line = row[0];
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t after_name = i == 1 ? widths[0] - count_characters(row[0]) : 0;
      line += std::string(after_name + kGap + widths[i] - count_characters(row[i]), ' ') + row[i];
    }
    out += bold_heading && out.empty() ? "\033[1m" + line + "\033[0m\n" : line + "\n";
  }
  return out;
}

std::string summary_table(const Summary& summary, const TableStyle& style) {
  const Findings& findings = summary.findings;
  const bool optimising = summary.command == Command::kOptimize;
  std::string out =
      fmt::format("{}: {}, {}{:.3g} s\n", summary.model, summary.method,
                  optimising ? "" : fmt::format("{} samples, ", summary.samples), findings.seconds());
  if (findings.partial) out += "PARTIAL: the run was interrupted\n";
  if (findings.log_evidence) {
    out += fmt::format("log evidence {}, eps order {}\n", number(findings.log_evidence, kPreciseDigits),
                       findings.order.value_or(0));
  }
  if (findings.elbo) out += fmt::format("ELBO {}\n", number(findings.elbo, kPreciseDigits));
  out += optimising || summary.command == Command::kExpect ? estimates_table(summary, style)
                                                           : posterior_table(summary, style);
  return out + strings_table(summary, style);
}

}  // namespace ppc
