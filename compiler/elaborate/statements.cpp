// Bindings, assignments and `~`.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using enum Type::Kind;
using ast::Kind;

const ast::Node& root_of(const ast::Node& target) {
  return target.kind == Kind::Index || target.kind == Kind::Field ? root_of(target[0]) : target;
}

bool is_pattern(const ast::Node& node) {
  const auto part_is_pattern = [](const ast::Node* part) { return is_pattern(*part); };
  return node.kind == Kind::Name ||
         (node.kind == Kind::Tuple && std::ranges::all_of(node.children, part_is_pattern));
}

}  // namespace

Typed Elaborator::statement(const Node& node, Use use) {
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  switch (node.kind) {
    case Kind::If:
      return conditional(node, use);
    case Kind::Let:
    case Kind::Var: {
      const Typed value = node[2].kind == Kind::If ? conditional(node[2], Use::Value) : expression(node[2]);
      if (context_.describing && !node.span.in_prelude()) recording_->note_span(value, node[2].span);
      if (value.type == nullptr) return {};
      bind(node[0], conform(value, node.optional(1), "the value"),
           node.kind == Kind::Let ? Binding::Kind::Let : Binding::Kind::Var);
      break;
    }
    case Kind::Assign:
      assign(node[0], [&](const Code& old) {
        const Typed value = expression(node[1]);
        return node.text == "=" ? value : arithmetic(node.text.substr(0, 1), old(), value);
      });
      if (const std::optional<size_t> slot = scope_->find(root_of(node[0]).text))
        std::ranges::copy((*scope_)[*slot].value.words, std::back_inserter((*scope_)[*slot].given_words));
      break;
    case Kind::Tilde:
      tilde(node);
      break;
    case Kind::For:
      for_loop(node);
      break;
    case Kind::While:
      while_loop(node);
      break;
    case Kind::Break:
    case Kind::Continue:
    case Kind::Return:
      leave(node);
      return {};
    default: {
      const bool declares =
          (node.kind == Kind::Function || node.kind == Kind::MemFunction) && !node.text.empty();
      if (!declares) return finish(expression(node), use);
      scope_->declare({node.text, closure(node)});
    }
  }
  return finish(unit(), use);
}

void Elaborator::bind(const Node& pattern, const Typed& value, Binding::Kind kind) {
  if (pattern.kind == Kind::Name) {
    for (ir::Value word : value.words) {
      if (word->name.empty() && !word->is_constant && !in_prelude_) word->name = pattern.text;
    }
    scope_->declare({pattern.text, value, kind, kind == Binding::Kind::Drawn, value.words});
    return;
  }
  if (!value.is(Tuple) || value.type->parts.size() != pattern.children.size()) {
    fail_at(pattern, "this pattern needs a tuple of " + std::to_string(pattern.children.size()) +
                         ", but the value is " + describe(value.type));
  }
  for (size_t k = 0; k < pattern.children.size(); ++k) bind(pattern[k], part(value, k), kind);
}

// Names from a statement with an error are known, but any use of them fails without a new message.
void Elaborator::poison(const Node& statement) {
  if (statement.kind == Kind::Function || statement.kind == Kind::MemFunction)
    scope_->declare({statement.text, {}});
  const bool draws = statement.kind == Kind::Tilde && is_pattern(statement[0]);
  if (statement.kind != Kind::Let && statement.kind != Kind::Var && !draws) return;
  for (const Node* name : pattern_names(statement[0])) {
    if (!draws || !scope_->find(name->text)) scope_->declare({name->text, {}});
  }
}

void Elaborator::assign(const Node& target, const std::function<Typed(const Code&)>& update) {
  if (target.kind == Kind::Tuple) {
    const Typed value = update([&] { return expression(target); });
    if (!value.is(Tuple) || value.type->parts.size() != target.children.size()) {
      fail("a tuple of " + std::to_string(target.children.size()) + " is needed, but the value is " +
           describe(value.type));
    }
    for (size_t k = 0; k < target.children.size(); ++k)
      assign(target[k], [&](const Code&) { return part(value, k); });
    return;
  }
  const Node& root = root_of(target);
  if (root.kind != Kind::Name)
    fail_at(target, "only a variable, or an element or field of one, can be assigned");
  const std::optional<size_t> slot = scope_->find(root.text);
  const std::string name = "`" + root.text + "`";
  if (!slot) fail_at(root, name + " is not a variable here", "declare it first: `var " + root.text + " = …`");
  if ((*scope_)[*slot].value.type == nullptr) throw UserError{};
  if ((*scope_)[*slot].kind == Binding::Kind::CapturedVar) {
    fail_at(root, "a closure cannot assign to " + name + ", since it captured a copy",
            "return the new value instead");
  }
  if ((*scope_)[*slot].kind != Binding::Kind::Var) {
    fail_at(root, name + " cannot be assigned", "declare it with `var`");
  }
  // One step for each index and field, from the variable outwards.
  std::vector<const Node*> steps;
  Arguments indices;
  const std::function<void(const Node&)> collect = [&](const Node& at) {
    if (&at == &root) return;
    collect(at[0]);
    for (const Typed& position : at.kind == Kind::Field ? Arguments{unit()} : evaluate_all(at, 1)) {
      steps.push_back(&at);
      indices.push_back(position);
    }
  };
  collect(target);
  const Typed value = update([&] {
    Typed old = (*scope_)[*slot].value;
    for (size_t k = 0; k < steps.size(); ++k) {
      old =
          steps[k]->kind == Kind::Field ? part(old, field_number(old, *steps[k])) : index(old, {indices[k]});
    }
    return old;
  });
  const Typed result = updated((*scope_)[*slot].value, steps, indices, 0, value);
  for (ir::Value word : result.words) {
    if (word->name.empty() && !word->is_constant && !in_prelude_) word->name = root.text;
  }
  scope_->assign(*slot, result);
}

