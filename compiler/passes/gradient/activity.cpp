#include "passes/gradient/activity.h"

namespace ppc {

using namespace ir;

namespace {

using Instructions = std::unordered_set<const Instruction*>;
using Functions = std::unordered_set<Function*>;

// Finds each instruction that has a property itself, holds one that has, or calls one.
class Propagation {
 public:
  Propagation(const std::vector<Function*>& functions, InstructionTest has) : has_(std::move(has)) {
    size_t known = 0;
    do {
      known = holders.size();
      for (Function* function : functions) {
        if (scan(*function->body)) holders.insert(function);
      }
    } while (holders.size() > known && functions.size() > 1);
  }

  Instructions found;
  Functions holders;

 private:
  bool scan(const Block& block) {
    bool any = false;
    for (const Instruction* at : block.body) {
      bool own = has_(*at) || (at->op == Op::Call && holders.contains(at->callee));
      if (!is_draw(*at)) {
        for (const Block* region : at->regions) own |= scan(*region);
      }
      if (own) found.insert(at);
      any |= own;
    }
    return any;
  }

  InstructionTest has_;
};

// A pullback reaches only what its callback captured.
void refuse_memory_in_callback(const Module& module, const Instruction& at) {
  const auto call = as<ExternOp>(at);
  if (!call || call->function(module).adjoint.empty() || call->callback_address() == nullptr) return;
  if (touches_memory(module, call->callback_address()->callee)) {
    throw Obstacle{at.place,
                   "no gradient passes through `mem` or `retrieve` inside an ODE; capture the value"};
  }
}

bool is_bookkeeping(Op op) {
  return op == Op::Retain || op == Op::Release || op == Op::Check || op == Op::Draw;
}

}  // namespace

void plan_reversal(Module& module, Function* entry, Activity& activity) {
  const Dependence& active = activity.active;
  const std::vector<Function*> functions = reachable_functions(entry);
  if (active.reaches_memory()) {
    for_each_reachable(entry, [&](const Instruction& at) { refuse_memory_in_callback(module, at); });
  }

  // Every call of such a function gets the extra result, whatever its own arguments.
  const auto passes_adjoints = [&](const Function* function) {
    return active.any(function->body->parameters);
  };
  Propagation reversed(functions, [&](const Instruction& at) {
    if (at.op == Op::Call) return passes_adjoints(at.callee);
    return !is_bookkeeping(at.op) && active.any(at.results.empty() ? at.operands : at.results);
  });
  for (Function* function : functions) {
    if (function != entry && (reversed.holders.contains(function) || passes_adjoints(function))) {
      activity.reverse_of[function] = module.function(function->name + "_reverse");
    }
  }
  activity.reversed = std::move(reversed.found);
  activity.use_memory =
      Propagation(functions, [&](const Instruction& at) { return touches_memory(module, at); }).found;
}

}  // namespace ppc
