// One call of a routine, while its body is checked: the variable that stands for each of its locals.
#pragma once

#include <optional>

#include "check/forward.h"
#include "emit/emitter.h"
#include "emit/loops.h"

namespace ppc::check {

class Frame {
 public:
  // Enters the routine until the frame is destroyed. `inputs` are its captures, then its arguments.
  Frame(Checker& shared, const Routine& called, const Arguments& inputs);

  void declare(const Definition& local, const Typed& value);
  // Whether its declaration had no error.
  [[nodiscard]] bool has_value(const Definition& local) const;
  // These two abandon the statement, with no new message, unless the local has a value.
  [[nodiscard]] emit::Variable variable(const Definition& local) const;
  [[nodiscard]] Typed value(const Definition& local) const;
  void assign(const Definition& local, const Typed& value);

  // Gives the words of a value the name of the user's variable, which generated code then shows.
  void name_words(const Typed& value, const std::string& name) const;
  void note_type(Span span, const Type* type) const;

  // What a For, While or Comprehension does to this frame's variables.
  [[nodiscard]] emit::LoopEffects effects_of(const ast::Node& loop) const;

  // A model whose result is `()` reports what `~` has drawn into the locals that are in scope.
  void mark_drawn(const Definition& local) { locals_[local.number].is_drawn = true; }
  [[nodiscard]] Typed drawn_record() const;

  // For a `var`: the words that it got from anything but `~`.
  void note_given(const Definition& local);
  ir::Values take_given(const Definition& local) { return std::exchange(locals_[local.number].given, {}); }

  [[nodiscard]] bool in_prelude() const { return routine.origin == Routine::Origin::Prelude; }
  [[nodiscard]] bool in_users_code() const { return routine.origin == Routine::Origin::User; }

  Checker& checker;
  emit::Emitter& emitter;
  const Routine& routine;
  // An operand's evaluation cannot be cut short, so no exit may leave one.
  bool may_return = true;
  bool may_leave_loop = false;

 private:
  struct Local {
    std::optional<emit::Variable> variable;
    bool is_drawn = false;
    ir::Values given = {};
  };

  emit::Emitter::InFunction function_;
  ScopedValue<bool> origin_;
  ScopedValue<Span> place_;
  size_t instance_;
  std::vector<Local> locals_;  // By Definition::number.
};

}  // namespace ppc::check
