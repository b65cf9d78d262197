#include "resolve/bindings.h"

namespace ppc {
namespace {

Code::Kind code_kind(const ast::Node& node) {
  if (node.is(ast::Kind::Dist) || node.is(ast::Kind::ExternDist)) return Code::Kind::Distribution;
  return node.is(ast::Kind::Process) ? Code::Kind::Process : Code::Kind::Function;
}

}  // namespace

Routine& Bindings::new_routine(const ast::Node& node, Routine::Origin origin) {
  Routine& routine = routines_[&node];
  routine.kind = code_kind(node);
  routine.name = node.text;
  routine.span = node.span;
  routine.node = &node;
  routine.origin = origin;
  return routine;
}

void Bindings::bind(const ast::Node& name, const Definition& definition) {
  if (name.id >= by_node_.size()) by_node_.resize(name.id + 1);
  by_node_[name.id] = &definition;
}

}  // namespace ppc
