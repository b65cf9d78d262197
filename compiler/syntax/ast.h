// The syntax tree. One node type keeps walks over it short; each kind lists its children below.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "source/source.h"

namespace ppc::ast {

// A child marked ? may be null. A pattern is a Name or a Tuple of patterns.
enum class Kind : uint8_t {
  Int,
  Real,
  Bool,
  String,         // text
  Name,           // text
  Unary,          // text: operand
  Binary,         // text: left, right
  Call,           // callee, arguments...
  Index,          // base, indices...
  Field,          // text: base
  Array,          // elements...
  Comprehension,  // element, pattern, source, condition?
  Tuple,          // parts...
  Record,         // Entry...
  Entry,          // text: value, or for a parameter its type?
  Function,       // text: List of Entry, result type?, body
  If,             // condition, then, else?
  Block,          // statements...

  Let,     // pattern, type?, value
  Var,     // pattern, type?, value
  Assign,  // text: target, value
  Tilde,   // target, distribution
  For,     // pattern, source, body
  While,   // condition, body
  Break,
  Continue,
  Return,  // value?

  List,          // items...
  TypeName,      // text: arguments...
  TypeArray,     // element
  TypeTuple,     // parts...
  TypeRecord,    // Entry...
  TypeFunction,  // parameters..., result

  Model,           // as Function
  MemFunction,     // as Function
  ExternFunction,  // text: List of Entry, result type?
  ExternDist,      // as ExternFunction; integer: 1 if it is declared independent
  Dist,            // text: List of Entry, a Function for each clause...; the body is the clause "draw"
  Process,         // as Dist
  Import,          // text
};

struct Node {
  Kind kind = Kind::Int;
  Span span;
  std::string text;
  int64_t integer = 0;
  double real = 0;
  std::vector<const Node*> children;

  const Node& operator[](size_t index) const { return *children[index]; }
  [[nodiscard]] const Node* optional(size_t index) const { return children[index]; }
  [[nodiscard]] const std::vector<const Node*>& parameters() const { return children[0]->children; }
};

// Owns files and nodes for the length of a compile.
struct Arena {
  std::deque<SourceFile> files;
  std::deque<Node> nodes;
};

}  // namespace ppc::ast
