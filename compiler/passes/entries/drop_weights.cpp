#include "passes/entries/drop_weights.h"

#include "ir/walk.h"

namespace ppc {

using namespace ir;

void drop_weights(Module& module, Function* entry) {
  const bool draws_afresh = any_reachable(entry, is_draw);
  const auto goes = [&](const Instruction& at) {
    if (const auto check = as<CheckOp>(at))
      return !draws_afresh && module.faults[check->fault()].kind == Fault::Kind::Invalid;
    return at.op == Op::Observe || at.op == Op::Score || at.op == Op::Term || at.op == Op::Require;
  };
  for (Function* function : reachable_functions(entry)) erase_instructions(*function->body, goes);
}

}  // namespace ppc
