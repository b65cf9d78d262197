#include "emit/branches.h"

#include <limits>
#include <set>

#include "emit/aggregates.h"
#include "emit/conversions.h"

namespace ppc::emit {
namespace {

// The branch's own value is merged like one more variable, after all the others.
constexpr Variable kOwnValue{std::numeric_limits<size_t>::max()};

Arm emit_arm_assuming(Emitter& e, ir::Value condition, bool truth, const Thunk& code) {
  Arm arm = emit_arm(e, [&] {
    e.builder().assume(condition, truth);
    return code();
  });
  arm.assigned[kOwnValue] = arm.value;
  return arm;
}

// Joins two arms into an `if`.
class Merge {
 public:
  Merge(Emitter& e, const Arm& then, const Arm& otherwise) : e_(e), then_(then), otherwise_(otherwise) {}

  Typed run(ir::Value condition, const std::string& subject) {
    find_types(subject);
    set_yields(then_);
    set_yields(otherwise_);
    e_.mark_place();
    const ir::Values results = e_.builder().finish_if(condition, then_.block, otherwise_.block);
    if (then_.diverged && otherwise_.diverged) throw Diverges{};
    return hand_out(results);
  }

 private:
  [[nodiscard]] Typed value_after(const Arm& arm, Variable variable) const {
    const auto entry = arm.assigned.find(variable);
    return entry != arm.assigned.end() ? entry->second : e_.variables()[variable];
  }

  // An arm that diverges may yield anything. It takes the other's exit flags, so that those stay constants.
  [[nodiscard]] Typed yielded(const Arm& arm, Variable variable) const {
    if (!arm.diverged) return value_after(arm, variable);
    const bool is_flag = variable < kResult;
    if (!is_flag) return {};
    Typed others = value_after(&arm == &then_ ? otherwise_ : then_, variable);
    return others.only()->is_constant ? others : Typed{};
  }

  [[nodiscard]] bool has_returned(const Arm& arm) const {
    return ir::is_true(value_after(arm, kReturned).only());
  }

  // Once both arms have returned, only the exits matter. Without this, each of a run of early returns would
  // yield all that is assigned after it.
  [[nodiscard]] std::set<Variable> variables_to_merge() const {
    const bool is_function_over = has_returned(then_) && has_returned(otherwise_);
    std::set<Variable> changed;
    for (const Arm* arm : {&then_, &otherwise_}) {
      for (const auto& [variable, value] : arm->assigned) {
        if (!is_function_over || variable <= kResult || variable == kOwnValue) changed.insert(variable);
      }
    }
    return changed;
  }

  void find_types(const std::string& subject) {
    for (const Variable variable : variables_to_merge()) {
      const Type* type = e_.rules.common(yielded(then_, variable).type, yielded(otherwise_, variable).type,
                                         variable == kResult ? "the results of this function" : subject);
      if (type != nullptr) types_.emplace_back(variable, type);
    }
  }

  void set_yields(const Arm& arm) {
    e_.builder().open(arm.block);
    for (const auto& [variable, type] : types_) {
      append_words(arm.block->yields, convert(e_, yielded(arm, variable), type));
    }
    e_.builder().close();
  }

  Typed hand_out(const ir::Values& results) {
    size_t first = 0;
    for (const auto& [variable, type] : types_) {
      Typed value{type, ir::slice(results, first, type->words.size())};
      first += type->words.size();
      if (variable == kOwnValue) return value;
      e_.variables().assign(variable, std::move(value));
    }
    return {};
  }

  Emitter& e_;
  const Arm& then_;
  const Arm& otherwise_;
  std::vector<std::pair<Variable, const Type*>> types_;  // Of the results.
};

// For a union whose tag is at least `tag`.
Typed for_forms_from(Emitter& e, const Typed& value, size_t tag,
                     const std::function<Typed(const Typed&)>& use) {
  const Thunk with_this_form = [&] { return use(part(e, value, tag)); };
  if (tag + 1 == value.type->parts.size()) return with_this_form();
  ir::Builder& b = e.builder();
  const ir::Value has_this_form = b.equal(value.words.front(), b.integer(static_cast<int64_t>(tag)));
  const Thunk with_later_forms = [&] { return for_forms_from(e, value, tag + 1, use); };
  return branch(e, has_this_form, with_this_form, with_later_forms,
                "the results of the possible " + value.type->category() + "s here");
}

}  // namespace

Arm emit_arm(Emitter& e, const Thunk& code) {
  ir::Builder& b = e.builder();
  Variables& variables = e.variables();
  const size_t depth = b.depth();
  const size_t variable_count = variables.count();
  const size_t log_size = variables.log_size();
  Arm arm;
  arm.block = b.open();
  try {
    arm.failed = !e.attempt([&] { arm.value = code(); });
  } catch (const Diverges&) {
    arm.diverged = true;
  }
  b.close_to(depth);
  variables.drop_to(variable_count);
  arm.assigned = variables.undo_to(log_size);
  return arm;
}

Typed branch(Emitter& e, ir::Value condition, const Thunk& then, const Thunk& otherwise,
             const std::string& subject) {
  const Arm first = emit_arm_assuming(e, condition, /*truth=*/true, then);
  const Arm second = emit_arm_assuming(e, condition, /*truth=*/false, otherwise);
  if (first.failed || second.failed) throw UserError{};
  return Merge(e, first, second).run(condition, subject);
}

Typed for_each_form(Emitter& e, const Typed& value, const std::function<Typed(const Typed&)>& use) {
  return value.is(Type::Kind::Union) ? for_forms_from(e, value, 0, use) : use(value);
}

}  // namespace ppc::emit
