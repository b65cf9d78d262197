// Copies code through a Builder. A pass overrides `rewrite` for the instructions that it changes.
#pragma once

#include "ir/builder.h"
#include "ir/walk.h"

namespace ppc::ir {

class Rewriter {
 public:
  explicit Rewriter(Builder& builder) : b(builder) {}
  Rewriter(const Rewriter&) = delete;
  Rewriter& operator=(const Rewriter&) = delete;
  virtual ~Rewriter() = default;

  // Values that were not copied stand for themselves.
  [[nodiscard]] Value mapped(Value old) const;
  [[nodiscard]] Values mapped(const Values& old) const;
  void bind(Value old, Value fresh);
  void bind(const Values& old, const Values& fresh);

  // Copies a block's code into the current block and gives its yields.
  Values inline_block(const Block& block, const Values& arguments = {});
  // Rewrites one instruction and binds its results.
  void emit(const Instruction& at);
  // Fills the builder's block, which must be empty, with a copy of a function's body.
  void copy_body(const Block& body);

 protected:
  virtual Values rewrite(const Instruction& at) { return copy(at); }
  virtual void rewrite_body(const Block& block);
  Values copy(const Instruction& at);
  // A counted loop's rounds, one after another.
  Values unroll(LoopOp loop, int64_t rounds);

  Builder& b;

 private:
  Block* copy_region(const Block& region);
  Block* copy_counted_body(LoopOp loop);
  Values copy_as_it_stands(const Instruction& at);

  PointerMap<Value, Value> map_;
};

// Replaces a function's body by what a Rewriter of type Pass makes of it.
template <class Pass, class... Arguments>
void rewrite_function(Module& module, Function& function, Arguments&&... arguments) {
  Block* fresh = module.block();
  Builder builder(module, fresh);
  Pass(builder, std::forward<Arguments>(arguments)...).copy_body(*function.body);
  function.body = fresh;
}

// The same for an entry and all that it can call. Each function gets a Pass of its own.
template <class Pass, class... Arguments>
void rewrite_program(Module& module, Function* entry, Arguments&&... arguments) {
  for (Function* function : reachable_functions(entry))
    rewrite_function<Pass>(module, *function, arguments...);
}

// A private copy of an entry and of all that it calls.
Function* clone_program(Module& module, Function* entry, const std::string& name);

}  // namespace ppc::ir
