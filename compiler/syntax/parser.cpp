#include "syntax/parser.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <utility>

#include "syntax/lexer.h"

namespace ppc {
namespace {

using ast::Kind;
using ast::Node;
using Nodes = std::vector<const Node*>;

constexpr int kDeepestNesting = 1000;
constexpr int kLongestChain = 20000;
constexpr int kComparison = 3;
constexpr int kRange = 4;

int precedence(const Token& token) {
  static constexpr std::array<std::pair<std::string_view, int>, 14> kTable = {{{"||", 1},
                                                                               {"&&", 2},
                                                                               {"==", 3},
                                                                               {"!=", 3},
                                                                               {"<", 3},
                                                                               {"<=", 3},
                                                                               {">", 3},
                                                                               {">=", 3},
                                                                               {"..", 4},
                                                                               {"+", 5},
                                                                               {"-", 5},
                                                                               {"*", 6},
                                                                               {"/", 6},
                                                                               {"%", 6}}};
  if (token.kind != TokenKind::Symbol) return 0;
  const auto* entry = std::ranges::find(kTable, token.text, &std::pair<std::string_view, int>::first);
  return entry == kTable.end() ? 0 : entry->second;
}

class Parser {
 public:
  Parser(const SourceFile& file, ast::Arena& arena, Diagnostics& diagnostics)
      : tokens_(tokenize(file, diagnostics)),
        arena_(arena),
        diagnostics_(diagnostics),
        in_prelude_(file.is_prelude) {}

  Nodes file() {
    Nodes declarations = sequence(&Parser::declaration);
    if (is("}")) diagnostics_.add({peek().span, "this `}` closes nothing"});
    return declarations;
  }

 private:
  // One level of brackets or operators, and whether line ends end statements inside it.
  class Level {
   public:
    Level(Parser& parser, bool lines_matter)
        : parser_(parser), outer_(std::exchange(parser.lines_matter_, lines_matter)) {
      if (++parser.depth_ > kDeepestNesting) {
        throw LimitError{{parser.peek().span, "the program is nested more than 1,000 deep"}};
      }
    }
    Level(const Level&) = delete;
    Level& operator=(const Level&) = delete;
    ~Level() {
      --parser_.depth_;
      parser_.lines_matter_ = outer_;
    }

   private:
    Parser& parser_;
    bool outer_;
  };

  [[nodiscard]] const Token& peek(size_t ahead = 0) const {
    return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
  }
  [[nodiscard]] bool is(std::string_view text, size_t ahead = 0) const {
    return peek(ahead).kind != TokenKind::String && peek(ahead).text == text;
  }
  [[nodiscard]] bool line_goes_on() const { return !lines_matter_ || !peek().starts_line; }
  [[nodiscard]] bool at_statement_end() const { return peek().starts_line || is(";") || is("}"); }
  const Token& take() { return tokens_[peek().kind == TokenKind::End ? at_ : at_++]; }
  bool accept(std::string_view text) {
    const bool found = is(text);
    if (found) take();
    return found;
  }
  bool accept_on_line(std::string_view text) { return line_goes_on() && accept(text); }
  [[noreturn]] void expected(const std::string& what, const std::string& fix = "") const {
    const bool ended = peek().kind == TokenKind::End;
    const std::string found = ended ? "the end of the file" : "`" + std::string(peek().span.text()) + "`";
    throw UserError{{peek().span, "expected " + what + ", but found " + found, fix}};
  }
  void expect(const std::string& text) {
    if (!accept(text)) expected("`" + text + "`", text == "{" && is("=") ? "to compare, write `==`" : "");
  }
  std::string name() {
    if (peek().kind == TokenKind::Keyword) expected("a name", "`" + peek().text + "` is a reserved word");
    if (peek().kind != TokenKind::Name) expected("a name");
    return take().text;
  }
  Node* make(Kind kind, Span from, std::string text = "", Nodes children = {}) {
    from.end = std::max(from.end, tokens_[at_ - 1].span.end);
    return &arena_.nodes.emplace_back(Node{kind, from, std::move(text), 0, 0, std::move(children)});
  }

  using Rule = const Node* (Parser::*)();

  // The items after an opening bracket, through the closing one.
  Nodes list(Rule item, const std::string& close, Nodes items = {}) {
    const Level level(*this, false);
    while (!accept(close)) {
      items.push_back((this->*item)());
      if (!accept(",") && !is(close)) expected("`,` or `" + close + "`");
    }
    return items;
  }

