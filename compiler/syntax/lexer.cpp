#include "syntax/lexer.h"

#include <algorithm>
#include <array>
#include <clocale>
#include <cwctype>
#include <utility>

#include "source/unicode.h"

namespace ppc {
namespace {

constexpr std::array<std::string_view, 13> kKeywords = {
    "fn", "let", "var", "if", "else", "for", "in", "while", "break", "continue", "return", "true", "false"};
constexpr std::array<std::string_view, 12> kTwoCharacterSymbols = {
    "..", "->", "==", "!=", "<=", ">=", "&&", "||", "+=", "-=", "*=", "/="};
constexpr std::string_view kOneCharacterSymbols = "()[]{},;:.~=<>+-*/%^!";

// The letter after a backslash in a string, and at the same position what it stands for.
constexpr std::string_view kEscapeLetters = "nt\"\\";
constexpr std::string_view kEscapedCharacters = "\n\t\"\\";

struct CodePoints {
  char32_t first;
  char32_t last;

  [[nodiscard]] constexpr bool contain(char32_t c) const { return c >= first && c <= last; }
};

constexpr CodePoints kAscii = {0, 0x7F};
constexpr CodePoints kCombiningAccents = {0x300, 0x36F};  // As in x̄.
constexpr CodePoints kSubscriptDigits = {0x2080, 0x2089};
constexpr CodePoints kCurlyQuotes = {0x2018, 0x201D};
constexpr char32_t kMinusSign = 0x2212;
constexpr char32_t kNoBreakSpace = 0xA0;

bool is_digit(char32_t c) { return c >= '0' && c <= '9'; }

bool is_space(char32_t c) { return c == ' ' || c == '\t' || c == '\f' || c == kNoBreakSpace; }

bool is_letter(char32_t c) {
  if (kAscii.contain(c)) return c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode == nullptr || iswalpha_l(c, unicode) != 0;
}

bool continues_name(char32_t c) {
  return is_letter(c) || is_digit(c) || kCombiningAccents.contain(c) || kSubscriptDigits.contain(c);
}

std::string advice_on_stray(char32_t c) {
  if (c == '\'' || kCurlyQuotes.contain(c)) return "a string stands in plain double quotes";
  if (c == '&' || c == '|') return "the logical operators are `&&` and `||`";
  return "";
}

class Lexer {
 public:
  Lexer(Span text, Diagnostics& diagnostics)
      : file_(*text.file),
        text_(std::string_view(file_.text).substr(0, text.end)),
        diagnostics_(diagnostics),
        at_(text.begin) {}

  std::vector<Token> run() {
    for (start_ = at_; at_ < text_.size(); start_ = at_) read_next();
    next_.starts_line = true;
    add_token(TokenKind::End, "");
    return std::move(tokens_);
  }

 private:
  [[nodiscard]] char32_t peek(size_t bytes_ahead = 0) const {
    return at_ + bytes_ahead < text_.size() ? character_at(text_, at_ + bytes_ahead).code_point : 0;
  }
  void advance() { at_ += std::max<size_t>(1, character_at(text_, at_).bytes); }
  void advance_to_line_end() { at_ = std::min(text_.find('\n', at_), text_.size()); }

  // What has been read of the current token or comment.
  [[nodiscard]] Span span() const {
    return {&file_, static_cast<uint32_t>(start_), static_cast<uint32_t>(at_)};
  }

  void add_token(TokenKind kind, std::string_view text) {
    next_.kind = kind;
    next_.span = span();
    next_.text = text;
    tokens_.push_back(std::exchange(next_, {}));
  }

  void add_comment() {
    next_.comments_before.push_back({span(), std::exchange(next_.line_ends_before, 0)});
    next_.starts_line |= span().text().find('\n') != std::string_view::npos;
  }

