// Appends instructions to a block, folding constants and sharing repeated work as it goes.
#pragma once

#include <functional>
#include <unordered_map>

#include "ir/ir.h"

namespace ppc::ir {

class Builder {
 public:
  Builder(Module& module, Block* block) : module_(&module) { open(block); }

  [[nodiscard]] Module& module() const { return *module_; }
  [[nodiscard]] Block& block() const { return *scopes_.back().block; }

  // Blocks nest. A closed block may be opened again to append to it.
  Block* open(Block* block = nullptr);
  void close();
  [[nodiscard]] size_t depth() const { return scopes_.size(); }
  void close_to(size_t depth);
  Value parameter(Type type);
  Values parameters(const Types& types);
  Value loop_index(Value count);

  Value integer(int64_t number) { return module_->integer(number); }
  Value real(double number) { return module_->real(number); }
  Value boolean(bool truth) { return module_->boolean(truth); }
  Value zero(Type type) { return module_->zero(type); }
  Values zeros(const Types& types);

  Value apply(Op op, Values operands, Attribute attribute = {});
  Value add(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntAdd : Op::Add, {a, b}); }
  Value sub(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntSub : Op::Sub, {a, b}); }
  Value mul(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntMul : Op::Mul, {a, b}); }
  Value div(Value a, Value b) { return apply(Op::Div, {a, b}, ByReciprocal{}); }
  Value neg(Value a) { return apply(Op::Neg, {a}); }
  Value min(Value a, Value b) { return apply(Op::Min, {a, b}); }
  Value max(Value a, Value b) { return apply(Op::Max, {a, b}); }
  Value less(Value a, Value b) { return apply(Op::Less, {a, b}); }
  Value equal(Value a, Value b) { return apply(Op::Equal, {a, b}); }
  Value unequal(Value a, Value b) { return negate(equal(a, b)); }
  Value negate(Value a) { return apply(Op::Not, {a}); }
  Value both(Value a, Value b) { return apply(Op::And, {a, b}); }
  Value either(Value a, Value b) { return apply(Op::Or, {a, b}); }
  Value select(Value c, Value a, Value b) { return apply(Op::Select, {c, a, b}); }
  Value to_real(Value a);

  // An instruction as it stands, with no folding.
  Instruction* append(Op op, Values operands, const Types& results = {}, Attribute attribute = {});
  // One without effects: an equal one that came before is used instead.
  Value shared(Op op, Values operands, Type result, Attribute attribute = {});

  Value global(int64_t slot, Type type) { return shared(Op::Global, {}, type, Slot{slot}); }
  Value input(ContextField field);
  void term(Term kind, Value amount) { append(Op::Term, {amount}, {}, kind); }
  void check(Value condition, FaultId fault, Value first = nullptr, Value second = nullptr);
  Value check_index(Value index, Value length, FaultId fault);
  Values call(Function* callee, Values arguments, const Types& results);
  Value code(Function* function);
  Values call_extern(const Extern& function, Values arguments, const Types& results = {});

  Value make_array(Values words, int64_t count);
  Value make_box(Values words);
  Value length(Value array);
  Value load(Value array, Value index, Type type, Field field = {});
  Values load_element(Value array, Value index, const Types& types);
  Value set(Value array, Value index, const Values& words);
  Value push(Value array, const Values& words);

  // Each row must have `column_count` elements.
  Value join_rows(Value rows, Value column_count);
  Value split_rows(Value matrix, Value row_count, Value column_count);
  // An operation that has a kernel.
  Value linear_algebra(Op op, Values operands);

  Value read(Memory memory, Value address, Value index, Type type);
  void write(Memory memory, Value address, Value index, Value word);

  // These take closed blocks whose yields are set.
  Values finish_if(Value condition, Block* then, Block* otherwise);
  Values finish_for(Value count, const Values& initial, Block* body);
  Values finish_while(const Values& initial, Block* body);
  Value finish_build(Value length, Block* body);

  using Arm = std::function<Values()>;
  using Round = std::function<Values(Value index, const Values& carried)>;
  Values branch(Value condition, const Arm& then, const Arm& otherwise);
  void when(Value condition, const std::function<void()>& then);
  Values loop(Value count, const Values& initial, const Round& body);
  void repeat(Value count, const std::function<void(Value index)>& body);
  Value build(Value length, const std::function<Values(Value index)>& element);

  // Lets what follows in this block rely on a condition's value.
  void assume(Value condition, bool truth);
  // The condition's value if that is known here, and otherwise the condition.
  [[nodiscard]] Value known(Value condition) const;

  int place = 0;

 private:
  struct Key {
    Op op;
    Values operands;
    Attribute attribute = {};
    Type type = {};  // Boxes of different types can be read at the same place, under different tags.
    bool operator==(const Key&) const = default;
  };
  struct KeyHash {
    size_t operator()(const Key& key) const;
  };
  struct Scope {
    Block* block;
    std::vector<const Key*> keys;
  };

  [[nodiscard]] Value find(const Key& key) const;
  void remember(Key key, Value value);
  [[nodiscard]] bool known_equal(Value a, Value b) const;
  Value load_from_literal(Value array, Value index, Type type, Field field);
  Values splice(Block* block);
  Values finish_loop(Op op, Values operands, Block* body);

  Module* module_;
  std::vector<Scope> scopes_;
  std::unordered_map<Key, Value, KeyHash> available_;
};

// Memory that lasts until the entry returns.
inline const Extern kScratch = {.symbol = "ppc_scratch", .takes_context = true, .has_effect = true};

}  // namespace ppc::ir
