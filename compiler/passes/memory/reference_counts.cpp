#include "passes/memory/reference_counts.h"

#include <algorithm>
#include <deque>
#include <set>
#include <utility>

#include "ir/edit.h"
#include "passes/analysis/array_lifetimes.h"

namespace ppc {

using namespace ir;

namespace {

struct ById {
  bool operator()(Value a, Value b) const { return a->id < b->id; }
};
using Owned = std::set<Value, ById>;

bool consumes_operands(Op op) {
  return op == Op::MakeArray || op == Op::Set || op == Op::Push || op == Op::Call || op == Op::For ||
         op == Op::While || op == Op::SetGlobal || op == Op::SetResult || op == Op::Detach;
}

// Where in a block each array is used for the last time. A yield counts as after its last instruction.
std::unordered_map<Value, size_t> last_uses(const Block& block) {
  std::unordered_map<Value, size_t> last;
  for (size_t k = 0; k < block.body.size(); ++k) {
    for_each_use(*block.body[k], [&](Value used) {
      if (used->type.is_array()) last[used] = k;
    });
  }
  for (Value yielded : block.yields) last[yielded] = block.body.size();
  return last;
}

class Counter {
 public:
  Counter(Module& module, EntryKind kind) : module_(module), kind_(kind) {}

  // A block owns its parameters and `given`. Whatever else it uses outlives it.
  void run(Block& block, Owned given) {
    Owned& owned = stack_.emplace_back(std::move(given));
    for (Value parameter : block.parameters) {
      if (is_counted(parameter)) owned.insert(parameter);
    }
    const std::unordered_map<Value, size_t> last_use = last_uses(block);
    const std::vector<Instruction*> code = std::exchange(block.body, {});
    std::vector<Values> dying(code.size() + 1);
    for (const auto& [value, k] : last_use) dying[k].push_back(value);
    const auto release_unused = [&](const Values& values) {
      for (Value value : values) {
        if (!last_use.contains(value) && owned.erase(value) > 0) emit(block, Op::Release, {value});
      }
    };
    release_unused({owned.begin(), owned.end()});
    for (size_t k = 0; k < code.size(); ++k) {
      std::erase_if(dying[k], [&](Value value) { return !owned.contains(value); });
      step(block, *code[k], {dying[k].begin(), dying[k].end()});
      release_unused(code[k]->results);
    }
    for (Value yielded : block.yields) {
      if (is_counted(yielded) && owned.erase(yielded) == 0) emit(block, Op::Retain, {yielded});
    }
    stack_.pop_back();
  }

 private:
  // Globals become immortal only when `prepare` is over.
  [[nodiscard]] bool is_counted(Value value) const {
    return value->type.is_array() && !value->is_constant &&
           (kind_.entry == Entry::Prepare || !is_immortal(value));
  }

  Instruction* emit(Block& block, Op op, Values operands, const Types& results = {},
                    Attribute attribute = {}) {
    Instruction* made = module_.instruction(op, std::move(operands), results, attribute);
    made->place = place_;
    return block.body.emplace_back(made);
  }

  // Gives an instruction a reference to each of its operands: the block's own, where that is its last use.
  void hand_in(Block& block, const Instruction& at, Owned& dying) {
    if (!has_array(at.operands)) return;
    Values borrowed;
    for (const Block* region : at.regions) borrowed = borrowed + free_values(*region);
    for (Value used : at.operands) {
      if (!is_counted(used)) continue;
      if (std::ranges::count(borrowed, used) == 0 && dying.erase(used) > 0) {
        stack_.back().erase(used);
      } else {
        emit(block, Op::Retain, {used});
      }
    }
  }

  // After this, Set writes in place and no longer cares about the element that it replaces.
  void prepare_update(Block& block, Instruction& at) {
    const SetOp set(at);
    set_operand(at, "array", emit(block, Op::Unshare, {set.array()}, {set.array()->type})->result());
    const Values words = set.words();
    const auto width = static_cast<int>(words.size());
    for (int position = 0; position < width; ++position) {
      const Type type = words[position]->type;
      if (!type.is_array()) continue;
      const Value old =
          emit(block, Op::Load, {set.array(), set.index()}, {type}, Field{position, width})->result();
      emit(block, Op::Release, {old});
    }
  }

  void own_results(Block& block, const Instruction& at) {
    Owned& owned = stack_.back();
    const auto load = as<LoadOp>(at);
    // An element of an array that outlives this block needs no reference of its own.
    if (at.op == Op::Global || (load && !owned.contains(load->array()))) return;
    for (Value result : at.results) {
      if (!is_counted(result)) continue;
      if (load) emit(block, Op::Retain, {result});
      owned.insert(result);
    }
  }

  // The reverse sweep reads these again, so nothing may change them in place.
  void keep_for_adjoint(Block& block, const Instruction& at) {
    const Extern* function = extern_of(module_, at);
    if (!has_kernel(at.op) && (function == nullptr || function->adjoint.empty())) return;
    for (Value value : at.operands + at.results) {
      if (is_counted(value)) emit(block, Op::Retain, {value});
    }
  }

  void step(Block& block, Instruction& at, Owned dying) {
    Owned& owned = stack_.back();
    place_ = at.place;
    if (consumes_operands(at.op)) hand_in(block, at, dying);
    if (at.op == Op::Set) prepare_update(block, at);
    // What dies in a branch is each arm's to release.
    const Owned given = at.op == Op::If ? std::exchange(dying, {}) : Owned{};
    for (Value value : given) owned.erase(value);
    for (Block* region : at.regions) run(*region, given);
    if (at.op == Op::Call || at.op == Op::Checkpoint) {
      for (const Owned& level : stack_) at.owned.insert(at.owned.end(), level.begin(), level.end());
    }
    block.body.push_back(&at);
    own_results(block, at);
    if (kind_.is_unconstrained()) keep_for_adjoint(block, at);
    for (Value value : dying) {
      if (owned.erase(value) > 0) emit(block, Op::Release, {value});
    }
  }

  Module& module_;
  EntryKind kind_;
  std::deque<Owned> stack_;
  int place_ = 0;
};

}  // namespace

void count_references(Module& module, Function* entry, EntryKind kind) {
  // An arena frees everything at once, so there the counts serve updates alone.
  if (kind.is_unconstrained() && !updates_arrays(entry)) return;
  for (Function* function : reachable_functions(entry)) Counter(module, kind).run(*function->body, {});
}

}  // namespace ppc
