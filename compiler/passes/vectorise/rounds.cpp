#include "passes/vectorise/rounds.h"

#include <algorithm>

#include "ir/lane_kernels.h"
#include "passes/analysis/array_lifetimes.h"

namespace ppc {

using namespace ir;

namespace {

// Such a condition guards no memory, so a loop can run on after it has failed.
bool compares_reals(Value condition) {
  if (condition->definition == nullptr) return false;
  const Instruction& at = *condition->definition;
  if (is_logic(at.op)) return std::ranges::any_of(at.operands, compares_reals);
  return is_comparison(at.op) && left(condition)->type == Type::Real;
}

bool only_fetches(Op op) {
  return op == Op::Global || op == Op::Input || op == Op::Length || op == Op::Load || op == Op::Adjoints;
}

}  // namespace

Rounds::Rounds(const Module& module, LoopOp loop) : module_(module), loop_(loop) { note(loop.body()); }

void Rounds::note(const Block& block) {
  inside_.insert(block.parameters.begin(), block.parameters.end());
  varying_.insert(block.parameters.begin(), block.parameters.end());
  for (const Instruction* at : block.body) {
    for (const Block* region : at->regions) note(*region);
    inside_.insert(at->results.begin(), at->results.end());
    const bool is_pure = is_arithmetic(module_, *at) || only_fetches(at->op);
    if (!is_pure || uses_any(*at, varying_)) varying_.insert(at->results.begin(), at->results.end());
  }
}

bool Rounds::is_regular(Value index) const {
  index = unchecked(index);
  if (index == loop_.index()) return true;
  if (is(index, Op::IntMul)) return right(index)->is_constant && is_regular(left(index));
  if (!is(index, Op::IntAdd) && !is(index, Op::IntSub)) return false;
  return varies(left(index)) ? !varies(right(index)) && is_regular(left(index)) : is_regular(right(index));
}

bool Rounds::suits_vectors(const Instruction& at, bool is_in_arm) const {
  const auto is_scalar = [](Value value) { return value->type.is_scalar(); };
  if (is_overflow_test(at.op)) return !varies(at.result());
  if (is_arithmetic(module_, at) || at.op == Op::If) return std::ranges::all_of(at.results, is_scalar);
  switch (at.op) {
    case Op::Global:
    case Op::Input:
    case Op::Score:
    case Op::Term:
      return true;
    case Op::Length:
    case Op::Adjoints:
      return !varies(at.result());
    case Op::Check:
      return compares_reals(CheckOp(at).condition());
    case Op::Require:
      return compares_reals(RequireOp(at).condition());
    case Op::Coordinate:
      return is_regular(CoordinateOp(at).number());
    case Op::Load: {
      // A vector can gather, but cannot scatter adjoints, nor leave out some lanes of a gather cheaply.
      const LoadOp load(at);
      const bool has_adjoints = !is_immortal(load.array()) && !is(load.array(), Op::Detach);
      return is_scalar(at.result()) && !varies(load.array()) &&
             (is_regular(load.index()) || (!has_adjoints && !is_in_arm));
    }
    case Op::Read:
    case Op::Write:
      return !varies(MemoryOp(at).address()) && is_regular(MemoryOp(at).index());
    default:
      return false;
  }
}

void for_each_outside_loops(const Block& block, const std::function<void(const Instruction&, bool)>& visit,
                            bool is_in_arm) {
  for (const Instruction* at : block.body) {
    visit(*at, is_in_arm);
    if (at->op != Op::If) continue;
    for (const Block* arm : at->regions) for_each_outside_loops(*arm, visit, /*is_in_arm=*/true);
  }
}

}  // namespace ppc
