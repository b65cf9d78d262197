#include "resolve/names.h"

#include <algorithm>
#include <stdexcept>

#include "syntax/views.h"

namespace ppc {

Names::Names(Program& program, const std::set<std::string>& intrinsics, Diagnostics& diagnostics)
    : prelude_(program.arena),
      globals_(bindings_, prelude_, intrinsics),
      resolver_(bindings_, globals_,
                program.is_incomplete ? Resolver::Missing::Broken : Resolver::Missing::Unknown) {
  // Declarations may come in any order, so all are declared before any is resolved.
  std::vector<Routine*> routines;
  for (const ast::Node* node : program.declarations) {
    if (node->is(ast::Kind::Error)) continue;
    routines.push_back(&bindings_.new_routine(*node, Routine::Origin::User));
    globals_.declare(*routines.back(), diagnostics);
  }
  for (const ast::Node* node : program.declarations) {
    if (node->is(ast::Kind::Error)) globals_.declare_broken(*node);
  }
  for (Routine* routine : routines) {
    resolver_.resolve_declaration(*routine);
    declarations_.push_back(routine);
  }
}

const std::vector<const Routine*>& Names::prelude_declarations(const std::string& name) {
  if (const auto known = loaded_.find(name); known != loaded_.end()) return known->second;
  const auto entry = prelude_.contents().find(name);
  if (entry == prelude_.contents().end()) throw std::logic_error("the prelude lacks " + name);
  std::vector<const Routine*>& routines = loaded_[name];
  for (const ast::Node* node : prelude_.load(entry->second)) {
    Routine& routine = bindings_.new_routine(*node, Routine::Origin::Prelude);
    if (node->is(ast::Kind::Let)) bindings_.bind(ast::Binding(*node).pattern, *globals_.find_builtin(name));
    resolver_.resolve_declaration(routine);
    routines.push_back(&routine);
  }
  return routines;
}

const Routine& Names::add_derived_clause(const Routine& dist, const ast::Node& clause) {
  return resolver_.resolve_derived_clause(dist, clause);
}

bool Names::is_global(const std::string& name) {
  return globals_.find(name, Routine::Origin::User) != nullptr || globals_.find_builtin(name) != nullptr;
}

std::string Names::suggestion_for(const Definition& unknown) const {
  std::vector<std::string> candidates;
  for (const Definition* local = unknown.previous; local != nullptr; local = local->previous) {
    candidates.push_back(local->name);
  }
  std::ranges::reverse(candidates);
  std::ranges::copy(globals_.names(), std::back_inserter(candidates));
  return suggest_name(unknown.name, candidates);
}

void Names::add_to(SourceIndex& index) const {
  const auto note_declared = [&](const ast::Node& node) {
    index.note_definition(node.name_span(), node.name_span());
  };
  for (const Routine* declaration : declarations_) {
    if (!declaration->is(ast::Kind::Let)) note_declared(*declaration->node);
    for_each_node(*declaration->node, [&](const ast::Node& node) {
      if (node.is(ast::Kind::Name)) index.note_definition(node.span, definition(node).span);
      const bool is_function = node.is(ast::Kind::Function) || node.is(ast::Kind::MemFunction);
      if (is_function && routine(node).self != nullptr) note_declared(node);
      if (node.is(ast::Kind::Parameters)) {
        for (const ast::Node* parameter : node.children) note_declared(*parameter);
      }
    });
  }
}

}  // namespace ppc
