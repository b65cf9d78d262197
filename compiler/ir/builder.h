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
  Value loop_index(Value count);

  Value integer(int64_t number) { return module_->integer(number); }
  Value real(double number) { return module_->real(number); }
  Value boolean(bool truth) { return module_->boolean(truth); }
  Values zeros(const Types& types);

  Value apply(Op op, Values operands, bool inexact = false);
  Value add(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntAdd : Op::Add, {a, b}); }
  Value sub(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntSub : Op::Sub, {a, b}); }
  Value mul(Value a, Value b) { return apply(a->type == Type::Int ? Op::IntMul : Op::Mul, {a, b}); }
  Value div(Value a, Value b) { return apply(Op::Div, {a, b}, true); }
  Value neg(Value a) { return apply(Op::Neg, {a}); }
  Value less(Value a, Value b) { return apply(Op::Less, {a, b}); }
  Value equal(Value a, Value b) { return apply(Op::Equal, {a, b}); }
  Value negate(Value a) { return apply(Op::Not, {a}); }
  Value both(Value a, Value b) { return apply(Op::And, {a, b}); }
  Value either(Value a, Value b) { return apply(Op::Or, {a, b}); }
  Value select(Value c, Value a, Value b) { return apply(Op::Select, {c, a, b}); }
  Value to_real(Value a);

  // An instruction as it stands, with no folding.
  Instruction* append(Op op, Values operands, const Types& results = {}, int64_t index = 0);
  // One without effects: an equal one that came before is used instead.
  Value shared(Op op, Values operands, Type result, int64_t index = 0, int stride = 0);

  Value input(size_t offset, Type type) { return shared(Op::Input, {}, type, static_cast<int64_t>(offset)); }
  Value make_array(Values words, int64_t length);
  Value length(Value array);
  Value load(Value array, Value index, Type type, int field = 0, int stride = 1);
  Values load_element(Value array, Value index, const Types& types);
  Value set(Value array, Value index, const Values& words);
  Value push(Value array, const Values& words);
  void check(Value condition, int64_t fault, Value first = nullptr, Value second = nullptr);
  Value check_index(Value index, Value length, int64_t fault);
  Values call_extern(const Extern& function, Values arguments, const Types& results = {});

  // These take closed blocks whose yields are set.
  Values finish_if(Value condition, Block* then, Block* otherwise);
  Values finish_for(Value count, const Values& initial, Block* body);
  Values finish_while(const Values& initial, Block* body);
  Value finish_build(Value length, Block* body);

  using Arm = std::function<Values()>;
  Values branch(Value condition, const Arm& then, const Arm& otherwise);
  void when(Value condition, const std::function<void()>& then);
  Values loop(Value count, const Values& initial, const std::function<Values(Value, const Values&)>& body);
  Value build(Value length, const std::function<Values(Value)>& element);

  // Lets what follows in this block rely on a condition's value.
  void assume(Value condition, bool truth);
  [[nodiscard]] Value known(Value condition) const;

  int place = 0;

 private:
  struct Key {
    Op op;
    Values operands;
    int64_t index;
    bool operator==(const Key&) const = default;
  };
  struct KeyHash {
    size_t operator()(const Key& key) const;
  };
  struct Scope {
    Block* block;
    std::vector<Key> keys;
  };

  [[nodiscard]] Value find(const Key& key) const;
  void remember(Key key, Value value);
  [[nodiscard]] bool known_equal(Value a, Value b) const;
  Values splice(Block* block);

  Module* module_;
  std::vector<Scope> scopes_;
  std::unordered_map<Key, Value, KeyHash> available_;
};

// The value of a primitive if it needs no new instruction of that kind, else null.
Value fold(Builder& builder, Op op, const Values& operands);
// Narrows `least` and `most` of a new int from those of its operands.
void bound(Value result);

}  // namespace ppc::ir