  Nodes sequence(Rule item) {
    Nodes items;
    while (peek().kind != TokenKind::End && !is("}")) {
      if (accept(";")) continue;
      const size_t start = at_;
      try {
        items.push_back((this->*item)());
        if (!at_statement_end()) expected("the end of the statement", "start a new line, or write `;`");
      } catch (const UserError& error) {
        diagnostics_.add(error.diagnostic);
        skip_statement(start);
      }
    }
    return items;
  }

  // Moves to the first statement that starts after the error and outside the failed one's brackets.
  void skip_statement(size_t start) {
    const size_t failed = std::max(at_, start + 1);
    const int column = tokens_[start].span.column();
    int braces = 0;
    int brackets = 0;
    for (at_ = start; peek().kind != TokenKind::End; ++at_) {
      if (at_ >= failed && braces <= 0) {
        if (is("}") || (is(";") && brackets <= 0)) return;
        const bool closes = is(")") || is("]") || is("else");
        if (peek().starts_line && !closes && (brackets <= 0 || peek().span.column() <= column)) return;
      }
      braces += static_cast<int>(is("{")) - static_cast<int>(is("}"));
      brackets += static_cast<int>(is("(") || is("[")) - static_cast<int>(is(")") || is("]"));
    }
  }

  const Node* declaration() {
    const Span start = peek().span;
    if (is("let")) return binding();
    if (const Node* declared = function_declaration()) return declared;
    if (accept("model")) return function(Kind::Model, start, name());
    if (accept("dist")) return dist(start);
    if (accept("process")) return process(start);
    if (accept("import")) {
      if (peek().kind != TokenKind::String) expected("a file name in quotes");
      return make(Kind::Import, start, take().text);
    }
    if (accept("extern")) {
      const bool is_independent = accept("independent");
      const Kind kind = is_independent || is("dist") ? Kind::ExternDist : Kind::ExternFunction;
      expect(kind == Kind::ExternDist ? "dist" : "fn");
      std::string symbol = name();
      const Node* inputs = parameters();
      Node* made = make(kind, start, std::move(symbol), {inputs, accept("->") ? type() : nullptr});
      made->integer = is_independent ? 1 : 0;
      return made;
    }
    expected("a declaration", "statements belong inside `model name() { … }`");
  }

  const Node* function_declaration() {
    const Span start = peek().span;
    const bool memoised = is("mem") && is("fn", 1) && !peek(1).starts_line;
    if (!memoised && (!is("fn") || is("(", 1))) return nullptr;
    at_ += memoised ? 2 : 1;
    return function(memoised ? Kind::MemFunction : Kind::Function, start, name());
  }

  const Node* function(Kind kind, Span start, std::string function_name) {
    const Node* inputs = parameters();
    const Node* result = accept("->") ? type() : nullptr;
    const Node* body = block();
    return make(kind, start, std::move(function_name), {inputs, result, body});
  }

  const Node* parameters() {
    const Span start = peek().span;
    expect("(");
    return make(Kind::List, start, "", list(&Parser::parameter, ")"));
  }

  const Node* parameter() {
    const Span start = peek().span;
    std::string label = name();
    return make(Kind::Entry, start, std::move(label), {accept(":") ? type() : nullptr});
  }

  const Node* clause(Span start, std::string clause_name) {
    const Node* inputs = is("(") ? parameters() : make(Kind::List, start);
    return make(Kind::Function, start, std::move(clause_name), {inputs, nullptr, block()});
  }

  const Node* dist(Span start) {
    std::string dist_name = name();
    Nodes children = {parameters()};
    if (!is("{")) expected("`{`");
    children.push_back(clause(peek().span, "draw"));
    while (peek().kind == TokenKind::Name && !peek().starts_line) {
      const Span from = peek().span;
      if (accept("support")) {
        expect("(");
        const Node* ends = make(Kind::Tuple, from, "", list(&Parser::expression, ")"));
        if (ends->children.size() != 2) throw UserError{{ends->span, "`support` takes its two ends"}};
        children.push_back(make(Kind::Function, from, "support", {make(Kind::List, from), nullptr, ends}));
      } else {
        if (!in_prelude_ && !is("logpdf") && !is("cdf") && !is("logcdf") && !is("logccdf") &&
            !is("logmass") && !is("landmarks")) {
          expected("`logpdf`, `logmass`, `cdf`, `logcdf`, `logccdf`, `landmarks` or `support`");
        }
        children.push_back(clause(from, take().text));
      }
    }
    return make(Kind::Dist, start, std::move(dist_name), std::move(children));
  }

