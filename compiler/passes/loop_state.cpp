#include "passes/loop_state.h"

#include <algorithm>
#include <optional>

#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

constexpr int64_t kMostUnrolledRounds = 12;

class CoordinateNumberer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op == Op::NextCoordinate && loop_ != nullptr) {
      const Value round = b.mul(mapped(loop_->parameters[0]), b.integer(per_round_));
      return {b.add(b.add(first_, round), b.integer(taken_++))};
    }
    if ((at.op != Op::For && at.op != Op::Build) || loop_ != nullptr) return copy(at);
    int64_t all = 0;
    for_each_instruction(at.region(),
                         [&](const Instruction& inner) { all += inner.op == Op::NextCoordinate ? 1 : 0; });
    per_round_ = std::ranges::count(at.region().body, Op::NextCoordinate, &Instruction::op);
    if (all == 0 || all != per_round_ || contains(at.region(), Op::Call)) return copy(at);
    first_ = b.append(Op::Cursor, {}, {Type::Int})->result();
    b.append(Op::SetCursor, {b.add(first_, b.mul(mapped(at.operands[0]), b.integer(per_round_)))});
    taken_ = 0;
    loop_ = &at.region();
    Values results = copy(at);
    loop_ = nullptr;
    return results;
  }

  const Block* loop_ = nullptr;
  Value first_ = nullptr;
  int64_t per_round_ = 0;
  int64_t taken_ = 0;
};

// How each round adds one element to a carried array: at the round's index plus `offset`.
struct Filling {
  int64_t offset;
  Type type;
  bool pushes;
  bool operator==(const Filling&) const = default;
};

std::optional<Filling> filling(const Instruction& loop, size_t k, Value array) {
  const Value carried = loop.region().parameters[k + 1];
  if (is(array, Op::If)) {
    const auto which =
        std::ranges::find(array->definition->results, array) - array->definition->results.begin();
    const auto first = filling(loop, k, array->definition->region(0).yields[which]);
    return first == filling(loop, k, array->definition->region(1).yields[which]) ? first : std::nullopt;
  }
  const bool pushes = is(array, Op::Push);
  if ((!pushes && !is(array, Op::Set)) || operand(array) != carried) return {};
  const Values& x = array->definition->operands;
  if (x.size() != (pushes ? 2 : 3) || x.back()->type > Type::Int) return {};
  const Value length = loop.operands[k + 1]->extent;
  std::optional<int64_t> offset = pushes ? std::nullopt : offset_from(loop.region().parameters[0], x[1]);
  if (pushes && length != nullptr && length->is_constant) offset = length->integer;
  return offset ? std::optional(Filling{*offset, x.back()->type, pushes}) : std::nullopt;
}

class ElementCarrier : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // What is known of an array inside the round.
  struct Known {
    Value round;
    int64_t offset;
    Value last;
    Value length;
  };

  Values carry(const Instruction& loop, size_t k, Filling how) {
    const Block& body = loop.region();
    const Values initial = mapped(slice(loop.operands, 1));
    const Value length = length_before_updates(b, initial[k]);
    const Values start = initial + Values{element_before_updates(b, initial[k], how.offset - 1, how.type)};
    const Values end = b.loop(mapped(loop.operands[0]), start, [&](Value i, const Values& carried) {
      known_[body.parameters[k + 1]] = {i, how.offset - 1, carried.back(),
                                        how.pushes ? b.add(length, i) : length};
      const Values next = inline_block(body, Values{i} + carried);
      return next + Values{known_.at(body.yields[k]).last};
    });
    known_[loop.results[k]] = {nullptr, 0, nullptr,
                               how.pushes ? b.add(length, mapped(loop.operands[0])) : length};
    return slice(end, 0, initial.size());
  }

  Values branch(const Instruction& at) {
    const auto arm = [&](size_t which) {
      Values yields = inline_block(at.region(which));
      for (Value old : at.region(which).yields)
        yields.push_back(known_.contains(old) ? known_[old].last : b.integer(0));
      return yields;
    };
    const size_t count = at.results.size();
    const Values results = b.branch(mapped(at.operands[0]), [&] { return arm(0); }, [&] { return arm(1); });
    for (size_t k = 0; k < count; ++k) {
      const auto entry = known_.find(at.region(0).yields[k]);
      if (entry == known_.end()) continue;
      Known merged = entry->second;
      merged.last = results[count + k];
      if (is(merged.length, Op::IntAdd))
        merged.length = b.add(operand(merged.length), operand(merged.length, 1));
      known_[at.results[k]] = merged;
    }
    return slice(results, 0, count);
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::For && contains(at.region(), Op::Draw)) {
      for (size_t k = 0; k < at.results.size(); ++k) {
        if (const auto how = filling(at, k, at.region().yields[k])) {
          note_branches(at.region().yields[k]);
          return carry(at, k, *how);
        }
      }
    }
    if (merging_.contains(&at)) return branch(at);
    const auto entry = at.operands.empty() ? known_.end() : known_.find(at.operands[0]);
    if (entry == known_.end()) return copy(at);
    const Known array = entry->second;
    if (at.op == Op::Length) return {array.length};
    if (at.op == Op::Load && offset_from(array.round, mapped(at.operands[1])) == array.offset)
      return {array.last};
    if (merging_.contains(at.results.empty() ? nullptr : at.result())) {
      const Value length = at.op == Op::Push ? b.add(array.length, b.integer(1)) : array.length;
      known_[at.result()] = {array.round, array.offset + 1, mapped(at.operands.back()), length};
    }
    return copy(at);
  }

  void note_branches(Value array) {
    if (!is(array, Op::If)) return void(merging_.insert(array));
    merging_.insert(array->definition);
    const auto which =
        std::ranges::find(array->definition->results, array) - array->definition->results.begin();
    for (const Block* arm : array->definition->regions) note_branches(arm->yields[which]);
  }

  std::unordered_map<Value, Known> known_;
  std::unordered_set<const void*> merging_;  // The branches and updates that make the next round's array.
};

