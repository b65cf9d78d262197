#include "syntax/ast.h"

#include <algorithm>

#include "syntax/views.h"

namespace ppc::ast {

void for_each_node(const Node& root, const std::function<void(const Node&)>& visit) {
  visit(root);
  for (const Node* child : root.children) {
    if (child != nullptr) for_each_node(*child, visit);
  }
}

bool is_pattern(const Node& node) {
  if (!node.is(Kind::Tuple)) return node.is(Kind::Name);
  return std::ranges::all_of(node.children, [](const Node* part) { return is_pattern(*part); });
}

std::vector<const Node*> names_in(const Node& root) {
  std::vector<const Node*> names;
  for_each_node(root, [&](const Node& part) {
    if (part.is(Kind::Name)) names.push_back(&part);
  });
  return names;
}

const Node& root_of(const Node& target) {
  if (target.is(Kind::Index)) return root_of(Index(target).base);
  if (target.is(Kind::Field)) return root_of(Field(target).base);
  return target;
}

bool always_leaves(const Node& statement) {
  if (statement.is(Kind::Block)) {
    return !statement.children.empty() && always_leaves(*statement.children.back());
  }
  if (statement.is(Kind::If)) {
    const If branch(statement);
    return branch.otherwise != nullptr && always_leaves(branch.then) && always_leaves(*branch.otherwise);
  }
  return statement.is(Kind::Return) || statement.is(Kind::Break) || statement.is(Kind::Continue);
}

}  // namespace ppc::ast
