#include "syntax/lexer.h"

#include <algorithm>
#include <array>
#include <clocale>
#include <cwctype>

#include "source/unicode.h"

namespace ppc {
namespace {

constexpr std::array<std::string_view, 13> kKeywords = {
    "fn", "let", "var", "if", "else", "for", "in", "while", "break", "continue", "return", "true", "false"};
constexpr std::array<std::string_view, 12> kPairs = {
    "..", "->", "==", "!=", "<=", ">=", "&&", "||", "+=", "-=", "*=", "/="};
constexpr std::string_view kSingles = "()[]{},;:.~=<>+-*/%^!";
constexpr char32_t kMinusSign = 0x2212;
constexpr char32_t kNoBreakSpace = 0xA0;

bool is_digit(char32_t c) { return c >= '0' && c <= '9'; }

bool is_letter(char32_t c) {
  if (c < 0x80) return c == '_' || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode == nullptr || iswalpha_l(c, unicode) != 0;
}

// Digits, combining accents (x̄) and subscript digits.
bool continues_name(char32_t c) {
  return is_letter(c) || is_digit(c) || (c >= 0x300 && c < 0x370) || (c >= 0x2080 && c < 0x208A);
}

class Lexer {
 public:
  Lexer(const SourceFile& file, Diagnostics& diagnostics)
      : file_(file), text_(file.text), diagnostics_(diagnostics) {}

  std::vector<Token> run() {
    for (skip_space(); at_ < text_.size(); skip_space()) read_token();
    starts_line_ = true;
    add(TokenKind::End, "");
    return std::move(tokens_);
  }

 private:
  [[nodiscard]] char32_t peek(size_t bytes_ahead = 0) const {
    return at_ + bytes_ahead < text_.size() ? character_at(text_, at_ + bytes_ahead).code_point : 0;
  }
  void advance() { at_ += std::max<size_t>(1, character_at(text_, at_).bytes); }
  [[nodiscard]] Span span() const {
    return {&file_, static_cast<uint32_t>(start_), static_cast<uint32_t>(at_)};
  }
  void add(TokenKind kind, std::string_view text) {
    tokens_.push_back({kind, starts_line_, span(), std::string(text)});
    starts_line_ = false;
  }

  void skip_space() {
    for (start_ = at_; at_ < text_.size(); start_ = at_) {
      const char32_t c = peek();
      if (c == ' ' || c == '\t' || c == '\n' || c == '\f' || c == kNoBreakSpace) {
        starts_line_ |= c == '\n';
        advance();
      } else if (c == '/' && peek(1) == '/') {
        at_ = std::min(text_.find('\n', at_), text_.size());
      } else if (c == '/' && peek(1) == '*') {
        const size_t close = text_.find("*/", at_ + 2);
        if (close == std::string_view::npos)
          diagnostics_.add({span(), "this comment never ends", "add `*/`"});
        at_ = close == std::string_view::npos ? text_.size() : close + 2;
        starts_line_ |= span().text().find('\n') != std::string_view::npos;
      } else {
        return;
      }
    }
  }

  void read_token() {
    const char32_t c = peek();
    if (is_digit(c) || (c == '.' && is_digit(peek(1)))) {
      read_number();
    } else if (c == '"') {
      read_string();
    } else if (c != kMinusSign && is_letter(c)) {
      while (continues_name(peek())) advance();
      add(is_reserved(span().text()) ? TokenKind::Keyword : TokenKind::Name, span().text());
    } else if (std::ranges::find(kPairs, text_.substr(at_, 2)) != kPairs.end()) {
      at_ += 2;
      add(TokenKind::Symbol, span().text());
    } else {
      advance();
      read_single(c);
    }
  }

  void read_single(char32_t c) {
    if (c == kMinusSign) {
      add(TokenKind::Symbol, "-");
    } else if (c < 0x80 && kSingles.find(static_cast<char>(c)) != std::string_view::npos) {
      add(TokenKind::Symbol, span().text());
    } else if (c == '#') {
      diagnostics_.add({span(), "unexpected `#`", "a comment starts with `//`"});
      at_ = std::min(text_.find('\n', at_), text_.size());
    } else {
      std::string fix;
      if (c == '\'' || (c >= 0x2018 && c <= 0x201D)) fix = "a string stands in plain double quotes";
      if (c == '&' || c == '|') fix = "the logical operators are `&&` and `||`";
      diagnostics_.add({span(), "this character cannot stand here", fix});
    }
  }

  void read_number() {
    const auto skip_digits = [&] {
      while (is_digit(peek())) ++at_;
    };
    TokenKind kind = TokenKind::Int;
    skip_digits();
    if (peek() == '.' && peek(1) != '.' && !is_letter(peek(1))) {
      kind = TokenKind::Real;
      ++at_;
      skip_digits();
    }
    const bool signed_exponent = (peek(1) == '-' || peek(1) == '+') && is_digit(peek(2));
    if ((peek() == 'e' || peek() == 'E') && (is_digit(peek(1)) || signed_exponent)) {
      kind = TokenKind::Real;
      at_ += 2;
      skip_digits();
    }
    add(kind, span().text());
  }

  void read_string() {
    std::string value;
    for (++at_; at_ < text_.size() && peek() != '"' && peek() != '\n'; ++at_) {
      if (text_[at_] != '\\' || at_ + 1 == text_.size()) {
        value += text_[at_];
        continue;
      }
      const size_t escape = std::string_view("nt\"\\").find(text_[++at_]);
      if (escape == std::string_view::npos) {
        diagnostics_.add({span(), "unknown escape in this string", R"(the escapes are \n \t \" and \\)"});
      } else {
        value += "\n\t\"\\"[escape];
      }
    }
    if (peek() == '"') {
      ++at_;
    } else {
      diagnostics_.add({span(), "this string does not end on its line", "add a closing `\"`"});
    }
    add(TokenKind::String, value);
  }

  const SourceFile& file_;
  std::string_view text_;
  Diagnostics& diagnostics_;
  std::vector<Token> tokens_;
  size_t start_ = 0;
  size_t at_ = 0;
  bool starts_line_ = true;
};

}  // namespace

bool is_reserved(std::string_view word) { return std::ranges::find(kKeywords, word) != kKeywords.end(); }

std::vector<Token> tokenize(const SourceFile& file, Diagnostics& diagnostics) {
  return Lexer(file, diagnostics).run();
}

}  // namespace ppc
