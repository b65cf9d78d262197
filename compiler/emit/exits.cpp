#include "emit/exits.h"

#include "emit/branches.h"

namespace ppc::emit {
namespace {

void raise_flags(Emitter& e, std::initializer_list<Variable> flags) {
  for (const Variable flag : flags) e.variables().assign(flag, e.boolean(true));
}

void clear_flags(Emitter& e, std::initializer_list<Variable> flags) {
  for (const Variable flag : flags) e.variables().assign(flag, e.boolean(false));
}

ir::Value skipping(Emitter& e) { return e.variables()[kSkipping].only(); }

// In the arm where it holds, the flag becomes a constant.
Typed keep_skipping(Emitter& e) {
  raise_flags(e, {kSkipping});
  return {};
}

}  // namespace

Left has_left(Emitter& e) {
  if (!skipping(e)->is_constant) return Left::Maybe;
  return ir::is_true(skipping(e)) ? Left::Yes : Left::No;
}

Typed unless_left(Emitter& e, const Thunk& rest) {
  const Thunk go_on = [&] {
    clear_flags(e, {kSkipping, kStopping, kReturned});
    return rest();
  };
  return branch(e, skipping(e), [&] { return keep_skipping(e); }, go_on);
}

void emit_continue(Emitter& e) { raise_flags(e, {kSkipping}); }

void emit_break(Emitter& e) { raise_flags(e, {kSkipping, kStopping}); }

void emit_return(Emitter& e, const Thunk& value) {
  const Thunk leave = [&] {
    e.variables().assign(kResult, value());
    raise_flags(e, {kSkipping, kStopping, kReturned});
    return Typed{};
  };
  if (has_left(e) == Left::No) {
    leave();
  } else if (has_left(e) == Left::Maybe) {
    branch(e, skipping(e), [&] { return keep_skipping(e); }, leave);
  }
}

void assume_returned(Emitter& e) {
  if (!returned_value(e).is_absent()) raise_flags(e, {kSkipping, kStopping, kReturned});
}

Typed returned_value(Emitter& e) { return e.variables()[kResult]; }

}  // namespace ppc::emit
