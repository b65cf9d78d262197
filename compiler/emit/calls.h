// Calls of functions. A function is compiled for each combination of argument types, and is inlined unless it
// is recursive or has been copied enough. Then it is outlined: it becomes a function of the IR.
//
// A recursive call needs the result's type before the body has given it. Unless the type is stated in full,
// the call first counts as never returning, so that the other paths give a guess. The body is then emitted
// again with that guess, until the two agree: the least fixed point, found for this one function.
#pragma once

#include <map>
#include <set>

#include "emit/emitter.h"

namespace ppc::emit {

// What a front end tells of the function that it calls.
class Callee {
 public:
  virtual ~Callee() = default;

  // `closure` holds what the function captured. Diverges if the body never gives a value.
  virtual Typed emit_body(const Typed& closure, const Arguments& arguments) const = 0;

  [[nodiscard]] virtual std::string parameter_name(size_t which) const = 0;
  // Null if it is not stated, or not in full.
  [[nodiscard]] virtual const Type* stated_result() const = 0;
  // Such a function is outlined at once. Any other is inlined until it is seen to recurse.
  [[nodiscard]] virtual bool is_declared_recursive() const = 0;
  // Lets the front end refuse a function that recurses with a result of this type.
  virtual void check_recursion(const Type* result) const = 0;
};

class Calls {
 public:
  // A compiled copy of a function.
  struct Key {
    const Type* closure;
    TypeList arguments;
    DrawContext context;
    auto operator<=>(const Key&) const = default;
  };

  // How far inlining has gone in the code being emitted.
  struct Inlining {
    std::set<Key> open;
    std::map<const Code*, size_t> instructions;
  };

  // `draw_count` rises with each draw that is emitted.
  Calls(Emitter& emitter, size_t& draw_count) : e_(emitter), draw_count_(draw_count) {}

  Typed call(const Callee& callee, const Typed& closure, const Arguments& arguments);

  // For code that stands apart from the code around it, while the result lives.
  ScopedValue<std::set<Key>> forget_open_calls() { return {inlining_.open, {}}; }
  ScopedValue<Inlining> restart_inlining() { return {inlining_, {}}; }

  // Rises whenever a type that was guessed proves too narrow. What was found under an older one may be wrong.
  [[nodiscard]] size_t revision() const { return wrong_guesses_ + e_.boxes.revision(); }

 private:
  struct Outlined {
    ir::Function* function = nullptr;
    const Type* result = nullptr;  // Null if it never returns, as far as is known.
    size_t box_revision = 0;
    bool is_finished = false;
    bool has_recursed = false;  // A call from inside has relied on `result`.
    bool draws = false;
  };

  [[nodiscard]] bool should_outline(const Callee& callee, const Key& key);
  Typed emit_nested(const Callee& callee, const Typed& closure, const Arguments& arguments);
  Typed call_inline(const Callee& callee, const Key& key, const Typed& closure, const Arguments& arguments);
  Typed call_outlined(const Callee& callee, const Key& key, const Typed& closure, const Arguments& arguments);
  void outline(const Callee& callee, const Key& key, Outlined& outlined);
  const Type* emit_function(const Callee& callee, const Key& key, const Outlined& outlined);
  void discard_outlined_after(size_t count);

  Emitter& e_;
  size_t& draw_count_;
  Inlining inlining_;
  std::set<const Code*> inlined_before_;
  std::map<Key, Outlined> outlined_;
  std::vector<Outlined*> outlining_order_;
  std::map<const Code*, int> open_bodies_;
  int depth_ = 0;
  size_t wrong_guesses_ = 0;
};

}  // namespace ppc::emit