  void read_next() {
    const char32_t c = peek();
    if (is_space(c)) {
      advance();
    } else if (c == '\n') {
      advance();
      next_.starts_line = true;
      ++next_.line_ends_before;
      line_has_stray_ = false;
    } else if (c == '/' && peek(1) == '/') {
      advance_to_line_end();
      add_comment();
    } else if (c == '/' && peek(1) == '*') {
      read_block_comment();
    } else if (c == '#') {
      read_foreign_comment();
    } else if (is_digit(c) || (c == '.' && is_digit(peek(1)))) {
      read_number();
    } else if (c == '"') {
      read_string();
    } else if (c != kMinusSign && is_letter(c)) {
      read_name();
    } else {
      read_symbol();
    }
  }

  void read_block_comment() {
    const size_t close = text_.find("*/", at_ + 2);
    if (close != std::string_view::npos) {
      at_ = close + 2;
      add_comment();
      return;
    }
    diagnostics_.add({span(), "this comment never ends", "add `*/`"});
    at_ = text_.size();
    add_token(TokenKind::Invalid, "/*");
  }

  // As R and Python write it.
  void read_foreign_comment() {
    advance();
    diagnostics_.add({span(), "unexpected `#`", "a comment starts with `//`"});
    advance_to_line_end();
    add_comment();
  }

  void read_name() {
    while (continues_name(peek())) advance();
    const std::string_view word = span().text();
    add_token(is_reserved(word) ? TokenKind::Keyword : TokenKind::Name, word);
  }

  void read_symbol() {
    if (std::ranges::count(kTwoCharacterSymbols, text_.substr(at_, 2)) > 0) {
      at_ += 2;
      add_token(TokenKind::Symbol, span().text());
      return;
    }
    const char32_t c = peek();
    advance();
    if (c == kMinusSign) {
      add_token(TokenKind::Symbol, "-");
    } else if (kAscii.contain(c) && kOneCharacterSymbols.find(static_cast<char>(c)) != std::string::npos) {
      add_token(TokenKind::Symbol, span().text());
    } else {
      // A pair of wrong quotes is one mistake.
      if (!line_has_stray_) {
        diagnostics_.add({span(), "this character cannot stand here", advice_on_stray(c)});
      }
      line_has_stray_ = true;
      add_token(TokenKind::Invalid, "");
    }
  }

  void skip_digits() {
    while (is_digit(peek())) ++at_;
  }

  void read_number() {
    skip_digits();
    const bool has_fraction = peek() == '.' && peek(1) != '.' && !is_letter(peek(1));
    if (has_fraction) {
      ++at_;
      skip_digits();
    }
    const size_t sign_bytes = peek(1) == '-' || peek(1) == '+' ? 1 : 0;
    const bool has_exponent = (peek() == 'e' || peek() == 'E') && is_digit(peek(1 + sign_bytes));
    if (has_exponent) {
      at_ += 1 + sign_bytes;
      skip_digits();
    }
    add_token(has_fraction || has_exponent ? TokenKind::Real : TokenKind::Int, span().text());
  }

  void read_string() {
    std::string value;
    for (++at_; at_ < text_.size() && peek() != '"' && peek() != '\n'; ++at_) {
      if (text_[at_] != '\\' || at_ + 1 == text_.size()) {
        value += text_[at_];
        continue;
      }
      ++at_;
      if (const size_t escape = kEscapeLetters.find(text_[at_]); escape != std::string_view::npos) {
        value += kEscapedCharacters[escape];
      } else {
        diagnostics_.add({span(), "unknown escape in this string", R"(the escapes are \n \t \" and \\)"});
      }
    }
    if (peek() != '"') {
      diagnostics_.add({span(), "this string does not end on its line", "add a closing `\"`"});
      add_token(TokenKind::Invalid, "");
      return;
    }
    ++at_;
    add_token(TokenKind::String, value);
  }

  const SourceFile& file_;
  std::string_view text_;
  Diagnostics& diagnostics_;
  std::vector<Token> tokens_;
  Token next_{.starts_line = true};  // Gathers the comments and line ends before the next token.
  size_t start_ = 0;
  size_t at_;
  bool line_has_stray_ = false;
};

}  // namespace

bool is_reserved(std::string_view word) { return std::ranges::count(kKeywords, word) > 0; }

std::vector<Token> tokenize(Span text, Diagnostics& diagnostics) { return Lexer(text, diagnostics).run(); }

}  // namespace ppc
