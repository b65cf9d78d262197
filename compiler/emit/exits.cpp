#include "emit/exits.h"

#include "emit/branches.h"

namespace ppc::emit {
namespace {

void set_flags(Emitter& e, std::initializer_list<Variable> flags, bool truth) {
  for (const Variable flag : flags) e.variables().assign(flag, e.boolean(truth));
}

ir::Value skipping(Emitter& e) { return e.variables()[kSkipping].only(); }

// In the arm where it holds, the flag becomes a constant.
Typed keep_skipping(Emitter& e) {
  set_flags(e, {kSkipping}, true);
  return {};
}

}  // namespace

Left has_left(Emitter& e) {
  if (!skipping(e)->is_constant) return Left::Maybe;
  return ir::is_true(skipping(e)) ? Left::Yes : Left::No;
}

Typed unless_left(Emitter& e, const Thunk& rest) {
  const Thunk go_on = [&] {
    set_flags(e, {kSkipping, kStopping, kReturned}, false);
    return rest();
  };
  return branch(e, skipping(e), [&] { return keep_skipping(e); }, go_on);
}

void emit_continue(Emitter& e) { set_flags(e, {kSkipping}, true); }

void emit_break(Emitter& e) { set_flags(e, {kSkipping, kStopping}, true); }

void emit_return(Emitter& e, const Thunk& value) {
  const Thunk leave = [&] {
    e.variables().assign(kResult, value());
    set_flags(e, {kSkipping, kStopping, kReturned}, true);
    return Typed{};
  };
  if (has_left(e) == Left::No) {
    leave();
  } else if (has_left(e) == Left::Maybe) {
    branch(e, skipping(e), [&] { return keep_skipping(e); }, leave);
  }
}

void assume_returned(Emitter& e) {
  if (!returned_value(e).is_absent()) set_flags(e, {kSkipping, kStopping, kReturned}, true);
}

Typed returned_value(Emitter& e) { return e.variables()[kResult]; }

}  // namespace ppc::emit
