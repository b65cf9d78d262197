#include "passes/optimise/necessity.h"

namespace ppc {

using namespace ir;

bool Necessity::is_essential(const Instruction& at) {
  if (is_primitive(at.op)) return false;
  const bool keeps_checks = checks_ == Checks::Keep;
  if (const auto check = as<CheckOp>(at))
    return keeps_checks || module_.faults[check->fault()].kind != Fault::Kind::Fatal;
  if (at.op == Op::CheckIndex || at.op == Op::While) return keeps_checks;
  if (const auto call = as<CallOp>(at)) return keeps_checks || calls_essential(call->callee());
  if (is_draw(at) || at.op == Op::Observe) return true;
  return at.regions.empty() && effects_.of(at) != kPure;
}

bool Necessity::holds_essential(const Instruction& at) {
  return any_within(at, [this](const Instruction& inner) { return is_essential(inner); });
}

bool Necessity::calls_essential(Function* callee) {
  if (const auto known = callees_.find(callee); known != callees_.end()) return known->second;
  const auto is_essential_itself = [this](const Instruction& at) {
    return at.op != Op::Call && is_essential(at);
  };
  return callees_[callee] = any_reachable(callee, is_essential_itself);
}

}  // namespace ppc