class Unroller : public Rewriter {
 public:
  Unroller(Builder& builder, int64_t site, bool& unrolled)
      : Rewriter(builder), site_(site), unrolled_(unrolled) {}

 private:
  [[nodiscard]] bool is_short_loop_of_site(const Instruction& at) const {
    if (at.op != Op::For && at.op != Op::Build) return false;
    bool draws = false;
    for_each_instruction(at.region(), [&](const Instruction& inner) {
      draws |= inner.op == Op::Draw && inner.index == site_;
    });
    return draws && at.operands[0]->is_constant && at.operands[0]->integer <= kMostUnrolledRounds;
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::Draw) {
      Values value = copy(at);
      value[0]->definition->stride = copies_++;
      return value;
    }
    bool is_innermost = is_short_loop_of_site(at);
    if (is_innermost)
      for_each_instruction(at.region(),
                           [&](const Instruction& inner) { is_innermost &= !is_short_loop_of_site(inner); });
    if (!is_innermost) return copy(at);
    unrolled_ = true;
    return unroll(at, at.operands[0]->integer);
  }

  int64_t site_;
  bool& unrolled_;
  int copies_ = 0;
};

}  // namespace

std::optional<int64_t> offset_from(Value base, Value index) {
  if (is(index, Op::CheckIndex)) return offset_from(base, operand(index));
  if (index == base) return 0;
  if (is(index, Op::IntAdd) && operand(index) == base && operand(index, 1)->is_constant)
    return operand(index, 1)->integer;
  return {};
}

Value length_before_updates(Builder& b, Value array) {
  return is(array, Op::Set) ? length_before_updates(b, operand(array)) : b.length(array);
}

Value element_before_updates(Builder& b, Value array, int64_t position, Type type) {
  if (is(array, Op::Set)) {
    const Value index =
        is(operand(array, 1), Op::CheckIndex) ? operand(operand(array, 1)) : operand(array, 1);
    if (index->is_constant) {
      return index->integer == position ? operand(array, 2)
                                        : element_before_updates(b, operand(array), position, type);
    }
  }
  const Value exists =
      b.both(b.boolean(position >= 0), b.less(b.integer(position), length_before_updates(b, array)));
  return b.branch(
      exists, [&] { return Values{b.load(array, b.integer(position), type)}; },
      [&] { return b.zeros({type}); })[0];
}

std::optional<int64_t> first_filled(const Instruction& loop) {
  const Value next = loop.region().yields[0];
  const std::optional<Filling> how = is(next, Op::If) ? std::nullopt : filling(loop, 0, next);
  return how && how->offset >= 0 ? std::optional(how->offset) : std::nullopt;
}

void number_coordinates(Module& module, Function* entry) {
  rewrite_function<CoordinateNumberer>(module, *entry);
}

void carry_last_elements(Module& module, Function* entry) {
  rewrite_function<ElementCarrier>(module, *entry);
}

bool unroll_around(Module& module, Function* entry, int64_t site) {
  bool unrolled = false;
  rewrite_function<Unroller>(module, *entry, site, unrolled);
  return unrolled;
}

}  // namespace ppc
