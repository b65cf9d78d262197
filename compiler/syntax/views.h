// Names for the children of each kind of node. A pointer is null where the text leaves that part out.
//
//   const ast::If branch(node);
//   if (branch.otherwise != nullptr) …
#pragma once

#include "syntax/ast.h"

namespace ppc::ast {

struct View {
  explicit View(const Node& viewed) : node(viewed) {}

  const Node& node;

 protected:
  [[nodiscard]] const Node& child(size_t position) const { return *node.children[position]; }
  [[nodiscard]] const Node* optional(size_t position) const { return node.children[position]; }
  [[nodiscard]] Nodes from(size_t position) const { return Nodes(node.children).subspan(position); }
};

// -operand, !operand
struct Unary : View {
  using View::View;
  const std::string& symbol = node.text;
  const Node& operand = child(0);
};

// left + right
struct Binary : View {
  using View::View;
  const std::string& symbol = node.text;
  const Node& left = child(0);
  const Node& right = child(1);
};

// callee(arguments)
struct Call : View {
  using View::View;
  const Node& callee = child(0);
  Nodes arguments = from(1);
};

// base[indices]
struct Index : View {
  using View::View;
  const Node& base = child(0);
  Nodes indices = from(1);
};

// base.name
struct Field : View {
  using View::View;
  const Node& base = child(0);
  const std::string& name = node.text;
};

// [element for pattern in source if condition]
struct Comprehension : View {
  using View::View;
  const Node& element = child(0);
  const Node& pattern = child(1);
  const Node& source = child(2);
  const Node* condition = optional(3);
};

// An Entry of a record or its type: `name: value`.
struct Entry : View {
  using View::View;
  const std::string& name = node.text;
  const Node& value = child(0);
};

// An Entry among parameters: `name: type`.
struct Parameter : View {
  using View::View;
  const std::string& name = node.text;
  const Node* type = optional(0);
};

// Any declaration that can be called: `name(parameters)`.
struct Signature : View {
  using View::View;
  const std::string& name = node.text;
  Nodes parameters = child(0).children;
};

// A Function, MemFunction or Model. A closure's name is empty. The body is a Block, except in `support`.
struct Function : Signature {
  using Signature::Signature;
  const Node* result_type = optional(1);
  const Node& body = child(2);
};

// An ExternFunction or ExternDist. Only the prelude's have properties, which are a Record.
struct Extern : Signature {
  using Signature::Signature;
  const Node* result_type = optional(1);
  const Node* properties = optional(2);
  bool is_independent = node.integer != 0;
};

// A Dist or Process. Each clause is a Function, and a dist's body is its first clause, named "draw".
struct Object : Signature {
  using Signature::Signature;
  Nodes clauses = from(1);
};

// if condition { then } else otherwise, where `otherwise` is a Block or an If.
struct If : View {
  using View::View;
  const Node& condition = child(0);
  const Node& then = child(1);
  const Node* otherwise = optional(2);
};

// A Let or Var: `let pattern: type = value`.
struct Binding : View {
  using View::View;
  const Node& pattern = child(0);
  const Node* type = optional(1);
  const Node& value = child(2);
};

// target = value, target += value
struct Assign : View {
  using View::View;
  const Node& target = child(0);
  const std::string& symbol = node.text;
  const Node& value = child(1);
};

// target ~ distribution
struct Tilde : View {
  using View::View;
  const Node& target = child(0);
  const Node& distribution = child(1);
  // What decides between drawing and observing: `y` in `y[i]`, and in `(y, z)`.
  const Node& root =
      root_of(target.is(Kind::Tuple) && !target.children.empty() ? *target.children[0] : target);
};

// for pattern in source { body }
struct For : View {
  using View::View;
  const Node& pattern = child(0);
  const Node& source = child(1);
  const Node& body = child(2);
};

// while condition { body }
struct While : View {
  using View::View;
  const Node& condition = child(0);
  const Node& body = child(1);
};

// return value
struct Return : View {
  using View::View;
  const Node* value = optional(0);
};

// fn(parameters) -> result
struct TypeFunction : View {
  using View::View;
  Nodes parameters = from(0).first(node.children.size() - 1);
  const Node& result = *node.children.back();
};

}  // namespace ppc::ast
