// Branches, blocks and loops. Variables become SSA values here, and early exits become flags.
#include <algorithm>

#include "elaborate/elaborator.h"

namespace ppc {
namespace {

using ast::Kind;

bool always_leaves(const ast::Node* node) {
  if (node == nullptr) return false;
  if (node->kind == Kind::Block) return !node->children.empty() && always_leaves(node->children.back());
  if (node->kind == Kind::If) return always_leaves(node->optional(1)) && always_leaves(node->optional(2));
  return node->kind == Kind::Return || node->kind == Kind::Break || node->kind == Kind::Continue;
}

}  // namespace

struct Elaborator::Arm {
  ir::Block* block = nullptr;
  Typed value;
  std::map<size_t, Typed> assigned;
  bool diverged = false;
  bool failed = false;
};

const Elaborator::Summary& Elaborator::summary(const Node& node) {
  if (const auto entry = summaries_.find(&node); entry != summaries_.end()) return entry->second;
  Summary found;
  const std::function<void(const Node&, bool)> scan = [&](const Node& at, bool nested) {
    if (at.kind == Kind::Function || at.kind == Kind::MemFunction) return;
    found.returns |= at.kind == Kind::Return;
    found.breaks |= at.kind == Kind::Break && !nested;
    if (at.kind == Kind::Assign || at.kind == Kind::Tilde) {
      const Node* root = &at[0];
      while (root->kind == Kind::Index || root->kind == Kind::Field) root = root->children[0];
      for (const std::string& name : mentioned_names(*root)) found.assigned.insert(name);
    }
    const bool is_inner_loop = &at != &node && (at.kind == Kind::For || at.kind == Kind::While);
    for (const Node* child : at.children) {
      if (child != nullptr) scan(*child, nested || is_inner_loop);
    }
  };
  scan(node, false);
  return summaries_[&node] = std::move(found);
}

Elaborator::Arm Elaborator::run_arm(const Code& code, ir::Value condition, bool truth) {
  const size_t depth = b().depth();
  const size_t size = scope_->size();
  const size_t mark = scope_->mark();
  Arm arm;
  arm.block = b().open();
  b().assume(condition, truth);
  try {
    arm.value = code();
  } catch (const Diverges&) {
    arm.diverged = true;
  } catch (const UserError& error) {
    diagnostics_.add(error.diagnostic);
    arm.failed = true;
  }
  b().close_to(depth);
  scope_->drop_to(size);
  arm.assigned = scope_->undo(mark);
  return arm;
}

Typed Elaborator::branch(ir::Value condition, const Code& then, const Code& otherwise,
                         const std::string& what) {
  std::array<Arm, 2> arms = {run_arm(then, condition, true), run_arm(otherwise, condition, false)};
  if (arms[0].failed || arms[1].failed) throw UserError{};
  // The branch's own value is merged like one more variable.
  const size_t own = scope_->size();
  std::set<size_t> slots = {own};
  for (Arm& arm : arms) {
    arm.assigned[own] = arm.value;
    for (const auto& [slot, value] : arm.assigned) slots.insert(slot);
  }
  const auto final_value = [&](size_t which, size_t slot) -> Typed {
    // An arm that never ends takes the other's flags, so that they stay known.
    const bool borrows = arms[which].diverged && slot < Scope::kResult;
    if (arms[which].diverged && !borrows) return {};
    const Arm& arm = arms[borrows ? 1 - which : which];
    const auto entry = arm.assigned.find(slot);
    const Typed value = entry != arm.assigned.end() ? entry->second : (*scope_)[slot].value;
    return borrows && !value.only()->is_constant ? Typed{} : value;
  };
  std::map<size_t, const Type*> merged;
  for (const size_t slot : slots) {
    const std::string& subject = slot == Scope::kResult ? "the results of this function" : what;
    const Type* type = common_type(final_value(0, slot).type, final_value(1, slot).type, subject);
    if (type != nullptr) merged[slot] = type;
  }
  for (size_t which = 0; which < arms.size(); ++which) {
    ir::Block* block = b().open(arms[which].block);
    for (const auto& [slot, type] : merged)
      block->yields = block->yields + convert(final_value(which, slot), type).words;
    b().close();
  }
  place();
  const ir::Values results = b().finish_if(condition, arms[0].block, arms[1].block);
  if (arms[0].diverged && arms[1].diverged) throw Diverges{};
  size_t at = 0;
  for (const auto& [slot, type] : merged) {
    Typed value{type, ir::slice(results, at, type->words.size())};
    at += type->words.size();
    if (slot == own) return value;
    scope_->assign(slot, std::move(value));
  }
  return {};
}

ir::Value Elaborator::condition(const Node& node) {
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  return word(expression(node), Type::Kind::Bool, "a condition");
}

// With `rest`, the first arm always leaves, and the statements after the `if` continue the second.
// That keeps `if c { return f(x) }` a tail call.
Typed Elaborator::conditional(const Node& node, Use use, const Code* rest) {
  const Setting at(here_, node.span.in_prelude() ? here_ : node.span);
  const bool has_value = node.optional(2) != nullptr && rest == nullptr;
  const Use arm_use = has_value ? use : Use::Discard;
  const ir::Value test = condition(node[0]);
  const Code then = [&] { return block(node[1], arm_use); };
  const Code otherwise = [&] {
    if (rest != nullptr) return (*rest)();
    if (node.optional(2) == nullptr) return unit();
    return node[2].kind == Kind::If ? conditional(node[2], use) : block(node[2], use);
  };
  Typed value;
  if (in_prelude_ && test->is_constant) {
    value = ir::is_true(test) ? then() : otherwise();
  } else {
    value = branch(test, then, otherwise);
  }
  return has_value || rest != nullptr ? value : finish(unit(), use);
}

Typed Elaborator::block(const Node& node, Use use) {
  const size_t size = scope_->size();
  Typed value = statements(node, 0, use);
  scope_->drop_to(size);
  return value;
}

// Hands on the value that a block ends with.
Typed Elaborator::finish(Typed value, Use use) {
  const ir::Value skipping = scope_->flag(Scope::kSkipping);
  if (ir::is_true(skipping)) return {};
  if (use == Use::Discard) return unit();
  if (use == Use::Value || value.type == nullptr) return value;
  const Code give = [&] {
    const Node& function = *scope_->function;
    if (function.kind == Kind::Model && value.type->is_unit()) value = drawn_record();
    scope_->assign(Scope::kResult, conform(value, function.optional(1), "the result"));
    for (const auto flag : {Scope::kSkipping, Scope::kStopping, Scope::kReturned}) {
      scope_->assign(flag, scalar(b().boolean(true)));
    }
    return Typed{};
  };
  if (ir::is_false(skipping)) return give();
  branch(
      skipping, [&] { return scope_->assign(Scope::kSkipping, scalar(b().boolean(true))), Typed{}; }, give);
  return {};
}

Typed Elaborator::statements(const Node& block, size_t from, Use use) {
  const size_t count = block.children.size();
  if (from == count) return finish(unit(), use);
  Typed value;
  bool failed = false;
  for (size_t k = from; k < count; ++k) {
    const Node& node = block[k];
    const Code rest = [&] { return statements(block, k + 1, use); };
    const size_t depth = b().depth();
    const size_t size = scope_->size();
    try {
      if (k + 1 < count && node.kind == Kind::If && node.optional(2) == nullptr && always_leaves(&node[1])) {
        value = conditional(node, use, &rest);
        break;
      }
      value = statement(node, k + 1 == count ? use : Use::Discard);
    } catch (const UserError& error) {
      if (in_prelude_) throw;
      diagnostics_.add(error.diagnostic);
      failed = true;
      b().close_to(depth);
      scope_->drop_to(size);
      poison(node);
      continue;
    }
    const ir::Value skipping = scope_->flag(Scope::kSkipping);
    if (ir::is_false(skipping) || k + 1 == count) continue;
    if (ir::is_true(skipping) && (in_prelude_ || always_leaves(&node))) {
      value = {};
      break;
    }
    const auto set_flags = [&](bool skips) {
      scope_->assign(Scope::kSkipping, scalar(b().boolean(skips)));
      if (skips) return Typed{};
      for (const auto flag : {Scope::kStopping, Scope::kReturned})
        scope_->assign(flag, scalar(b().boolean(false)));
      return rest();
    };
    value = branch(skipping, [&] { return set_flags(true); }, [&] { return set_flags(false); });
    break;
  }
  if (failed) throw UserError{};
  return value;
}

void Elaborator::leave(const Node& node) {
  if (node.kind == Kind::Return) {
    if (!scope_->may_return)
      fail("`return` cannot stand inside an operand", "give the `if` a `let` of its own");
    const Node* value = node.optional(0);
    if (value != nullptr && value->kind == Kind::If) {
      conditional(*value, Use::Return);
    } else {
      finish(value != nullptr ? expression(*value) : unit(), Use::Return);
    }
    return;
  }
  if (!scope_->in_loop) fail("`" + std::string(node.span.text()) + "` must be a statement of a loop");
  scope_->assign(Scope::kSkipping, scalar(b().boolean(true)));
  if (node.kind == Kind::Break) scope_->assign(Scope::kStopping, scalar(b().boolean(true)));
}

// With a count, `body` gets each index from 0. Without, it runs until it gives false. The body is
// walked again whenever it widens the type of a variable that it carries.
void Elaborator::loop(const Summary& effects, ir::Value count,
                      const std::function<ir::Value(ir::Value)>& body) {
  constexpr int kMostWidenings = 40;
  std::map<size_t, const Type*> carried;
  for (const std::string& name : effects.assigned) {
    const std::optional<size_t> slot = scope_->find(name);
    if (slot && (*scope_)[*slot].kind == Binding::Kind::Var) carried[*slot] = (*scope_)[*slot].value.type;
  }
  if (effects.returns) {
    for (const auto slot : {Scope::kReturned, Scope::kResult}) carried[slot] = (*scope_)[slot].value.type;
  }
  const bool is_counted = count != nullptr && !effects.returns && !effects.breaks;
  const Setting looping(scope_->in_loop, true);
  if (is_counted && should_unroll(count)) {
    for (int64_t i = 0; i < count->integer; ++i) {
      const size_t size = scope_->size();
      body(b().integer(i));
      scope_->drop_to(size);
      scope_->assign(Scope::kSkipping, scalar(b().boolean(false)));
    }
    return;
  }
  for (int round = 0; round < kMostWidenings; ++round) {
    ir::Value index = nullptr;
    ir::Value go_on = b().boolean(false);
    std::map<size_t, Typed> entering;
    Arm arm = run_arm(
        [&] {
          if (count != nullptr) index = is_counted ? b().loop_index(count) : b().parameter(ir::Type::Int);
          for (const auto& [slot, type] : carried) {
            if (type == nullptr) continue;
            Typed& value = entering[slot] = {type};
            for (const ir::Type word : type->words) value.words.push_back(b().parameter(word));
            if (slot != Scope::kReturned) scope_->assign(slot, value);
          }
          place();
          if (count == nullptr) b().append(ir::Op::Poll, {});
          if (is_counted) return body(index), unit();
          ir::Value more = count == nullptr ? body(index) : b().less(index, count);
          if (count != nullptr) branch(more, [&] { return body(index), unit(); }, [&] { return unit(); });
          go_on = b().both(more, b().negate(scope_->flag(Scope::kStopping)));
          return unit();
        },
        b().boolean(true), true);
    if (arm.failed) throw UserError{};
    if (arm.diverged) arm.assigned = entering;
    bool widened = false;
    for (auto& [slot, type] : carried) {
      const Type* wider = common_type(type, arm.assigned[slot].type, "the values that this loop carries");
      widened |= std::exchange(type, wider) != wider;
    }
    if (widened) continue;

    std::erase_if(carried, [](const auto& entry) { return entry.second == nullptr; });
    ir::Values initial;
    b().open(arm.block);
    if (!is_counted) arm.block->yields = {go_on};
    if (!is_counted && count != nullptr) {
      arm.block->yields.push_back(b().add(index, b().integer(1)));
      initial = {b().integer(0)};
    }
    for (const auto& [slot, type] : carried)
      arm.block->yields = arm.block->yields + convert(arm.assigned[slot], type).words;
    b().close();
    size_t at = initial.size();
    for (const auto& [slot, type] : carried) initial = initial + convert((*scope_)[slot].value, type).words;
    place();
    const ir::Values results =
        is_counted ? b().finish_for(count, initial, arm.block) : b().finish_while(initial, arm.block);
    for (const auto& [slot, type] : carried) {
      scope_->assign(slot, {type, ir::slice(results, at, type->words.size())});
      at += type->words.size();
    }
    for (const auto flag : {Scope::kSkipping, Scope::kStopping})
      scope_->assign(flag, (*scope_)[Scope::kReturned].value);
    return;
  }
  fail("the type of a variable keeps growing in this loop");
}

void Elaborator::for_loop(const Node& node) {
  const Sequence source = sequence(node[1]);
  loop(summary(node), source.count, [&](ir::Value i) {
    bind(node[0], source.at(i), Binding::Kind::Observable);
    block(node[2], Use::Discard);
    return nullptr;
  });
}

void Elaborator::while_loop(const Node& node) {
  loop(summary(node), nullptr, [&](ir::Value) {
    const ir::Value test = condition(node[0]);
    branch(test, [&] { return block(node[1], Use::Discard); }, [&] { return unit(); });
    return test;
  });
  if (node[0].kind != Kind::Bool || node[0].text != "true" || summary(node).breaks) return;
  if ((*scope_)[Scope::kResult].value.type == nullptr) return;
  for (const auto flag : {Scope::kSkipping, Scope::kStopping, Scope::kReturned}) {
    scope_->assign(flag, scalar(b().boolean(true)));
  }
}

}  // namespace ppc
