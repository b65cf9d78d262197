// Branches over variables. Each variable that either arm assigns becomes a result of the IR's `if`:
//
//   var x = 1.0; if c { x = 2.0 }      becomes      x' = if c { yield 2.0 } else { yield 1.0 }
//
// This is SSA construction for structured code (Brandis and Mössenböck 1994).
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// Gives the value of whichever arm runs. `subject` names the two values in the error if they have no common
// type. An error in one arm is reported before the other is emitted, and then abandons the branch.
Typed branch(Emitter& e, ir::Value condition, const Thunk& then, const Thunk& otherwise,
             const std::string& subject = "the arms of this branch");

// Uses a function or distribution that may be of several forms, with an arm for each.
Typed for_each_form(Emitter& e, const Typed& value, const std::function<Typed(const Typed& form)>& use);

// Code that was emitted into a block of its own, with its assignments undone.
struct Arm {
  ir::Block* block = nullptr;
  Typed value;
  Variables::Assignments assigned;
  bool diverged = false;
  bool failed = false;  // It has an error, which was reported.
};

Arm emit_arm(Emitter& e, const Thunk& code);

}  // namespace ppc::emit
