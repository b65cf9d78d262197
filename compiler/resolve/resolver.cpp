#include "resolve/resolver.h"

#include <algorithm>

#include "syntax/views.h"

namespace ppc {

using ast::Kind;
using ast::Node;

void Resolver::resolve_declaration(Routine& declaration) {
  const Node& node = *declaration.node;
  open_.push_back({&declaration});
  if (node.is(Kind::Let)) {
    visit(ast::Binding(node).value);
  } else if (node.is(Kind::ExternFunction) || node.is(Kind::ExternDist)) {
    visit_parameters();
  } else if (node.is(Kind::Dist) || node.is(Kind::Process)) {
    visit_parameters();
    close_scope(nullptr);
    for (const Node* clause : ast::Object(node).clauses) {
      declaration.clauses.push_back(&visit_clause(declaration, *clause, declaration.origin));
    }
  } else {
    visit_parameters_and_body();
  }
  close_scope(nullptr);
  open_.pop_back();
}

const Routine& Resolver::resolve_derived_clause(const Routine& dist, const Node& clause) {
  return visit_clause(dist, clause, Routine::Origin::Derived);
}

// Scopes

const Definition& Resolver::new_local(Routine& owner, Definition definition) {
  definition.owner = &owner;
  definition.number = owner.locals.size();
  definition.previous = innermost_;
  return *owner.locals.emplace_back(&bindings_.new_definition(std::move(definition)));
}

const Definition& Resolver::declare(Definition::Kind kind, const Node& name) {
  const Definition& local = new_local(current(), {kind, name.text, name.name_span()});
  bindings_.bind(name, local);
  make_visible(local);
  return local;
}

void Resolver::declare_pattern(Definition::Kind kind, const Node& pattern) {
  for (const Node* name : names_in(pattern)) declare(kind, *name);
}

void Resolver::make_visible(const Definition& local) {
  visible_[local.name].push_back(&local);
  innermost_ = &local;
}

void Resolver::close_scope(const Definition* outer) {
  for (; innermost_ != outer; innermost_ = innermost_->previous) visible_[innermost_->name].pop_back();
}

const Definition* Resolver::find_local(const std::string& name) const {
  const auto entry = visible_.find(name);
  return entry == visible_.end() || entry->second.empty() ? nullptr : entry->second.back();
}

// Uses

void Resolver::use(const Node& name) {
  const Definition* found = find_local(name.text);
  if (found == nullptr) found = globals_.find(name.text, current().origin);
  if (found == nullptr) {
    const auto kind = missing_ == Missing::Broken ? Definition::Kind::Broken : Definition::Kind::Unknown;
    found = &bindings_.new_definition({.kind = kind, .name = name.text, .previous = innermost_});
  }
  note_self_reference(*found);
  bindings_.bind(name, found->is_local() ? as_seen_from(open_.size() - 1, *found) : *found);
}

// The local itself in the routine that owns it, and a captured copy in any routine inside that one.
const Definition& Resolver::as_seen_from(size_t depth, const Definition& local) {
  OpenRoutine& open = open_[depth];
  if (local.owner == open.routine) return local;
  const Definition*& copy = open.copies[&local];
  if (copy == nullptr) {
    const Definition& outer = as_seen_from(depth - 1, local);
    copy = &new_local(*open.routine,
                      {.kind = local.kind, .name = local.name, .span = local.span, .captured = &outer});
    open.routine->captures.push_back(copy);
  }
  return *copy;
}

void Resolver::note_self_reference(const Definition& used) {
  for (const OpenRoutine& open : open_) {
    open.routine->mentions_itself |= used.declaration == open.routine || &used == open.routine->self;
  }
}

void Resolver::note_assigned(const Node& target) {
  const Node& root = root_of(target);
  if (root.is(Kind::Tuple)) {
    for (const Node* part : root.children) note_assigned(*part);
  }
  if (!root.is(Kind::Name)) return;
  const Definition& variable = bindings_.definition(root);
  if (!variable.is(Definition::Kind::Var) || variable.captured != nullptr) return;
  for (OpenLoop& loop : open_.back().loops) {
    const bool is_outside = variable.number < loop.locals_before;
    if (is_outside && loop.assigned.insert(&variable).second) loop.effects->assigned.push_back(&variable);
  }
}

// The walk. Stated types hold no Name nodes, so it passes through them.

void Resolver::visit(const Node& node) {
  switch (node.kind) {
    case Kind::Name:
      return use(node);
    case Kind::Block: {
      const Definition* outer = innermost_;
      visit_children(node);
      return close_scope(outer);
    }
    case Kind::Let:
    case Kind::Var:
      return visit_binding(node);
    case Kind::Assign:
      visit_children(node);
      return note_assigned(ast::Assign(node).target);
    case Kind::Tilde:
      return visit_tilde(node);
    case Kind::For:
      return visit_for(node);
    case Kind::While:
      return visit_loop(node, [&] { visit_children(node); });
    case Kind::Comprehension:
      return visit_comprehension(node);
    case Kind::Break:
      if (!open_.back().loops.empty()) open_.back().loops.back().effects->breaks = true;
      return;
    case Kind::Return:
      current().has_return = true;
      for (const OpenLoop& loop : open_.back().loops) loop.effects->returns = true;
      return visit_children(node);
    case Kind::Function:
    case Kind::MemFunction:
      return visit_closure(node);
    case Kind::Error:
      return visit_error(node);
    default:
      return visit_children(node);
  }
}

void Resolver::visit_children(const Node& node) {
  for (const Node* child : node.children) {
    if (child != nullptr) visit(*child);
  }
}

void Resolver::visit_binding(const Node& node) {
  const ast::Binding binding(node);
  visit(binding.value);
  declare_pattern(node.is(Kind::Var) ? Definition::Kind::Var : Definition::Kind::Let, binding.pattern);
}

// A name is new unless it is a local or a constant of the user's. So a draw may shadow a function.
bool Resolver::draws_new_names(const Node& tilde) {
  const ast::Tilde statement(tilde);
  if (!is_pattern(statement.target)) return false;
  if (!statement.root.is(Kind::Name)) return true;
  if (find_local(statement.root.text) != nullptr) return false;
  const Definition* global = globals_.find(statement.root.text, current().origin);
  return global == nullptr || !global->is(Definition::Kind::Declared) || !global->is_constant;
}

void Resolver::visit_tilde(const Node& node) {
  const ast::Tilde tilde(node);
  visit(tilde.distribution);
  if (!draws_new_names(node)) {
    visit(tilde.target);
    note_assigned(tilde.target);
    return;
  }
  // A name that is not new, among some that are, keeps its meaning. The checker refuses the mix.
  std::vector<const Node*> new_names;
  for (const Node* name : names_in(tilde.target)) {
    if (find_local(name->text) == nullptr) {
      new_names.push_back(name);
    } else {
      use(*name);
    }
  }
  for (const Node* name : new_names) declare(Definition::Kind::Draw, *name);
}

void Resolver::visit_loop(const Node& node, const std::function<void()>& visit_body) {
  const Definition* outer = innermost_;
  open_.back().loops.push_back({&bindings_.new_loop(node), current().locals.size()});
  visit_body();
  open_.back().loops.pop_back();
  close_scope(outer);
}

void Resolver::visit_for(const Node& node) {
  const ast::For loop(node);
  visit(loop.source);
  visit_loop(node, [&] {
    declare_pattern(Definition::Kind::Parameter, loop.pattern);
    visit(loop.body);
  });
}

void Resolver::visit_comprehension(const Node& node) {
  const ast::Comprehension comprehension(node);
  visit(comprehension.source);
  visit_loop(node, [&] {
    declare_pattern(Definition::Kind::Parameter, comprehension.pattern);
    if (comprehension.condition != nullptr) visit(*comprehension.condition);
    visit(comprehension.element);
  });
}

// A broken `let`, `var` or function surely shadows. Any other statement leaves the locals in scope as they
// are.
void Resolver::visit_error(const Node& node) {
  const bool shadows = node.text == "let" || node.text == "var" || node.text == "fn" || node.text == "mem";
  for (const Node* name : node.children) {
    const bool is_known = find_local(name->text) != nullptr;
    if (shadows || !is_known) {
      declare(Definition::Kind::Broken, *name);
    } else {
      use(*name);
    }
  }
}

void Resolver::visit_closure(const Node& node) {
  const Definition* outer = innermost_;
  const bool is_named = !node.text.empty();
  Routine& closure = bindings_.new_routine(node, current().origin);
  open_.push_back({&closure});
  if (is_named) closure.self = &declare(Definition::Kind::Let, node);
  visit_parameters_and_body();
  open_.pop_back();
  close_scope(outer);
  std::ranges::sort(closure.captures, {}, &Definition::name);
  if (is_named) declare(Definition::Kind::Let, node);
}

const Routine& Resolver::visit_clause(const Routine& object, const Node& clause, Routine::Origin origin) {
  Routine& routine = bindings_.new_routine(clause, origin);
  open_.push_back({&routine});
  for (const Definition* parameter : object.parameters) {
    const Definition& copy = new_local(
        routine,
        {.kind = parameter->kind, .name = parameter->name, .span = parameter->span, .captured = parameter});
    routine.captures.push_back(&copy);
    make_visible(copy);
  }
  visit_parameters_and_body();
  open_.pop_back();
  close_scope(nullptr);
  return routine;
}

void Resolver::visit_parameters() {
  for (const Node* parameter : ast::Signature(*current().node).parameters) {
    const Definition& local = declare(Definition::Kind::Parameter, *parameter);
    current().parameters.push_back(&local);
  }
}

void Resolver::visit_parameters_and_body() {
  visit_parameters();
  visit(ast::Function(*current().node).body);
}

}  // namespace ppc
