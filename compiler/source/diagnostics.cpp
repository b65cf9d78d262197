#include "source/diagnostics.h"

#include <algorithm>
#include <cctype>
#include <numeric>

#include "source/unicode.h"

namespace ppc {
namespace {

constexpr int kMostErrors = 50;
constexpr size_t kWidestExcerpt = 160;

// How many letters must be inserted, deleted, changed or swapped with the next to turn one name into the
// other, whatever their case: the optimal string alignment distance. `row` holds the distances from the
// first i letters of `a` to each prefix of `b`, and `old` and `older` are the two rows before it.
size_t edit_distance(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  std::vector<size_t> older(b.size() + 1);
  std::vector<size_t> old(b.size() + 1);
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t change = lower(a[i - 1]) == lower(b[j - 1]) ? 0 : 1;
      row[j] = std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

// The span's line, or the part of a long line around it, with `^~~` under the span.
std::string excerpt(const Span& span) {
  const std::string_view line = span.line_text();
  const size_t marks_begin = span.begin - span.file->line_starts[span.line() - 1];
  const size_t marks_end = marks_begin + (span.end - span.begin);
  const bool is_far_in = line.size() > kWidestExcerpt && marks_begin > kWidestExcerpt / 2;
  size_t begin = is_far_in ? marks_begin - kWidestExcerpt / 2 : 0;
  while (begin > 0 && is_continuation_byte(line[begin])) --begin;
  size_t end = std::min(line.size(), begin + kWidestExcerpt);
  while (end < line.size() && is_continuation_byte(line[end])) ++end;

  std::string shown;
  std::string marks;
  for (size_t i = begin; i < end; ++i) {
    const bool is_control = static_cast<unsigned char>(line[i]) < ' ';
    shown += is_control ? ' ' : line[i];
    if (is_continuation_byte(line[i]) || i >= marks_end) continue;
    if (i < marks_begin) {
      marks += ' ';
    } else {
      marks += i == marks_begin ? '^' : '~';
    }
  }
  if (marks.find('^') == std::string::npos) marks += '^';
  return "  " + shown + "\n  " + marks + "\n";
}

}  // namespace

void Diagnostics::add(Diagnostic diagnostic) {
  if (diagnostic.message.empty()) return;
  const bool is_new = seen_.emplace(diagnostic.span, diagnostic.severity).second;
  if (!is_new) return;
  if (diagnostic.is_error() && ++errors_ > kMostErrors) {
    throw LimitError{{diagnostic.span, "too many errors; the rest of the program is not checked"}};
  }
  all_.push_back(std::move(diagnostic));
}

std::string severity_word(Severity severity) {
  if (severity == Severity::Error) return "error";
  return severity == Severity::Note ? "note" : "warning";
}

std::string render(const Diagnostic& diagnostic) {
  const Span& span = diagnostic.span;
  std::string text = "ppc";
  if (span.file != nullptr) {
    text = span.file->path + ":" + std::to_string(span.line()) + ":" + std::to_string(span.column());
  }
  text += ": " + severity_word(diagnostic.severity) + ": " + diagnostic.message + "\n";
  if (span.file != nullptr) text += excerpt(span);
  if (!diagnostic.fix.empty()) text += "  help: " + diagnostic.fix + "\n";
  return text;
}

std::string suggest_name(std::string_view name, const std::vector<std::string>& candidates) {
  constexpr size_t kLongestName = 64;
  constexpr size_t kLettersPerSlip = 3;
  size_t best = name.size() / kLettersPerSlip + 1;
  std::string nearest;
  for (const std::string& candidate : candidates) {
    if (candidate.starts_with("__") || std::max(candidate.size(), name.size()) > kLongestName) continue;
    if (const size_t distance = edit_distance(name, candidate); distance < best) {
      best = distance;
      nearest = candidate;
    }
  }
  return nearest.empty() ? "" : "did you mean `" + nearest + "`?";
}

}  // namespace ppc
