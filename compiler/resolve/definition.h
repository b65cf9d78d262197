// What name resolution finds out: what each name means, what each function captures, what each loop assigns.
#pragma once

#include <string>
#include <vector>

#include "syntax/ast.h"
#include "types/code.h"

namespace ppc {

struct Routine;

// What a name means.
struct Definition {
  enum class Kind : uint8_t {
    // Locals.
    Let,  // Also a function in a block.
    Var,
    Draw,       // By `x ~ D` with a new name.
    Parameter,  // Also a loop's variable. On the left of `~`, it is observed.
    // Globals.
    Declared,  // At the top level of the user's files.
    Prelude,
    Intrinsic,
    // Neither.
    Broken,   // Its declaration has an error that was reported.
    Unknown,  // An error, but only in code that is checked.
  };

  Kind kind = Kind::Unknown;
  std::string name;
  Span span;  // Of the name, where it is declared.

  // For a local: the routine that it belongs to, and which of its locals it is.
  const Routine* owner = nullptr;
  size_t number = 0;
  // For a closure's copy of a local, the one of the enclosing routine.
  const Definition* captured = nullptr;
  // For a local or an unknown name, the latest local in scope before it. The chain holds all that are
  // visible.
  const Definition* previous = nullptr;

  // For a Declared name.
  const Routine* declaration = nullptr;
  // For a global: whether it is a value, and not something to call.
  bool is_constant = false;

  [[nodiscard]] bool is(Kind which) const { return kind == which; }
  [[nodiscard]] bool is_local() const { return owner != nullptr; }
};

// Anything that has locals of its own: a model, function, closure, clause, constant, dist, process or extern.
struct Routine : Code {
  enum class Origin : uint8_t {
    User,
    Prelude,
    Derived,  // The compiler wrote it. Its spans point at the user's text that it comes from.
  };

  const ast::Node* node = nullptr;
  Origin origin = Origin::User;

  std::vector<const Definition*> parameters;
  // A closure captures the locals that it uses, sorted by name. A clause captures all the parameters of its
  // dist or process, in their order.
  std::vector<const Definition*> captures;
  const Definition* self = nullptr;       // Inside a named function in a block, that name.
  std::vector<const Definition*> locals;  // All of those above, and the ones that the body declares.
  std::vector<const Routine*> clauses;

  bool mentions_itself = false;
  bool has_return = false;

  [[nodiscard]] bool is(ast::Kind which) const { return node->is(which); }
};

// What the body of a loop or comprehension does to the code around it.
struct LoopEffects {
  std::vector<const Definition*> assigned;  // Each is a `var` that is declared outside the loop.
  bool returns = false;
  bool breaks = false;
};

}  // namespace ppc
