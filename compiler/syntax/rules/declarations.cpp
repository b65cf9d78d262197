// Models, functions, distributions, processes, externs and imports.
#include <array>

#include "syntax/rules/parser.h"

namespace ppc::rules {
namespace {

constexpr std::array<std::string_view, 6> kDistClauses = {"logpdf", "logmass", "cdf",
                                                          "logcdf", "logccdf", "landmarks"};
constexpr std::array<std::string_view, 2> kProcessClauses = {"produce", "absorb"};

}  // namespace

const Node* Parser::declaration() {
  const Span start = peek().span;
  if (is("let")) return binding();
  if (starts_named_function()) return named_function();
  if (accept("model")) return function(Kind::Model, start, name());
  if (accept("dist")) return dist(start);
  if (accept("process")) return process(start);
  if (accept("extern")) return extern_declaration(start);
  if (!accept("import")) expected("a declaration", "statements belong inside `model name() { … }`");
  if (!is(TokenKind::String)) expected("a file name in quotes");
  const Token& path = take();
  return finish(Kind::Import, start, path, {});
}

const Node* Parser::extern_declaration(Span start) {
  const bool is_independent = accept("independent");
  const bool is_dist = is_independent || is("dist");
  expect(is_dist ? "dist" : "fn");
  const Token& symbol = name();
  Children children = {parameters(), accept("->") ? type() : nullptr};
  children.push_back(in_prelude_ && is("{") ? primary() : nullptr);
  Node* made = finish(is_dist ? Kind::ExternDist : Kind::ExternFunction, start, symbol, std::move(children));
  made->integer = is_independent ? 1 : 0;
  return made;
}

bool Parser::starts_named_function() const {
  if (is("mem")) return peek_second().is("fn") && !peek_second().starts_line;
  return is("fn") && !peek_second().is("(");
}

const Node* Parser::named_function() {
  const Span start = peek().span;
  const Kind kind = accept("mem") ? Kind::MemFunction : Kind::Function;
  expect("fn");
  return function(kind, start, name());
}

Children Parser::signature_and_body() { return {parameters(), accept("->") ? type() : nullptr, block()}; }

const Node* Parser::function(Kind kind, Span start, const Token& function_name) {
  return finish(kind, start, function_name, signature_and_body());
}

const Node* Parser::parameters() {
  const Span start = peek().span;
  expect("(");
  return finish(Kind::Parameters, start, list(&Parser::parameter, ")"));
}

const Node* Parser::no_parameters() {
  const Span next = peek().span;
  return add_node(Kind::Parameters, {next.file, next.begin, next.begin});
}

const Node* Parser::parameter() {
  const Token& label = name();
  return finish(Kind::Entry, label.span, label, {accept(":") ? type() : nullptr});
}

const Node* Parser::clause() {
  const Token& clause_name = name();
  const Node* inputs = is("(") ? parameters() : no_parameters();
  return finish(Kind::Function, clause_name.span, clause_name, {inputs, nullptr, block()});
}

const Node* Parser::draw_clause() {
  const Span start = peek().span;
  Node* made = finish(Kind::Function, start, {no_parameters(), nullptr, block()});
  made->text = "draw";
  return made;
}

const Node* Parser::support_clause() {
  const Node* inputs = no_parameters();
  const Token& word = take();
  expect("(");
  const Node* ends = finish(Kind::Tuple, word.span, list(&Parser::expression, ")"));
  if (ends->children.size() != 2) throw UserError{{ends->span, "`support` takes its two ends"}};
  return finish(Kind::Function, word.span, word, {inputs, nullptr, ends});
}

// The prelude's distributions and processes have more clauses than users may write.
const Node* Parser::dist(Span start) {
  const Token& dist_name = name();
  Children children = {parameters(), draw_clause()};
  while (is(TokenKind::Name) && !peek().starts_line) {
    if (is("support")) {
      children.push_back(support_clause());
    } else if (in_prelude_ || is_one_of(kDistClauses)) {
      children.push_back(clause());
    } else {
      expected("`logpdf`, `logmass`, `cdf`, `logcdf`, `logccdf`, `landmarks` or `support`");
    }
  }
  return finish(Kind::Dist, start, dist_name, std::move(children));
}

const Node* Parser::process(Span start) {
  const Token& process_name = name();
  Children children = {parameters()};
  expect("{");
  while (!accept("}")) {
    if (accept(";")) continue;
    if (!in_prelude_ && !is_one_of(kProcessClauses)) expected("`produce` or `absorb`");
    children.push_back(clause());
  }
  return finish(Kind::Process, start, process_name, std::move(children));
}

}  // namespace ppc::rules
