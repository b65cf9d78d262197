#include "check/globals.h"

#include "check/annotations.h"
#include "check/bindings.h"
#include "check/calls.h"
#include "check/checker.h"
#include "check/expressions.h"
#include "check/frame.h"
#include "check/intrinsics.h"
#include "emit/globals.h"
#include "syntax/views.h"

namespace ppc::check {

Typed Globals::value_of(const Definition& global) {
  if (global.is(Definition::Kind::Intrinsic)) return intrinsic_value(c_, global.name);
  if (global.is(Definition::Kind::Declared)) {
    return global.is_constant ? constant(*global.declaration, global.name) : callable(*global.declaration);
  }
  if (global.is_constant) return constant(*c_.names.prelude_declarations(global.name).front(), global.name);
  // Which overload is meant shows only at a call.
  return {c_.emitter.types.builtin(global.name)};
}

Typed Globals::callable(const Routine& declaration) {
  used_.insert(&declaration);
  if (!declaration.is(ast::Kind::MemFunction)) return make_closure(c_, declaration, {});
  Typed& memoised = memoised_[&declaration];
  if (memoised.is_absent()) memoised = make_closure(c_, declaration, {c_.memory.constant_table()});
  return memoised;
}

void Globals::check_constant(const Routine& declaration) {
  const auto [entry, is_new] = constants_.try_emplace(&declaration);
  if (!is_new) return;
  open_constants_.insert(&declaration);
  try {
    compute(declaration, entry->second);
  } catch (...) {
    open_constants_.erase(&declaration);
    throw;
  }
  open_constants_.erase(&declaration);
}

// A constant is computed before any execution, and so cannot count tables in an execution's memory.
Typed Globals::new_memo_table() {
  return open_constants_.empty() ? c_.memory.new_table() : c_.memory.constant_table();
}

Typed Globals::constant(const Routine& declaration, const std::string& name) {
  used_.insert(&declaration);
  if (open_constants_.contains(&declaration)) {
    c_.reporter.fail("the constant `" + name + "` depends on itself");
  }
  check_constant(declaration);
  const Constant& known = constants_.at(&declaration);
  if (known.has_error) throw UserError{};
  return emit::read_constant(c_.emitter, known.handles.at(name));
}

void Globals::compute(const Routine& declaration, Constant& constant) {
  const ast::Binding binding(*declaration.node);
  const auto apart = c_.calls.forget_open_calls();
  Frame frame(c_, declaration, {});
  const Typed whole = emit::define_constant(c_.emitter, [&] {
    return conform(c_, check_expression(frame, binding.value), binding.type, "the value");
  });
  match_pattern(frame, binding.pattern, whole, [&](const ast::Node& name, const Typed& handle) {
    frame.note_type(name.span, handle.type);
    frame.name_words(handle, name.text);
    constant.handles[name.text] = handle;
  });
  constant.has_error = false;
}

}  // namespace ppc::check
