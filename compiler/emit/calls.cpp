#include "emit/calls.h"

#include "emit/conversions.h"

namespace ppc::emit {
namespace {

constexpr int kMostSelfNesting = 40;
constexpr int kDeepestCalls = 2000;
constexpr int kMostGuesses = 50;

// How many instructions the inlined copies of one function of the user's may have in all. The derivation of a
// density can follow only inlined code, so it gets more.
constexpr size_t kInliningBudget = 4000;
constexpr size_t kSymbolicInliningBudget = 40000;
// The first copy is needed anyway, so it counts for only this fraction of its size.
constexpr size_t kFirstCopyDiscount = 4;

Typed receive(Emitter& e, const Type* type, const std::string& name) {
  Typed value{type};
  for (const ir::Type word : type->words) {
    value.words.push_back(e.builder().parameter(word));
    value.words.back()->name = name;
  }
  return value;
}

}  // namespace

Typed Calls::call(const Callee& callee, const Typed& closure, const Arguments& arguments) {
  Key key{closure.type, {}, e_.context};
  for (const Typed& argument : arguments) key.arguments.push_back(argument.type);
  if (should_outline(callee, key)) return call_outlined(callee, key, closure, arguments);
  return call_inline(callee, key, closure, arguments);
}

bool Calls::should_outline(const Callee& callee, const Key& key) {
  const size_t budget = e_.context.is_symbolic ? kSymbolicInliningBudget : kInliningBudget;
  return callee.is_declared_recursive() || inlining_.open.contains(key) ||
         inlining_.instructions[key.closure->code] > budget;
}

Typed Calls::emit_nested(const Callee& callee, const Typed& closure, const Arguments& arguments) {
  const Code& code = *closure.type->code;
  int& self_nesting = open_bodies_[&code];
  const ScopedValue nested(self_nesting, self_nesting + 1);
  const ScopedValue deeper(depth_, depth_ + 1);
  const Span place = e_.reporter.place();
  if (self_nesting > kMostSelfNesting) {
    throw LimitError{{place, code.quoted() + " is instantiated for ever new types, more than 40 deep",
                      "a recursive call must come back to argument types that it had before"}};
  }
  if (depth_ > kDeepestCalls) throw LimitError{{place, "calls are nested more than 2,000 deep"}};
  return callee.emit_body(closure, arguments);
}

Typed Calls::call_inline(const Callee& callee, const Key& key, const Typed& closure,
                         const Arguments& arguments) {
  const size_t size_before = e_.module.size();
  const auto open = inlining_.open.insert(key).first;
  Typed result;
  try {
    result = emit_nested(callee, closure, arguments);
  } catch (...) {
    inlining_.open.erase(open);
    throw;
  }
  inlining_.open.erase(open);
  const Code* code = closure.type->code;
  if (!code->in_prelude() && !code->name.empty()) {
    const size_t size = e_.module.size() - size_before;
    const bool is_first_copy = inlined_before_.insert(code).second;
    inlining_.instructions[code] += is_first_copy ? size / kFirstCopyDiscount : size;
  }
  return result;
}

Typed Calls::call_outlined(const Callee& callee, const Key& key, const Typed& closure,
                           const Arguments& arguments) {
  Outlined& outlined = outlined_[key];
  const bool is_stale = outlined.is_finished && outlined.box_revision != e_.boxes.revision();
  if (outlined.function == nullptr || is_stale) outline(callee, key, outlined);
  if (outlined.draws) ++draw_count_;
  if (!outlined.is_finished) outlined.has_recursed = true;

  ir::Values words = closure.words;
  for (const Typed& argument : arguments) append_words(words, argument);
  e_.mark_place();
  const Type* result = outlined.result;
  ir::Values results =
      e_.builder().call(outlined.function, words, result != nullptr ? result->words : ir::Types{});
  if (result == nullptr) throw Diverges{};
  return {result, std::move(results)};
}

void Calls::outline(const Callee& callee, const Key& key, Outlined& outlined) {
  const Code& code = *key.closure->code;
  if (const Type* stated = callee.stated_result()) outlined.result = stated;
  outlined.is_finished = false;
  outlining_order_.push_back(&outlined);
  const size_t count_before = outlining_order_.size();
  const size_t draws_before = draw_count_;
  for (int guess = 0; guess < kMostGuesses; ++guess) {
    outlined.function = e_.module.function(code.name.empty() ? "closure" : code.name);
    outlined.box_revision = e_.boxes.revision();
    outlined.has_recursed = false;
    const Type* result = emit_function(callee, key, outlined);
    const bool guessed_wrong = outlined.has_recursed && result != outlined.result;
    outlined.result = result;
    if (!guessed_wrong && outlined.box_revision == e_.boxes.revision()) {
      outlined.is_finished = true;
      outlined.draws = draw_count_ > draws_before;
      return;
    }
    ++wrong_guesses_;
    discard_outlined_after(count_before);
  }
  throw LimitError{{e_.reporter.place(), "the result type of " + code.quoted() + " keeps growing",
                    "state the result types of recursive functions"}};
}

// Gives the type of the result, joined with the guess.
const Type* Calls::emit_function(const Callee& callee, const Key& key, const Outlined& outlined) {
  const Code& code = *key.closure->code;
  const Emitter::InBlock inside(e_, outlined.function->body);
  const auto at = e_.reporter.at(code.span);
  const Typed closure = receive(e_, key.closure, "");
  Arguments arguments;
  for (size_t k = 0; k < key.arguments.size(); ++k) {
    arguments.push_back(receive(e_, key.arguments[k], callee.parameter_name(k)));
  }
  e_.mark_place();
  e_.builder().append(ir::Op::Poll, {});
  Typed result;
  try {
    result = emit_nested(callee, closure, arguments);
  } catch (const Diverges&) {
    e_.builder().close_to(1);
  }
  const Type* type = e_.rules.common(outlined.result, result.type, "the results of " + code.quoted());
  if (type == nullptr) return nullptr;
  if (outlined.has_recursed) callee.check_recursion(type);
  outlined.function->body->yields = convert(e_, result, type).words;
  return type;
}

// Functions that were outlined during a wrong guess may rely on it. Each keeps its result as its next guess.
void Calls::discard_outlined_after(size_t count) {
  for (; outlining_order_.size() > count; outlining_order_.pop_back()) {
    outlining_order_.back()->function = nullptr;
  }
}

}  // namespace ppc::emit
