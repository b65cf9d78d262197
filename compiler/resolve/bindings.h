// The results of name resolution, by the nodes of the syntax tree that they are about.
#pragma once

#include <deque>
#include <unordered_map>

#include "resolve/definition.h"

namespace ppc {

class Bindings {
 public:
  Definition& new_definition(Definition definition) {
    return definitions_.emplace_back(std::move(definition));
  }

  Routine& new_routine(const ast::Node& node, Routine::Origin origin);
  LoopEffects& new_loop(const ast::Node& node) { return loops_[&node]; }
  void bind(const ast::Node& name, const Definition& definition);

  // What a Name uses or declares, or what a named function in a block declares.
  [[nodiscard]] const Definition& definition(const ast::Node& name) const { return *by_node_[name.id]; }
  [[nodiscard]] const Routine& routine(const ast::Node& node) const { return routines_.at(&node); }
  // For a For, While or Comprehension.
  [[nodiscard]] const LoopEffects& loop(const ast::Node& node) const { return loops_.at(&node); }

 private:
  std::deque<Definition> definitions_;
  std::vector<const Definition*> by_node_;
  std::unordered_map<const ast::Node*, Routine> routines_;
  std::unordered_map<const ast::Node*, LoopEffects> loops_;
};

}  // namespace ppc
