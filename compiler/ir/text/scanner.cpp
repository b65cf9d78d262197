#include "ir/text/scanner.h"

#include <algorithm>
#include <charconv>

#include "ir/text/words.h"
#include "source/diagnostics.h"

namespace ppc::ir {

void Scanner::fail(const std::string& message) { throw UserError{{here(), message}}; }

Span Scanner::here() {
  const size_t length = peek_word().size();
  return {&file_, static_cast<uint32_t>(position_), static_cast<uint32_t>(position_ + length)};
}

void Scanner::skip_blanks() {
  const std::string& text = file_.text;
  position_ = std::min(text.find_first_not_of(" \t", position_), text.size());
  if (text.compare(position_, 2, "//") == 0) position_ = std::min(text.find('\n', position_), text.size());
}

bool Scanner::at_end() {
  skip_blanks();
  return position_ == file_.text.size();
}

bool Scanner::sees(char sign) { return !at_end() && file_.text[position_] == sign; }

bool Scanner::takes(char sign) {
  if (!sees(sign)) return false;
  ++position_;
  return true;
}

void Scanner::expect(char sign) {
  if (!takes(sign))
    fail(sign == '\n' ? "expected the end of the line" : std::string("expected `") + sign + "`");
}

void Scanner::skip_line_ends() {
  while (takes('\n')) continue;
}

std::string_view Scanner::peek_word() {
  skip_blanks();
  const std::string_view rest = std::string_view(file_.text).substr(position_);
  const auto end =
      std::ranges::find_if_not(rest, [](char c) { return words::is_name_byte(c) || c == '-' || c == '+'; });
  return {rest.begin(), end};
}

std::string_view Scanner::word() {
  const std::string_view found = peek_word();
  if (found.empty()) fail("expected a name or a number");
  position_ += found.size();
  return found;
}

bool Scanner::takes(std::string_view wanted) {
  if (peek_word() != wanted) return false;
  position_ += wanted.size();
  return true;
}

void Scanner::expect(std::string_view wanted) {
  if (!takes(wanted)) fail("expected `" + std::string(wanted) + "`");
}

int64_t Scanner::integer() {
  const std::string_view digits = peek_word();
  int64_t number = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
  if (error != std::errc() || end != digits.end()) fail("expected an integer");
  position_ += digits.size();
  return number;
}

std::string Scanner::quoted() {
  expect('"');
  const std::string& text = file_.text;
  std::string contents;
  for (; position_ < text.size() && text[position_] != '"'; ++position_) {
    const bool is_escaped = text[position_] == '\\' && position_ + 1 < text.size();
    if (is_escaped) ++position_;
    contents += is_escaped && text[position_] == 'n' ? '\n' : text[position_];
  }
  expect('"');
  return contents;
}

}  // namespace ppc::ir
