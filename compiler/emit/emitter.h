// Writes the core IR for typed values. It knows no syntax tree, so any front end can drive it.
//
// The Emitter holds the position in the IR and the current variables. The other headers of this folder are
// functions on it, one topic each. They ask the typing rules what each result's type is, and a misuse is
// reported from there.
#pragma once

#include "emit/boxes.h"
#include "emit/draw_context.h"
#include "emit/variables.h"
#include "ir/builder.h"
#include "types/rules.h"

namespace ppc::emit {

class Emitter {
 public:
  Emitter(ir::Module& target, TypeTable& table, Reporter& reports);
  Emitter(const Emitter&) = delete;
  Emitter& operator=(const Emitter&) = delete;

  // While it lives, code goes into another block, and shares nothing with the code around it.
  class InBlock {
   public:
    InBlock(Emitter& emitter, ir::Block* block)
        : builder_(emitter.module, block), entered_(emitter.builder_, &builder_) {}

   private:
    ir::Builder builder_;
    ScopedValue<ir::Builder*> entered_;
  };

  // While it lives, variables and early exits are those of a new function.
  class InFunction {
   public:
    explicit InFunction(Emitter& emitter)
        : variables_(emitter.boolean(false)), entered_(emitter.variables_, &variables_) {}

   private:
    Variables variables_;
    ScopedValue<Variables*> entered_;
  };

  [[nodiscard]] ir::Builder& builder() const { return *builder_; }
  [[nodiscard]] Variables& variables() const { return *variables_; }

  // Gives the next instructions the reporter's place.
  int mark_place();
  // What a check at the reporter's place says when it fails. Each `{}` shows a number.
  ir::FaultId fault(const std::string& text, ir::Fault::Kind kind = ir::Fault::Kind::Fatal);

  // A bool, int or real.
  [[nodiscard]] Typed scalar(ir::Value word) const;
  [[nodiscard]] Typed boolean(bool truth) const { return scalar(module.boolean(truth)); }
  [[nodiscard]] Typed integer(int64_t number) const { return scalar(module.integer(number)); }
  [[nodiscard]] Typed real(double number) const { return scalar(module.real(number)); }
  [[nodiscard]] Typed string(const std::string& text) const;
  [[nodiscard]] Typed unit() const { return {unit_}; }
  [[nodiscard]] Typed zero(const Type* type) const { return {type, builder_->zeros(type->words)}; }
  // A stand-in that no instruction defines, for code that is emitted only to be looked at.
  [[nodiscard]] Typed unknown(const Type* type) const;

  // The type of some code, which is then thrown away. Null if it never gives a value.
  const Type* type_of(const Thunk& code);

  // Runs some code. If that has an error, reports it, closes what the code had opened, and gives false.
  bool attempt(const std::function<void()>& code);

  // Where draws are symbols, short loops of a known length are written out round by round, within a budget.
  ScopedValue<size_t> start_unrolling_budget() { return {unrolling_start_, module.size()}; }
  [[nodiscard]] bool should_unroll(ir::Value count) const;

  ir::Module& module;
  TypeTable& types;
  Reporter& reporter;
  const TypeRules rules;
  Boxes boxes;
  DrawContext context;

 private:
  const Type* unit_;
  ir::Builder outside_;  // Takes the code that belongs to no function.
  ir::Builder* builder_ = &outside_;
  Variables no_function_;
  Variables* variables_ = &no_function_;
  size_t unrolling_start_ = 0;
};

}  // namespace ppc::emit