  const Node* process(Span start) {
    std::string process_name = name();
    Nodes children = {parameters()};
    expect("{");
    while (!accept("}")) {
      if (accept(";")) continue;
      if (!in_prelude_ && !is("produce") && !is("absorb")) expected("`produce` or `absorb`");
      const Span from = peek().span;
      children.push_back(clause(from, name()));
    }
    return make(Kind::Process, start, std::move(process_name), std::move(children));
  }

  const Node* type() {
    const Span start = peek().span;
    const Level level(*this, lines_matter_);
    if (accept("[")) {
      const Node* element = type();
      expect("]");
      return make(Kind::TypeArray, start, "", {element});
    }
    if (accept("(")) {
      Nodes parts = list(&Parser::type, ")");
      return parts.size() == 1 ? parts[0] : make(Kind::TypeTuple, start, "", std::move(parts));
    }
    if (accept("{")) return make(Kind::TypeRecord, start, "", list(&Parser::field_type, "}"));
    if (accept("fn")) {
      expect("(");
      Nodes parts = list(&Parser::type, ")");
      expect("->");
      parts.push_back(type());
      return make(Kind::TypeFunction, start, "", std::move(parts));
    }
    if (peek().kind != TokenKind::Name) expected("a type");
    std::string type_name = name();
    Nodes arguments;
    if (accept_on_line("<")) {
      arguments.push_back(type());
      if (is(">=")) {  // As in `let d: dist<real>= …`.
        tokens_[at_].text = "=";
      } else {
        expect(">");
      }
    }
    return make(Kind::TypeName, start, std::move(type_name), std::move(arguments));
  }

  const Node* field_type() {
    const Node* field = parameter();
    if (field->optional(0) == nullptr) expected("`:` and the field's type");
    return field;
  }

  const Node* block() {
    const Span start = peek().span;
    expect("{");
    const Level level(*this, true);
    Nodes statements = sequence(&Parser::statement);
    if (!accept("}")) throw UserError{{start, "this `{` is never closed", "add `}`"}};
    return make(Kind::Block, start, "", std::move(statements));
  }

  const Node* pattern() {
    const Span start = peek().span;
    if (!accept("(")) return make(Kind::Name, start, name());
    Nodes parts = list(&Parser::pattern, ")");
    return parts.size() == 1 ? parts[0] : make(Kind::Tuple, start, "", std::move(parts));
  }

  const Node* binding() {
    const Span start = peek().span;
    const Kind kind = take().text == "let" ? Kind::Let : Kind::Var;
    const Node* target = pattern();
    const Node* stated = accept(":") ? type() : nullptr;
    if (is("~")) expected("`=`", "a draw needs no `let`: write `x ~ D`");
    expect("=");
    return make(kind, start, "", {target, stated, expression()});
  }

  const Node* statement() {
    const Span start = peek().span;
    if (is("let") || is("var")) return binding();
    if (const Node* declared = function_declaration()) return declared;
    if (accept("break")) return make(Kind::Break, start);
    if (accept("continue")) return make(Kind::Continue, start);
    if (accept("return")) return make(Kind::Return, start, "", {at_statement_end() ? nullptr : expression()});
    if (accept("while")) return make(Kind::While, start, "", {expression(), block()});
    if (accept("for")) {
      const Node* target = pattern();
      if (!accept("in")) expected("`in`", "a loop reads `for i in 1..n { … }`");
      return make(Kind::For, start, "", {target, expression(), block()});
    }
    const Node* left = expression();
    if (accept_on_line("~")) return make(Kind::Tilde, start, "", {left, expression()});
    for (const char* sign : {"=", "+=", "-=", "*=", "/="}) {
      if (accept_on_line(sign)) return make(Kind::Assign, start, sign, {left, expression()});
    }
    return left;
  }

  const Node* expression() { return binary(1); }

  void lengthen(int& chain) const {
    if (++chain > kLongestChain) {
      throw LimitError{{peek().span, "an expression has more than 20,000 terms in a row", "use an array"}};
    }
  }

  const Node* binary(int loosest) {
    const Span start = peek().span;
    const Node* left = unary();
    int chain = 0;
    for (int last = 0; line_goes_on() && precedence(peek()) >= loosest; lengthen(chain)) {
      const int level = precedence(peek());
      if (level == last && (level == kComparison || level == kRange)) {
        throw UserError{{peek().span, "`" + peek().text + "` cannot be chained",
                         level == kComparison ? "write `a < b && b < c`" : ""}};
      }
      last = level;
      std::string symbol = take().text;
      left = make(Kind::Binary, start, std::move(symbol), {left, binary(level + 1)});
    }
    return left;
  }

