#include "check/derived/clause_parser.h"

#include <stdexcept>

#include "resolve/global_scope.h"
#include "syntax/parser.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

// A clause parses only as part of a dist.
constexpr std::string_view kEmptyDist = "dist Derived() {} ";

}  // namespace

const ast::Node& parse_clause(ast::Arena& arena, const density::Source& clause, Span fallback) {
  const density::MappedText mapped = clause.mapped_text(kEmptyDist, kBuiltinPrefix);
  const SourceFile& file = arena.files.emplace_back("derived", mapped.text, /*prelude=*/false);
  const size_t first_node = arena.nodes.size();
  Diagnostics faults;
  const SyntaxTree tree = parse(file, arena, faults);
  if (faults.has_errors()) {
    throw std::logic_error("a derived density does not parse: " + render(faults.all().front()));
  }
  for (size_t k = first_node; k < arena.nodes.size(); ++k) {
    ast::Node& node = arena.nodes[k];
    // Messages quote a stated type by its span, so that stays in the derived text.
    if (node.kind >= ast::Kind::TypeName && node.kind <= ast::Kind::TypeFunction) continue;
    node.span = mapped.origin_of(node.span.begin, node.span.end).value_or(fallback);
  }
  return *ast::Object(*tree.declarations.front()).clauses.back();
}

}  // namespace ppc::check
