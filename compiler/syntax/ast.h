// The syntax tree. All nodes have one type, so that a walk over any tree is a few lines. Code that cares
// which child is which uses the views of views.h.
#pragma once

#include <deque>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "source/source.h"

namespace ppc::ast {

enum class Kind : uint8_t {
  // Expressions. A pattern is a Name, or a Tuple of patterns.
  Int,     // `integer`
  Real,    // `real`
  Bool,    // `text`
  String,  // `text`
  Name,    // `text`
  Unary,
  Binary,
  Call,
  Index,
  Field,
  Array,  // The children are the elements.
  Comprehension,
  Tuple,   // The children are the parts.
  Record,  // The children are Entry nodes.
  Function,
  If,

  // Statements. Any expression is one too.
  Block,  // The children are the statements.
  Let,
  Var,
  Assign,
  Tilde,
  For,
  While,
  Break,
  Continue,
  Return,

  // Stated types.
  TypeName,    // `text`, and as its child the type in `< >`, if any.
  TypeArray,   // The child is the element.
  TypeTuple,   // The children are the parts.
  TypeRecord,  // The children are Entry nodes.
  TypeFunction,

  // Declarations, besides Let and Function.
  Model,
  MemFunction,
  ExternFunction,
  ExternDist,
  Dist,
  Process,
  Import,  // `text`

  Entry,       // A field with its value or type, or a parameter with its type.
  Parameters,  // The children are Entry nodes.
  // A statement or declaration that does not parse. `text` is its first word, and the children are the names
  // that it seems meant to declare.
  Error,
};

struct Node;
using Nodes = std::span<const Node* const>;

struct Node {
  Kind kind = Kind::Int;
  uint32_t id = 0;          // Its position in the arena, by which later stages keep tables.
  uint32_t name_begin = 0;  // Where `text` stands in the file, if it is a name.
  Span span;
  std::string text;
  int64_t integer = 0;
  double real = 0;
  std::vector<const Node*> children;  // In the order of the text. One that was left out is null.

  [[nodiscard]] bool is(Kind which) const { return kind == which; }
  [[nodiscard]] Span name_span() const {
    return {span.file, name_begin, name_begin + static_cast<uint32_t>(text.size())};
  }
};

// Owns files and nodes for the length of a compile.
struct Arena {
  std::deque<SourceFile> files;
  std::deque<Node> nodes;
};

// Visits a node, then all under it in the order of the text.
void for_each_node(const Node& root, const std::function<void(const Node&)>& visit);

bool is_pattern(const Node& node);

// The Name nodes of a pattern or an expression, in the order of the text.
std::vector<const Node*> names_in(const Node& root);

// What a chain of indices and fields starts from: `a` in `a[i].b`.
const Node& root_of(const Node& target);

// Whether a statement is sure to end in `return`, `break` or `continue`.
bool always_leaves(const Node& statement);

}  // namespace ppc::ast