  const Node* unary() {
    const Span start = peek().span;
    if (is("-") || is("!")) {
      const Level level(*this, lines_matter_);
      std::string symbol = take().text;
      return make(Kind::Unary, start, std::move(symbol), {unary()});
    }
    const Node* base = postfix();
    if (!accept_on_line("^")) return base;
    const Level level(*this, lines_matter_);
    return make(Kind::Binary, start, "^", {base, unary()});
  }

  const Node* postfix() {
    const Span start = peek().span;
    const Node* node = primary();
    for (int chain = 0;; lengthen(chain)) {
      if (accept_on_line("(")) {
        node = make(Kind::Call, start, "", list(&Parser::expression, ")", {node}));
      } else if (accept_on_line("[")) {
        if (is("]")) expected("an index");
        node = make(Kind::Index, start, "", list(&Parser::expression, "]", {node}));
      } else if (accept_on_line(".")) {
        node = make(Kind::Field, start, name(), {node});
      } else {
        return node;
      }
    }
  }

  const Node* number() {
    const Token& token = take();
    Node* node = make(token.kind == TokenKind::Int ? Kind::Int : Kind::Real, token.span);
    const char* end = token.text.data() + token.text.size();
    if (token.kind == TokenKind::Real) {
      node->real = std::strtod(token.text.c_str(), nullptr);
      if (std::isinf(node->real)) throw UserError{{token.span, "this number is too large for a real"}};
    } else if (std::from_chars(token.text.data(), end, node->integer).ec != std::errc()) {
      throw UserError{{token.span, "this number is too large for an int", "add `.0` to make it a real"}};
    }
    return node;
  }

  const Node* primary() {
    const Span start = peek().span;
    const TokenKind kind = peek().kind;
    if (kind == TokenKind::Int || kind == TokenKind::Real) return number();
    if (kind == TokenKind::String) return make(Kind::String, start, take().text);
    if (kind == TokenKind::Name) return make(Kind::Name, start, take().text);
    if (is("true") || is("false")) return make(Kind::Bool, start, take().text);
    if (accept("(")) {
      Nodes parts = list(&Parser::expression, ")");
      return parts.size() == 1 ? parts[0] : make(Kind::Tuple, start, "", std::move(parts));
    }
    if (accept("[")) return array(start);
    if (accept("{")) return make(Kind::Record, start, "", list(&Parser::field, "}"));
    if (accept("fn")) return function(Kind::Function, start, "");
    if (is("if")) return conditional();
    expected("an expression");
  }

  const Node* field() {
    const Span start = peek().span;
    std::string label = name();
    const Node* value = accept(":") ? expression() : make(Kind::Name, start, label);
    return make(Kind::Entry, start, std::move(label), {value});
  }

  const Node* array(Span start) {
    if (accept("]")) return make(Kind::Array, start);
    Nodes parts;
    {
      const Level level(*this, false);
      parts.push_back(expression());
      if (accept("for")) {
        parts.push_back(pattern());
        expect("in");
        parts.push_back(expression());
        parts.push_back(accept("if") ? expression() : nullptr);
        expect("]");
        return make(Kind::Comprehension, start, "", std::move(parts));
      }
    }
    if (!accept(",") && !is("]")) expected("`,` or `]`");
    return make(Kind::Array, start, "", list(&Parser::expression, "]", std::move(parts)));
  }

  const Node* conditional() {
    const Span start = take().span;
    const Node* condition = nullptr;
    {
      const Level level(*this, lines_matter_);
      condition = expression();
    }
    const Node* then = block();
    const Node* otherwise = nullptr;
    if (accept("else")) {
      const Level level(*this, lines_matter_);
      otherwise = is("if") ? conditional() : block();
    }
    return make(Kind::If, start, "", {condition, then, otherwise});
  }

  std::vector<Token> tokens_;
  ast::Arena& arena_;
  Diagnostics& diagnostics_;
  bool in_prelude_;
  size_t at_ = 0;
  int depth_ = 0;
  bool lines_matter_ = true;
};

}  // namespace

std::vector<const Node*> parse(const SourceFile& file, ast::Arena& arena, Diagnostics& diagnostics) {
  return Parser(file, arena, diagnostics).file();
}

}  // namespace ppc
