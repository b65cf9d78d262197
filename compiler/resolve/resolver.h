// Resolves the names in one declaration, in a single walk.
//
//   let scale = 2.0
//   var total = 0.0
//   for x in xs {                      assigns `total`
//     let f = fn(y) { scale * x + y }  captures `scale` and `x`
//     total += f(1)
//   }
//
// A use of a local that belongs to an enclosing routine makes a copy of it in each routine between.
#pragma once

#include <unordered_set>

#include "resolve/global_scope.h"

namespace ppc {

class Resolver {
 public:
  // What an unknown name is taken for, where an error may have hidden its declaration.
  enum class Missing : bool { Unknown, Broken };

  Resolver(Bindings& bindings, GlobalScope& globals, Missing missing)
      : bindings_(bindings), globals_(globals), missing_(missing) {}

  void resolve_declaration(Routine& declaration);
  // A clause that was derived for a dist that is resolved already.
  const Routine& resolve_derived_clause(const Routine& dist, const ast::Node& clause);

 private:
  struct OpenLoop {
    LoopEffects* effects;
    size_t locals_before;
    std::unordered_set<const Definition*> assigned = {};
  };

  struct OpenRoutine {
    Routine* routine;
    std::unordered_map<const Definition*, const Definition*> copies = {};  // By the local that is captured.
    std::vector<OpenLoop> loops = {};
  };

  [[nodiscard]] Routine& current() const { return *open_.back().routine; }

  // Scopes. `innermost_` stands for a scope, and closing one goes back to an earlier value of it.
  const Definition& new_local(Routine& owner, Definition definition);
  const Definition& declare(Definition::Kind kind, const ast::Node& name);
  void declare_pattern(Definition::Kind kind, const ast::Node& pattern);
  void make_visible(const Definition& local);
  void close_scope(const Definition* outer);
  [[nodiscard]] const Definition* find_local(const std::string& name) const;

  // Uses.
  void use(const ast::Node& name);
  const Definition& as_seen_from(size_t depth, const Definition& local);
  void note_self_reference(const Definition& used);
  void note_assigned(const ast::Node& target);

  // The walk.
  void visit(const ast::Node& node);
  void visit_children(const ast::Node& node);
  void visit_binding(const ast::Node& node);
  void visit_tilde(const ast::Node& node);
  [[nodiscard]] bool draws_new_names(const ast::Node& tilde);
  void visit_loop(const ast::Node& node, const std::function<void()>& visit_body);
  void visit_for(const ast::Node& node);
  void visit_comprehension(const ast::Node& node);
  void visit_error(const ast::Node& node);
  void visit_closure(const ast::Node& node);
  const Routine& visit_clause(const Routine& object, const ast::Node& clause, Routine::Origin origin);
  void visit_parameters();
  void visit_parameters_and_body();

  Bindings& bindings_;
  GlobalScope& globals_;
  Missing missing_;
  std::vector<OpenRoutine> open_;  // From the declaration inwards.
  std::unordered_map<std::string_view, std::vector<const Definition*>> visible_;  // The innermost last.
  const Definition* innermost_ = nullptr;
};

}  // namespace ppc
