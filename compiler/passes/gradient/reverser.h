// Writes the reverse sweep of one function. reverse_values.cpp has the rules for single operations, and
// reverse_control.cpp those for branches, loops and calls.
#pragma once

#include <functional>

#include "passes/gradient/activity.h"
#include "passes/gradient/tape.h"

namespace ppc {

// Differentiates an entry in place, and writes the reverse of each function that it calls.
void reverse_program(ir::Module& module, ir::Function* entry, Activity activity);

class Reverser {
 public:
  Reverser(ir::Builder& builder, ir::Block& body, const Activity& activity)
      : b(builder), tape_(builder, body, activity.arrays_change), activity_(activity) {}

  void reverse_entry(ir::Block& body);
  // The forward function also gives its storage. The reverse one takes that and the adjoints of the real
  // results, and gives those of the real parameters.
  void reverse_function(ir::Block& body);

 private:
  using Value = ir::Value;
  using Values = ir::Values;
  using Positions = std::vector<size_t>;

  // The adjoints of scalars are SSA values.
  [[nodiscard]] bool is_active_real(Value value) const;
  Value adjoint(Value value);
  Values adjoints(const Values& values);
  void credit(Value value, Value amount);
  void credit(const Values& values, const Values& amounts);

  // Those of array elements lie beside the elements.
  Value adjoints_of(Value array);
  Value word_index(Value element, ir::Field field);
  void add_to(Value address, Value index, Value amount);
  void credit_from_element(Value array, Value element, const Values& words);
  Values element_adjoints(Value array, Value element, const Values& words);

  // Reverses a block from the adjoints of `outputs`, and gives those of `inputs`.
  Values sweep(ir::Block& block, const Values& outputs, const Values& seeds, const Values& inputs);
  Values sweep(Tape::Region& region, const Values& outputs, const Values& seeds, const Values& inputs);
  void reverse(ir::Instruction& at, ir::Block& block);

  Value term_weight(ir::Term term);
  Value chain(Value seed, const std::function<Value(Value)>& times_partial);
  Values primals_for_partial(const ir::Instruction& at, size_t k);
  void reverse_primitive(const ir::Instruction& at);
  void reverse_load(ir::LoadOp load);
  void reverse_set(ir::SetOp set, ir::Block& block);
  void reverse_copy(const ir::Instruction& at, Value original, const Values& pushed, ir::Block& block);
  void call_adjoint(std::string_view symbol, const Values& arguments);
  Value pullback(ir::Function* callback, Value environment);
  void reverse_extern(ir::ExternOp call);

  [[nodiscard]] Values active_inputs(const ir::Instruction& at) const;
  [[nodiscard]] Positions active_positions(ir::LoopOp loop) const;
  [[nodiscard]] bool can_fuse(ir::LoopOp loop) const;
  Values accumulate(const Values& totals, const Values& amounts);
  void reverse_branch(ir::Instruction& at, ir::Block& block);
  void fuse(ir::Instruction& at, ir::Block& block);
  void rewind_each_round(const ir::Instruction& loop, ir::Block& block);
  void reverse_counted(ir::Instruction& at, ir::Block& block);
  void reverse_while(ir::Instruction& at, ir::Block& block);
  void reverse_call(ir::Instruction& at, ir::Block& block);

  ir::Builder& b;
  Tape tape_;
  const Activity& activity_;
  std::unordered_map<Value, Value> adjoints_;
};

}  // namespace ppc
