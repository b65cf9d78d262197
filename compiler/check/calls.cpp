#include "check/calls.h"

#include "check/annotations.h"
#include "check/checker.h"
#include "check/expressions.h"
#include "check/externs.h"
#include "check/frame.h"
#include "check/intrinsics.h"
#include "check/statements.h"
#include "check/transforms.h"
#include "emit/aggregates.h"
#include "emit/branches.h"
#include "emit/exits.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using ast::Kind;

// A function, closure or clause, as emission calls it.
class RoutineCallee : public emit::Callee {
 public:
  RoutineCallee(Checker& c, const Routine& routine) : c_(c), routine_(routine), function_(*routine.node) {}

  Typed emit_body(const Typed& closure, const Arguments& arguments) const override {
    Arguments inputs = emit::parts_of(c_.emitter, closure);
    const Typed table = routine_.is(Kind::MemFunction) ? inputs.back() : Typed{};
    inputs.resize(routine_.captures.size());
    inputs.insert(inputs.end(), arguments.begin(), arguments.end());
    Frame frame(c_, routine_, inputs);
    if (routine_.self != nullptr) frame.declare(*routine_.self, closure);
    const Thunk body = [&] { return check_body(frame); };
    return table.is_absent() ? body() : c_.memory.memoised(table, closure.type, arguments, body);
  }

  [[nodiscard]] std::string parameter_name(size_t which) const override {
    return routine_.parameters[which]->name;
  }

  [[nodiscard]] const Type* stated_result() const override {
    return function_.result_type != nullptr ? stated_type(c_, *function_.result_type) : nullptr;
  }

  [[nodiscard]] bool is_declared_recursive() const override {
    return !routine_.in_prelude() && routine_.mentions_itself && function_.result_type != nullptr;
  }

  void check_recursion(const Type* result) const override {
    if (routine_.in_prelude() || !routine_.mentions_itself || function_.result_type != nullptr) return;
    if (result->is_unit()) return;
    c_.reporter.fail(routine_.quoted() + " is recursive, so it must state its result type",
                     "add `-> " + describe(result) + "` before its body");
  }

 private:
  Typed check_body(Frame& frame) const {
    Typed result;
    if (!function_.body.is(Kind::Block)) {
      result = check_expression(frame, function_.body);
    } else if (routine_.has_return) {
      check_block(frame, function_.body, Use::Return);
      result = emit::returned_value(c_.emitter);
    } else {
      result =
          conform(c_, check_block(frame, function_.body, Use::Value), function_.result_type, "the result");
    }
    if (result.is_absent()) throw emit::Diverges{};
    return result;
  }

  Checker& c_;
  const Routine& routine_;
  ast::Function function_;
};

Typed call_closure(Checker& c, const Typed& closure, const Arguments& arguments) {
  const Routine& routine = routine_of(closure.type);
  if (routine.is(Kind::ExternFunction)) return call_extern(c, routine, arguments);
  if (routine.kind != Code::Kind::Function) return c.distributions.construct(routine, arguments);
  return c.calls.call(RoutineCallee(c, routine), closure, conform_arguments(c, routine, arguments));
}

// The result of `mem(f)` holds a table and f. The key is made of the arguments as f takes them.
Typed call_memoised(Checker& c, const Typed& memoised, const Arguments& arguments) {
  const Typed table = memoised.stored_part(0);
  return emit::for_each_form(c.emitter, memoised.stored_part(1), [&](const Typed& function) {
    const bool is_plain = function.is(Type::Kind::Closure) && routine_of(function.type).is(Kind::Function);
    const Arguments taken = is_plain ? conform_arguments(c, routine_of(function.type), arguments) : arguments;
    return c.memory.memoised(table, function.type, taken, [&] { return call(c, function, taken); });
  });
}

Typed call_builtin(Checker& c, const Typed& builtin, const Arguments& arguments) {
  const std::string& name = builtin.type->name;
  if (builtin.type->parts.empty()) {
    return is_intrinsic(name) ? call_intrinsic(c, name, arguments) : call_prelude(c, name, arguments);
  }
  return name == "mem" ? call_memoised(c, builtin, arguments)
                       : call_derived_function(c, builtin, arguments.at(0));
}

