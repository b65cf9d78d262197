#include "codegen/lower/lower.h"

#include <algorithm>

#include "codegen/lower/lowering.h"
#include "codegen/lower/split.h"

namespace ppc {
namespace {

using Heat = low::Function::Heat;

// A frame holds every live value, so suspending at thousands of places would make the code quadratic.
constexpr size_t kMostCheckpoints = 100;
constexpr size_t kFewestCheckpoints = 4;
constexpr size_t kSuspensionBudget = 100000;
// Beyond this, LLVM's optimisers and its better instruction selection take quadratic time.
constexpr size_t kLargestOptimised = 6000;

Heat heat_of(const ir::Function& function, bool is_entry, EntryKind kind) {
  const bool runs_rarely = (kind.entry == Entry::Prepare && is_entry) || kind.care == Care::Careful;
  if (runs_rarely || ir::instruction_count(*function.body) > kLargestOptimised) return Heat::Once;
  return kind.is_fast_gradient() ? Heat::Vector : Heat::Scalar;
}

// A function that can reach an observation gives only whether it was suspended.
void plan_suspension(EntryPlan& plan, ir::Function* entry) {
  ir::Effects effects(plan.module);
  for (const auto& [source, made] : plan.lowered) {
    if (source != entry && (effects.of(*source->body) & ir::kSuspends) == 0) continue;
    plan.resumable.insert(source);
    made->results = {low::Type::Bool};
    made->is_addressed = true;
  }
  size_t checkpoints = 0;
  size_t size = 1;
  ir::for_each_reachable(entry, [&](const ir::Instruction& at) {
    ++size;
    checkpoints += at.op == ir::Op::Checkpoint ? 1 : 0;
    plan.has_prefixes |= at.op == ir::Op::Push;
  });
  plan.checkpoint_spacing =
      1 + checkpoints / std::clamp(kSuspensionBudget / size, kFewestCheckpoints, kMostCheckpoints);
}

}  // namespace

const low::Function* lower(const ir::Module& module, ir::Function* function, EntryKind kind,
                           low::Program& program) {
  EntryPlan plan{module, kind, program};
  const std::vector<ir::Function*> functions = ir::reachable_functions(function);
  for (const ir::Function* source : functions) {
    low::Function& made = program.add_function(source->name, plan.lowered[function]);
    plan.lowered[source] = &made;
    made.may_fuse = kind.is_fast_gradient();
    made.heat = heat_of(*source, /*is_entry=*/source == function, kind);
    for (ir::Value result : source->body->yields) made.results.push_back(low::lowered_type(result->type));
  }
  if (kind.entry == Entry::Resume) plan_suspension(plan, function);
  for (ir::Function* source : functions) {
    Lowering(plan, *source).run();
    if (plan.lowered[source]->heat == Heat::Once) split_if_long(program, *plan.lowered[source]);
  }
  plan.lowered[function]->is_addressed = true;
  return plan.lowered[function];
}

}  // namespace ppc
