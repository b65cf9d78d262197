#include "passes/implied_checks.h"

#include <algorithm>
#include <cmath>

#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

constexpr int kDeepestSearch = 10;

// Whether `result` is NaN if `cause` is; or, with `infinities`, not finite if `cause` is not.
bool is_spoilt_by(Value result, Value cause, bool infinities, int depth = 0) {
  if (result == cause) return true;
  if (result->definition == nullptr || result->id < cause->id || depth > kDeepestSearch) return false;
  const Values& x = result->definition->operands;
  const auto spoilt = [&](Value part) { return is_spoilt_by(part, cause, infinities, depth + 1); };
  const Op op = result->definition->op;
  if (op == Op::Add || op == Op::Sub || op == Op::Mul || op == Op::Neg || op == Op::Abs)
    return std::ranges::any_of(x, spoilt);
  if (op == Op::Select) return spoilt(x[1]) && spoilt(x[2]);
  if (op == Op::Div || op == Op::Log || op == Op::Log1p) return spoilt(x[0]);
  return !infinities && (op == Op::Softplus || op == Op::Exp || op == Op::LogAddExp) &&
         std::ranges::any_of(x, spoilt);
}

void drop_in_loop(Block& body) {
  Values scores;
  for (const Instruction* at : body.body) {
    if (at->op == Op::Score || (at->op == Op::Term && static_cast<Term>(at->index) == Term::Prior))
      scores.push_back(at->operands[0]);
  }
  std::erase_if(body.body, [&](const Instruction* at) {
    if (at->op != Op::Check) return false;
    const Value holds = at->operands[0];
    const bool is_number = is(holds, Op::Equal) && operand(holds) == operand(holds, 1);
    const bool is_finite =
        is(holds, Op::Less) && is(operand(holds), Op::Abs) && std::isinf(operand(holds, 1)->real);
    const auto spoilt = [&](Value score) {
      return is_spoilt_by(score, is_number ? operand(holds) : operand(operand(holds)), is_finite);
    };
    return (is_number || is_finite) && std::ranges::any_of(scores, spoilt);
  });
}

}  // namespace

void drop_implied_checks(Module& /*module*/, Function* entry) {
  for_each_instruction(*entry->body, [](const Instruction& at) {
    if (at.op == Op::For || at.op == Op::Build) drop_in_loop(at.region());
  });
}

}  // namespace ppc