// When an overload is chosen, `[]` counts as an array of reals.
const Type* with_known_element(TypeTable& types, const Type* type) {
  if (type->is(Type::Kind::Never)) return types.simple(Type::Kind::Real);
  if (!type->innermost()->is(Type::Kind::Never)) return type;
  return types.array(with_known_element(types, type->element()));
}

bool matches_exactly(Checker& c, const Routine& overload, const Arguments& arguments) {
  const ast::Nodes parameters = ast::Signature(*overload.node).parameters;
  for (size_t k = 0; k < parameters.size(); ++k) {
    const ast::Node* stated = ast::Parameter(*parameters[k]).type;
    if (stated == nullptr) continue;
    const Type* given = with_known_element(c.emitter.types, arguments[k].type);
    if (stated_type(c, *stated, given) != given) return false;
  }
  return true;
}

const Routine& choose_overload(Checker& c, const std::vector<const Routine*>& overloads,
                               const Arguments& arguments) {
  if (overloads.size() == 1) return *overloads.front();
  const Routine* last = overloads.back();
  for (const Routine* overload : overloads) {
    if (overload->parameters.size() != arguments.size()) continue;
    if (matches_exactly(c, *overload, arguments)) return *overload;
    last = overload;
  }
  return *last;
}

[[noreturn]] void refuse_argument_count(Checker& c, const Routine& callee, size_t given) {
  const size_t wanted = callee.parameters.size();
  std::string names;
  for (const Definition* parameter : callee.parameters) {
    names += (names.empty() ? "" : ", ") + parameter->name;
  }
  c.reporter.fail(callee.quoted() + " takes " + std::to_string(wanted) +
                      (wanted == 1 ? " argument" : " arguments") + ", but got " + std::to_string(given),
                  "call it as `" + (callee.name.empty() ? "f" : callee.name) + "(" + names + ")`");
}

}  // namespace

Typed make_closure(Checker& c, const Routine& function, const Arguments& held) {
  Type shape{.kind = Type::Kind::Closure, .code = &function};
  for (const Definition* capture : function.captures) shape.names.push_back(capture->name);
  if (function.is(Kind::MemFunction)) shape.names.emplace_back("[table]");
  return emit::aggregate(c.emitter, std::move(shape), held);
}

Typed check_closure(Frame& frame, const ast::Node& function) {
  Checker& c = frame.checker;
  const Routine& routine = c.names.routine(function);
  Arguments held;
  for (const Definition* capture : routine.captures) held.push_back(frame.value(*capture->captured));
  if (routine.is(Kind::MemFunction)) held.push_back(c.globals.new_memo_table());
  return make_closure(c, routine, held);
}

Typed call(Checker& c, const Typed& callee, const Arguments& arguments) {
  return emit::for_each_form(c.emitter, callee, [&](const Typed& form) {
    const bool is_transform = form.is(Type::Kind::Opaque) && form.type->name == "transform";
    if (is_transform && arguments.size() == 1) {
      return call_prelude(c, "__apply_transform", {form, arguments.front()});
    }
    c.emitter.rules.require_callable(form.type);
    return form.is(Type::Kind::Builtin) ? call_builtin(c, form, arguments) : call_closure(c, form, arguments);
  });
}

Typed call_prelude(Checker& c, const std::string& name, const Arguments& arguments) {
  const Routine& chosen = choose_overload(c, c.names.prelude_declarations(name), arguments);
  const Typed closure = make_closure(c, chosen, {});
  if (c.reporter.in_prelude() || name.starts_with("__")) return call_closure(c, closure, arguments);
  const auto called = c.reporter.in_builtin(name);
  return call_closure(c, closure, arguments);
}

Arguments conform_arguments(Checker& c, const Routine& callee, Arguments arguments) {
  const ast::Nodes parameters = ast::Signature(*callee.node).parameters;
  if (parameters.size() != arguments.size()) refuse_argument_count(c, callee, arguments.size());
  for (size_t k = 0; k < arguments.size(); ++k) {
    const ast::Parameter parameter(*parameters[k]);
    if (parameter.type == nullptr) continue;
    arguments[k] = conform(c, arguments[k], parameter.type,
                           "the argument `" + parameter.name + "` of " + callee.quoted());
  }
  return arguments;
}

}  // namespace ppc::check
