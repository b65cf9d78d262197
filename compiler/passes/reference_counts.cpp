#include "passes/reference_counts.h"

#include <algorithm>
#include <set>

#include "ir/walk.h"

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

class Counter {
 public:
  Counter(Module& module, bool for_gradient, bool preparing)
      : module_(module), for_gradient_(for_gradient), preparing_(preparing) {}

  // A block owns its parameters and `given`. Whatever else it uses outlives it.
  void run(Block& block, Owned given) {
    Owned& owned = stack_.emplace_back(std::move(given));
    std::ranges::copy_if(block.parameters, std::inserter(owned, owned.end()),
                         [&](Value v) { return is_counted(v); });
    const std::vector<Instruction*> code = std::exchange(block.body, {});
    std::unordered_map<Value, size_t> last_use;
    for (size_t k = 0; k < code.size(); ++k) {
      for_each_use(*code[k], [&](Value used) {
        if (used->type == Type::Array) last_use[used] = k;
      });
    }
    for (Value yielded : block.yields) last_use[yielded] = code.size();
    std::vector<Values> dying(code.size() + 1);
    for (const auto& [value, k] : last_use) dying[k].push_back(value);
    const auto release_unused = [&](const Values& values) {
      for (Value value : values) {
        if (!last_use.contains(value) && owned.erase(value) > 0) emit(block, Op::Release, value);
      }
    };
    release_unused({owned.begin(), owned.end()});
    for (size_t k = 0; k < code.size(); ++k) {
      Owned last;
      std::ranges::copy_if(dying[k], std::inserter(last, last.end()),
                           [&](Value v) { return owned.contains(v); });
      step(block, *code[k], last);
      release_unused(code[k]->results);
    }
    for (Value yielded : block.yields) {
      if (is_counted(yielded) && owned.erase(yielded) == 0) emit(block, Op::Retain, yielded);
    }
    stack_.pop_back();
  }

 private:
  // Globals become immortal only when `prepare` is over.
  [[nodiscard]] bool is_counted(Value value) const {
    return value->type == Type::Array && !value->is_constant && (preparing_ || !is_immortal(value));
  }

  Instruction* emit(Block& block, Op op, Value array, const Types& results = {}) {
    return block.body.emplace_back(module_.instruction(op, {array}, results));
  }

  void hand_in(Block& block, const Instruction& at, Owned& last) {
    Values borrowed;
    for (const Block* region : at.regions) borrowed = borrowed + free_values(*region);
    for (Value operand : at.operands) {
      if (!is_counted(operand)) continue;
      if (std::ranges::count(borrowed, operand) == 0 && last.erase(operand) > 0) {
        stack_.back().erase(operand);
      } else {
        emit(block, Op::Retain, operand);
      }
    }
  }

  // After this, Set writes in place and no longer cares about the element that it replaces.
  void prepare_update(Block& block, Instruction& set) {
    set.operands[0] = emit(block, Op::Unshare, set.operands[0], {Type::Array})->result();
    for (size_t k = 2; k < set.operands.size(); ++k) {
      if (set.operands[k]->type != Type::Array) continue;
      Instruction* old = emit(block, Op::Load, set.operands[0], {Type::Array});
      old->operands.push_back(set.operands[1]);
      old->index = static_cast<int64_t>(k) - 2;
      old->stride = static_cast<int>(set.operands.size()) - 2;
      emit(block, Op::Release, old->result());
    }
  }

  void step(Block& block, Instruction& at, Owned last) {
    Owned& owned = stack_.back();
    if (consumes_operands(at.op)) hand_in(block, at, last);
    if (at.op == Op::Set) prepare_update(block, at);
    if (at.op == Op::If) {
      for (Value value : last) owned.erase(value);
    }
    for (Block* region : at.regions) run(*region, at.op == Op::If ? last : Owned{});
    if (at.op == Op::Call || at.op == Op::Checkpoint) {
      for (const Owned& level : stack_) at.owned.insert(at.owned.end(), level.begin(), level.end());
    }
    block.body.push_back(&at);
    // An element of an array that outlives this block needs no reference of its own.
    const bool borrows = at.op == Op::Global || (at.op == Op::Load && !owned.contains(at.operands[0]));
    for (Value result : at.results) {
      if (!is_counted(result) || borrows) continue;
      if (at.op == Op::Load) emit(block, Op::Retain, result);
      owned.insert(result);
    }
    if (for_gradient_ && at.op == Op::Extern && module_.externs[at.index].has_adjoint) {
      // The reverse sweep reads these again, so nothing may change them in place.
      for (Value value : at.operands + at.results) {
        if (is_counted(value)) emit(block, Op::Retain, value);
      }
    }
    for (Value value : last) {
      if (owned.erase(value) > 0) emit(block, Op::Release, value);
    }
  }

  Module& module_;
  bool for_gradient_;
  bool preparing_;
  std::deque<Owned> stack_;
};

}  // namespace

bool is_immortal(Value array) {
  return array->is_constant || is(array, Op::Global) || (is(array, Op::Load) && is_immortal(operand(array)));
}

bool updates_arrays(Function* entry) {
  return std::ranges::any_of(reachable_functions(entry), [](const Function* function) {
    return contains(*function->body, Op::Set) || contains(*function->body, Op::Push);
  });
}

void count_references(Module& module, Function* entry, bool for_gradient) {
  // An arena frees everything at once, so there the counts serve updates alone.
  if (for_gradient && !updates_arrays(entry)) return;
  for (Function* function : reachable_functions(entry))
    Counter(module, for_gradient, entry == module.prepare).run(*function->body, {});
}

}  // namespace ppc
