#include "passes/summation/carry_last_elements.h"

#include "ir/rewriter.h"
#include "passes/summation/sequences.h"

namespace ppc {

using namespace ir;

namespace {

class ElementCarrier : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // What is known of an array inside a round: `last` is its element at round + offset.
  struct Known {
    Value round = nullptr;
    int64_t offset = 0;
    Value last = nullptr;
    Value length = nullptr;
  };

  Values rewrite(const Instruction& at) override {
    if (const auto loop = as<ForOp>(at); loop && contains_draw(loop->body())) {
      for (size_t k = 0; k < loop->carried_count(); ++k) {
        if (const auto how = filling(*loop, k)) return carry(*loop, k, *how);
      }
    }
    if (at.op == Op::If && makes_next_array_.contains(&at)) return merge(IfOp(at));
    if (const auto length = as<LengthOp>(at); length && known_.contains(length->array()))
      return {known_[length->array()].length};
    if (const auto load = as<LoadOp>(at); load && known_.contains(load->array())) {
      const Known& array = known_[load->array()];
      if (offset_from(array.round, mapped(load->index())) == array.offset) return {array.last};
    }
    if (const auto update = as<UpdateOp>(at); update && makes_next_array_.contains(&at)) note_update(*update);
    return copy(at);
  }

  void note_makers(Value array) {
    makes_next_array_.insert(array->definition);
    const auto branch = as<IfOp>(array);
    if (!branch) return;
    for (const bool truth : {true, false}) note_makers(branch->yield_for(array, truth));
  }

  void note_update(UpdateOp update) {
    const Known before = known_.at(update.array());
    const bool pushes = update.instruction().op == Op::Push;
    const Value length = pushes ? b.add(before.length, b.integer(1)) : before.length;
    known_[update.result()] = {before.round, before.offset + 1, mapped(update.words().front()), length};
  }

  Values carry(ForOp loop, size_t k, Filling how) {
    note_makers(loop.next(k));
    const Value count = mapped(loop.count());
    const Values initial = mapped(loop.initial());
    const Value length = length_before_updates(b, initial[k]);
    const Value first = element_before_updates(b, initial[k], how.offset - 1, how.type);
    const Values end = b.loop(count, initial + Values{first}, [&](Value i, const Values& carried) {
      known_[loop.carried(k)] = {i, how.offset - 1, carried.back(), how.pushes ? b.add(length, i) : length};
      const Values next = inline_block(loop.body(), Values{i} + carried);
      return next + Values{known_.at(loop.next(k)).last};
    });
    known_[loop.results()[k]] = {.length = how.pushes ? b.add(length, count) : length};
    return slice(end, 0, initial.size());
  }

  // Each arm also gives the last element of each of its arrays.
  Values merge(IfOp branch) {
    const auto arm = [&](bool truth) {
      Values yields = inline_block(branch.arm(truth));
      for (Value old : branch.arm(truth).yields)
        yields.push_back(known_.contains(old) ? known_[old].last : b.integer(0));
      return yields;
    };
    const size_t count = branch.results().size();
    const Values results =
        b.branch(mapped(branch.condition()), [&] { return arm(true); }, [&] { return arm(false); });
    for (size_t k = 0; k < count; ++k) {
      const auto entry = known_.find(branch.then().yields[k]);
      if (entry == known_.end()) continue;
      Known merged = entry->second;
      merged.last = results[count + k];
      // The sum was made inside the arm.
      if (is(merged.length, Op::IntAdd)) merged.length = b.add(left(merged.length), right(merged.length));
      known_[branch.results()[k]] = merged;
    }
    return slice(results, 0, count);
  }

  std::unordered_map<Value, Known> known_;
  std::unordered_set<const Instruction*> makes_next_array_;  // Branches and updates.
};

}  // namespace

void carry_last_elements(Module& module, Function* entry) {
  rewrite_function<ElementCarrier>(module, *entry);
}

}  // namespace ppc
