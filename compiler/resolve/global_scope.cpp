#include "resolve/global_scope.h"

#include "syntax/views.h"

namespace ppc {

void GlobalScope::declare(const Routine& declaration, Diagnostics& diagnostics) {
  const ast::Node& node = *declaration.node;
  const bool is_constant = node.is(ast::Kind::Let);
  auto& scope = node.is(ast::Kind::Model) ? models_ : declared_;
  for (const ast::Node* name : is_constant ? names_in(ast::Binding(node).pattern) : std::vector{&node}) {
    Definition& definition = bindings_.new_definition({.kind = Definition::Kind::Declared,
                                                       .name = name->text,
                                                       .span = name->name_span(),
                                                       .declaration = &declaration,
                                                       .is_constant = is_constant});
    bindings_.bind(*name, definition);
    const auto [entry, is_new] = scope.emplace(name->text, &definition);
    if (is_new) continue;
    Definition& first = *entry->second;
    diagnostics.add({name->span,
                     "`" + name->text + "` is already declared, in " + first.span.file->path + " on line " +
                         std::to_string(first.span.line()),
                     "rename one of them"});
    first.kind = Definition::Kind::Broken;  // A use may be meant for either.
  }
}

void GlobalScope::declare_broken(const ast::Node& error) {
  if (error.text == "model") return;
  for (const ast::Node* name : error.children) {
    Definition& broken = bindings_.new_definition({Definition::Kind::Broken, name->text, name->span});
    declared_.emplace(name->text, &broken);
  }
}

const Definition* GlobalScope::find(const std::string& name, Routine::Origin from) {
  if (from == Routine::Origin::Prelude) return find_builtin(name);
  if (from == Routine::Origin::Derived && name.starts_with(kBuiltinPrefix)) {
    return find_builtin(name.substr(kBuiltinPrefix.size()));
  }
  if (const auto entry = declared_.find(name); entry != declared_.end()) return entry->second;
  return name.starts_with("__") ? nullptr : find_builtin(name);
}

const Definition* GlobalScope::find_builtin(const std::string& name) {
  if (const auto known = builtins_.find(name); known != builtins_.end()) return known->second;
  Definition definition{.kind = Definition::Kind::Intrinsic, .name = name};
  if (const auto entry = prelude_.contents().find(name); entry != prelude_.contents().end()) {
    definition.kind = Definition::Kind::Prelude;
    definition.span = entry->second.name;
    definition.is_constant = entry->second.is_constant;
  } else if (!intrinsics_.contains(name)) {
    return nullptr;
  }
  return builtins_[name] = &bindings_.new_definition(std::move(definition));
}

std::vector<std::string> GlobalScope::names() const {
  std::set<std::string> builtins = intrinsics_;
  for (const auto& [name, entry] : prelude_.contents()) builtins.emplace(name);
  std::vector<std::string> all;
  for (const auto& [name, definition] : declared_) all.push_back(name);
  all.insert(all.end(), builtins.begin(), builtins.end());
  return all;
}

}  // namespace ppc
