#include "passes/gradient/implied_checks.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestSearch = 10;

enum class Flaw : uint8_t { Nan, NotFinite };

struct Suspect {
  Value value;
  Flaw flaw;
};

// The real that a condition tests, as in `x == x` or `abs(x) < inf`.
std::optional<Suspect> suspect_in(Value holds) {
  if (is(holds, Op::Equal) && left(holds) == right(holds)) return Suspect{left(holds), Flaw::Nan};
  if (is(holds, Op::Less) && is(left(holds), Op::Abs) && std::isinf(right(holds)->real))
    return Suspect{argument(left(holds)), Flaw::NotFinite};
  return {};
}

// Whether `result` has the flaw whenever the suspect has.
bool is_spoilt_by(Value result, Suspect suspect, int depth = 0) {
  if (result == suspect.value) return true;
  if (result->definition == nullptr || result->id < suspect.value->id || depth > kDeepestSearch) return false;
  const auto spoilt = [&](Value part) { return is_spoilt_by(part, suspect, depth + 1); };
  const Instruction& at = *result->definition;
  switch (at.op) {
    case Op::Add:
    case Op::Sub:
    case Op::Mul:
    case Op::Neg:
    case Op::Abs:
      return std::ranges::any_of(at.operands, spoilt);
    case Op::Select:
      return spoilt(SelectOp(at).if_true()) && spoilt(SelectOp(at).if_false());
    case Op::Div:
    case Op::Log:
    case Op::Log1p:
      return spoilt(left(result));
    case Op::Softplus:
    case Op::Exp:
    case Op::LogAddExp:
      return suspect.flaw == Flaw::Nan && std::ranges::any_of(at.operands, spoilt);
    default:
      return false;
  }
}

void drop_in_loop(Block& body) {
  Values terms;
  for (const Instruction* at : body.body) {
    if (const Value term = log_density_term(*at)) terms.push_back(term);
  }
  std::erase_if(body.body, [&](const Instruction* at) {
    const auto check = as<CheckOp>(*at);
    const auto suspect = check ? suspect_in(check->condition()) : std::nullopt;
    return suspect && std::ranges::any_of(terms, [&](Value term) { return is_spoilt_by(term, *suspect); });
  });
}

}  // namespace

void drop_implied_checks(Module& /*module*/, Function* entry) {
  for_each_instruction(*entry->body, [](const Instruction& at) {
    if (const auto loop = as<CountedLoopOp>(at)) drop_in_loop(loop->body());
  });
}

}  // namespace ppc
