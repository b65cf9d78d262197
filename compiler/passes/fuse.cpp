#include "passes/fuse.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

struct Position {
  const Block* block = nullptr;
  const Block* loop = nullptr;  // The body of the innermost loop around it.
};

// Finds the arrays to fuse, and for each the index at which its one reader takes elements.
class Planner {
 public:
  Planner(const Module& module, const Block& body, bool discrete_draws)
      : module_(module), effects_(module), discrete_draws_(discrete_draws) {
    scan(body, {&body, nullptr});
  }

  std::unordered_map<Value, Value> plan() {
    std::unordered_map<Value, Value> fused;
    for (const auto& [array, uses] : arrays_) {
      if (!uses.escapes && uses.index != nullptr && uses.lone_indices.size() <= 1 && may_move(array, uses)) {
        fused[array] = uses.index;
      }
    }
    return fused;
  }

 private:
  struct Uses {
    Position home;
    Value index = nullptr;
    ValueSet lone_indices;  // Of reads outside any loop, which recompute their element.
    bool escapes = false;
  };

  void escape(Value value) {
    if (const auto entry = arrays_.find(value); entry != arrays_.end()) entry->second.escapes = true;
  }

  void read(const Instruction& load, Position here) {
    const auto entry = arrays_.find(load.operands[0]);
    if (entry == arrays_.end()) return;
    Uses& uses = entry->second;
    const Value index = load.operands[1];
    if (here.loop == uses.home.loop) {
      uses.lone_indices.insert(index);
      return;
    }
    const auto loop = loops_.find(is(index, Op::CheckIndex) ? operand(index) : index);
    uses.escapes |= loop == loops_.end() || loop->second.loop != uses.home.loop ||
                    (uses.index != nullptr && uses.index != index);
    uses.index = index;
  }

  void scan(const Block& block, Position here) {
    for (const Instruction* at : block.body) {
      if (at->op == Op::Load) {
        read(*at, here);
      } else {
        for (Value used : at->operands) escape(used);
      }
      if (at->op == Op::For || at->op == Op::Build) loops_[at->region().parameters[0]] = here;
      for (const Block* region : at->regions) scan(*region, {region, is_loop(*at) ? region : here.loop});
      if (at->op == Op::Build) arrays_[at->result()].home = here;
    }
    for (Value yielded : block.yields) escape(yielded);
  }

  bool may_move(Value array, const Uses& uses) {
    const Block& body = array->definition->region();
    const unsigned effects = effects_.of(body);
    if (effects == 0) return true;
    // With effects, the reader must be sure to visit every element.
    const bool is_checked = is(uses.index, Op::CheckIndex);
    if (loops_.at(is_checked ? operand(uses.index) : uses.index).block != uses.home.block) return false;
    if (effects == kChecks) return !is_checked;
    bool only_discrete = discrete_draws_ && (effects & ~(kChecks | kDraws)) == 0 && uses.lone_indices.empty();
    for_each_instruction(body, [&](const Instruction& at) {
      only_discrete &= at.op != Op::Call && at.op != Op::NextCoordinate &&
                       (at.op != Op::Draw || module_.sites[at.index].finite);
    });
    return only_discrete;
  }

  const Module& module_;
  Effects effects_;
  bool discrete_draws_;
  std::unordered_map<Value, Uses> arrays_;
  std::unordered_map<Value, Position> loops_;  // By their index.
};

class Fuser : public Rewriter {
 public:
  Fuser(Builder& builder, std::unordered_map<Value, Value> plan) : Rewriter(builder), plan_(std::move(plan)) {
    for (const auto& [array, index] : plan_) readers_[index].push_back(array);
    for (auto& [index, arrays] : readers_) std::ranges::sort(arrays, {}, &ValueData::id);
  }

 private:
  void produce(Value index) {
    const auto entry = readers_.find(index);
    if (entry == readers_.end()) return;
    for (Value array : entry->second)
      elements_[array] = inline_block(array->definition->region(), {mapped(index)});
  }

  void rewrite_body(const Block& block) override {
    if (!block.parameters.empty()) produce(block.parameters[0]);
    for (const Instruction* at : block.body) {
      if (at->op == Op::Build && plan_.contains(at->result())) continue;
      emit(*at);
      if (at->op == Op::CheckIndex) produce(at->result());
    }
  }

  Values rewrite(const Instruction& at) override {
    const auto entry = at.op == Op::Load ? plan_.find(at.operands[0]) : plan_.end();
    if (entry == plan_.end()) return copy(at);
    const auto [array, index] = *entry;
    if (at.operands[1] == index) return {elements_.at(array)[at.index]};
    return {inline_block(array->definition->region(), {mapped(at.operands[1])})[at.index]};
  }

  std::unordered_map<Value, Value> plan_;
  std::unordered_map<Value, Values> readers_;
  std::unordered_map<Value, Values> elements_;
};

}  // namespace

void fuse_arrays(Module& module, Function* entry, bool discrete_draws) {
  for (Function* function : reachable_functions(entry)) {
    auto plan = Planner(module, *function->body, discrete_draws).plan();
    if (!plan.empty()) rewrite_function<Fuser>(module, *function, std::move(plan));
  }
}

}  // namespace ppc
