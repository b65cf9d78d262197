#include "passes/optimise/fuse.h"

#include <algorithm>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

// For each array to fuse, the index at which its one reader takes elements.
using Plan = std::unordered_map<Value, Value>;

struct Position {
  const Block* block = nullptr;
  const Block* loop = nullptr;  // The body of the innermost loop around it.
};

class Planner {
 public:
  Planner(const Module& module, const Block& body, Fusion fusion)
      : module_(module), effects_(module), fusion_(fusion) {
    scan(body, {&body, nullptr});
  }

  Plan plan() {
    Plan fused;
    for (const auto& [array, uses] : arrays_) {
      const bool has_one_reader = !uses.escapes && uses.index != nullptr && uses.lone_indices.size() <= 1;
      if (has_one_reader && may_move(BuildOp(*array->definition), uses)) fused[array] = uses.index;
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

  void escape(const Values& values) {
    for (Value value : values) {
      if (const auto entry = arrays_.find(value); entry != arrays_.end()) entry->second.escapes = true;
    }
  }

  void read(LoadOp load, Position here) {
    const auto entry = arrays_.find(load.array());
    if (entry == arrays_.end()) return;
    Uses& uses = entry->second;
    if (here.loop == uses.home.loop) {
      uses.lone_indices.insert(load.index());
      return;
    }
    const auto loop = loops_.find(unchecked(load.index()));
    const bool is_own_index = loop != loops_.end() && loop->second.loop == uses.home.loop;
    uses.escapes |= !is_own_index || (uses.index != nullptr && uses.index != load.index());
    uses.index = load.index();
  }

  void scan(const Block& block, Position here) {
    for (const Instruction* at : block.body) {
      if (const auto load = as<LoadOp>(*at)) {
        read(*load, here);
      } else {
        escape(at->operands);
      }
      if (const auto loop = as<CountedLoopOp>(*at)) loops_[loop->index()] = here;
      for (const Block* region : at->regions) scan(*region, {region, is_loop(*at) ? region : here.loop});
      if (at->op == Op::Build) arrays_[at->result()].home = here;
    }
    escape(block.yields);
  }

  bool may_move(BuildOp build, const Uses& uses) {
    const unsigned effects = effects_.of(build.body());
    if (effects == kPure) return true;
    // With effects, the reader must be sure to visit every element.
    if (loops_.at(unchecked(uses.index)).block != uses.home.block) return false;
    if (effects == kChecks) return !is(uses.index, Op::CheckIndex);
    if (fusion_ == Fusion::Plain || (effects & ~(kChecks | kDraws)) != 0 || !uses.lone_indices.empty())
      return false;
    return !any_instruction(build.body(), [&](const Instruction& at) {
      return at.op == Op::Call || at.op == Op::NextCoordinate ||
             (is_draw(at) && !site_of(module_, at)->finite);
    });
  }

  const Module& module_;
  Effects effects_;
  Fusion fusion_;
  std::unordered_map<Value, Uses> arrays_;
  std::unordered_map<Value, Position> loops_;  // By their index.
};

class Fuser : public Rewriter {
 public:
  Fuser(Builder& builder, Plan plan) : Rewriter(builder), plan_(std::move(plan)) {
    for (const auto& [array, index] : plan_) arrays_at_[index].push_back(array);
    for (auto& [index, arrays] : arrays_at_) std::ranges::sort(arrays, {}, &ValueData::id);
  }

 private:
  Values compute_element(Value array, Value index) {
    return inline_block(BuildOp(*array->definition).body(), {mapped(index)});
  }

  // As soon as an index exists, so that the elements' effects keep their order.
  void compute_elements_at(Value index) {
    const auto entry = arrays_at_.find(index);
    if (entry == arrays_at_.end()) return;
    for (Value array : entry->second) elements_[array] = compute_element(array, index);
  }

  void rewrite_body(const Block& block) override {
    if (!block.parameters.empty()) compute_elements_at(block.parameters.front());
    for (const Instruction* at : block.body) {
      if (at->op == Op::Build && plan_.contains(at->result())) continue;
      emit(*at);
      if (at->op == Op::CheckIndex) compute_elements_at(at->result());
    }
  }

  Values rewrite(const Instruction& at) override {
    const auto load = as<LoadOp>(at);
    if (!load || !plan_.contains(load->array())) return copy(at);
    const bool is_computed = load->index() == plan_.at(load->array());
    const Values element =
        is_computed ? elements_.at(load->array()) : compute_element(load->array(), load->index());
    return {element[load->field().position]};
  }

  Plan plan_;
  std::unordered_map<Value, Values> arrays_at_;
  std::unordered_map<Value, Values> elements_;
};

}  // namespace

void fuse_arrays(Module& module, Function* entry, Fusion fusion) {
  for (Function* function : reachable_functions(entry)) {
    Plan plan = Planner(module, *function->body, fusion).plan();
    if (!plan.empty()) rewrite_function<Fuser>(module, *function, std::move(plan));
  }
}

}  // namespace ppc