Typed Elaborator::updated(const Typed& old, const std::vector<const Node*>& steps, const Arguments& indices,
                          size_t step, const Typed& value) {
  if (step == steps.size()) {
    const Type* type = types_.join(old.type, value.type);
    if (type == nullptr || widens_numbers(old.type, type)) {
      fail("a value of type " + describe(value.type) + " cannot be assigned to " + describe(old.type),
           type != nullptr ? "a variable keeps its first type: start it from `0.0`, or state the type" : "");
    }
    return convert(value, type);
  }
  if (steps[step]->kind == Kind::Field || old.is(Tuple)) {
    const size_t which = steps[step]->kind == Kind::Field ? field_number(old, *steps[step])
                                                          : tuple_position(old, indices[step]);
    Arguments parts;
    for (size_t k = 0; k < old.type->parts.size(); ++k) parts.push_back(part(old, k));
    parts[which] = updated(parts[which], steps, indices, step + 1, value);
    return aggregate({old.type->kind, {}, old.type->names}, parts);
  }
  if (indices[step].is(Array)) {
    if (value.is(Array)) same_length(indices[step], value);
    const size_t slot = scope_->declare({"[target]", old, Binding::Kind::Var});
    loop({{"[target]"}}, b().length(indices[step].only()), [&](ir::Value i) {
      Arguments single = indices;
      single[step] = element(indices[step], i);
      scope_->assign(slot, updated((*scope_)[slot].value, steps, single, step,
                                   value.is(Array) ? element(value, i) : value));
      return nullptr;
    });
    Typed result = (*scope_)[slot].value;
    scope_->drop_to(slot);
    return result;
  }
  const ir::Value position = checked_index(old, indices[step]);
  const Typed item = element(old, position);
  // The outer array lets go of an inner one first, so that the inner one can change in place.
  Typed array = old;
  const bool lends = step + 1 < steps.size() && !item.type->has_code && item.type->innermost()->is_number();
  if (lends) array.words = {b().set(old.only(), position, zero(item.type).words)};
  const Typed changed = updated(item, steps, indices, step + 1, value);
  array = convert(array, types_.array(changed.type));
  place();
  return {array.type, {b().set(array.only(), position, changed.words)}};
}

void Elaborator::tilde(const Node& node) {
  const Node& target = node[0];
  const Node& root =
      target.kind == Kind::Tuple && !target.children.empty() ? root_of(target[0]) : root_of(target);
  const std::string written(target.span.text());
  const std::string use_observe =
      "to condition on its value, write `observe(" + std::string(node[1].span.text()) + ", " + written + ")`";
  if (root.kind != Kind::Name && !is_pattern(target)) {
    fail_at(target, "the left of `~` must be a name or an element", use_observe);
  }
  const Typed distribution = expression(node[1]);
  const std::optional<size_t> slot = scope_->find(root.text);
  const auto constant = program_.user_names.find(root.text);
  const bool is_constant =
      !in_prelude_ && constant != program_.user_names.end() && constant->second->kind == Kind::Let;
  const bool is_users_code = !in_prelude_ && scope_->function != nullptr;
  if (!slot && !is_constant) {
    if (!is_pattern(target))
      fail_at(root, "unknown name `" + root.text + "`", "to draw into elements, declare a `var` first");
    for (const Node* name : pattern_names(target)) {
      if (scope_->find(name->text))
        fail_at(*name, "`" + name->text + "` is not new, unlike the rest", use_observe);
    }
    if (is_users_code) slips_.check_new_draw(node, *scope_->function);
    bind(target, sample(distribution, written, ir::Role::Ordinary), Binding::Kind::Drawn);
    return;
  }
  if (slot && (*scope_)[*slot].value.type == nullptr) throw UserError{};
  const Binding::Kind kind = slot ? (*scope_)[*slot].kind : Binding::Kind::Let;
  if (kind == Binding::Kind::Observable) {
    call_intrinsic("observe", {distribution, expression(target)});
  } else if (kind == Binding::Kind::Var || kind == Binding::Kind::CapturedVar) {
    if (is_users_code) slips_.check_draw_over(node, *scope_->function, (*scope_)[*slot]);
    assign(target, [&](const Code&) { return sample(distribution, root.text, ir::Role::Ordinary); });
    (*scope_)[*slot].reported = true;
  } else {
    fail_at(target, "`" + root.text + "` already has a value, so `~` can neither draw nor observe it",
            use_observe + "; to draw again, use a new name or a `var`");
  }
}

}  // namespace ppc
