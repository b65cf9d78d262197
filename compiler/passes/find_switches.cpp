#include "passes/find_switches.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/dependence.h"

namespace ppc {
namespace {

using namespace ir;

// The numbers are those of the runtime's Switch::Kind.
enum class SwitchKind : uint8_t { Negative = 0, NotPositive = 1, Floor = 2 };

// The parameters of a right-hand side.
enum Parameter : uint8_t { kEnvironment, kTime, kState };

// What depends on one parameter.
Dependence reach_of(const Module& module, Function* rates, Dependence::Kind kind, Parameter parameter) {
  return {
      module, rates, kind, [](const Instruction&) { return false; }, {rates->body->parameters[parameter]}};
}

struct Reach {
  Reach(const Module& module, Function* rates)
      : time(reach_of(module, rates, Dependence::Kind::Differentiable, kTime)),
        state(reach_of(module, rates, Dependence::Kind::Differentiable, kState)),
        state_in_any_way(reach_of(module, rates, Dependence::Kind::Traceable, kState)) {}

  // These two stop at a switch, whose level does not vary while it is held.
  Dependence time;
  Dependence state;
  Dependence state_in_any_way;
};

class SwitchFinder : public Rewriter {
 public:
  SwitchFinder(Builder& builder, const Reach& reach) : Rewriter(builder), reach_(reach) {}

 private:
  Value level(SwitchKind kind, Value gap) {
    constexpr uint32_t kOfGap = 1U << 1;
    const Values arguments = {b.integer(static_cast<int64_t>(kind)), b.apply(Op::Detach, {gap})};
    const Value number =
        b.call_extern({.symbol = "ppc_meet_switch", .has_effect = true}, arguments, {Type::Int})[0];
    b.call_extern({.symbol = "ppc_weigh_switch", .has_effect = true, .has_partials = kOfGap}, {number, gap});
    return b.call_extern({.symbol = "ppc_switch_level", .has_effect = true}, {number}, {Type::Real})[0];
  }

  Value less(Value x, Value y) { return b.equal(level(SwitchKind::Negative, b.sub(x, y)), b.real(1)); }
  Value floor(Value x) { return level(SwitchKind::Floor, x); }
  Value ceiling(Value x) { return b.neg(floor(b.neg(x))); }

  [[nodiscard]] bool may_switch(const Instruction& at) const {
    const bool is_kink = at.op == Op::Abs || at.op == Op::Min || at.op == Op::Max;
    const auto is_infinite = [](Value value) { return value->is_constant && std::isinf(value->real); };
    return !at.operands.empty() && at.operands[0]->type == Type::Real &&
           std::ranges::none_of(at.operands, is_infinite) &&
           (reach_.time.any(at.operands) || (!is_kink && reach_.state.any(at.operands)));
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::While && reach_.state_in_any_way(at.region().yields[0])) {
      const bool outer = std::exchange(is_iterating_, true);
      Values results = copy(at);
      is_iterating_ = outer;
      return results;
    }
    if (is_iterating_ || !may_switch(at)) return copy(at);
    const Values x = mapped(at.operands);
    switch (at.op) {
      case Op::Less:
        return {less(x[0], x[1])};
      case Op::LessEqual:
        return {b.equal(level(SwitchKind::NotPositive, b.sub(x[0], x[1])), b.real(1))};
      case Op::Floor:
        return {floor(x[0])};
      case Op::Ceil:
        return {ceiling(x[0])};
      case Op::Round:
        return {floor(b.add(x[0], b.real(0.5)))};
      case Op::ToInt: {
        const Value below = floor(x[0]);
        const Value above = ceiling(x[0]);
        return {b.apply(Op::ToInt, {b.select(b.less(below, b.real(0)), above, below)})};
      }
      case Op::Abs:
        return {b.select(less(x[0], b.real(0)), b.neg(x[0]), x[0])};
      case Op::Min:
        return {b.select(less(x[1], x[0]), x[1], x[0])};
      case Op::Max:
        return {b.select(less(x[0], x[1]), x[1], x[0])};
      default:
        return copy(at);
    }
  }

  const Reach& reach_;
  bool is_iterating_ = false;
};

}  // namespace

void find_switches(Module& module, Function* entry) {
  std::vector<Instruction*> addresses;
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](const Instruction& at) {
      if (at.op != Op::Extern || module.externs[at.index].symbol != "ppc_solve_ode") return;
      Instruction* address = at.operands[0]->definition;
      if (std::ranges::count(addresses, address) == 0) addresses.push_back(address);
    });
  }
  // An ODE within a right-hand side comes later in the list, and must be done before that is copied. The
  // copy keeps the switches from any other caller of its functions.
  for (Instruction* address : addresses | std::views::reverse) {
    address->callee = clone_program(module, address->callee, "rates");
    const Reach reach(module, address->callee);
    for (Function* function : reachable_functions(address->callee)) {
      rewrite_function<SwitchFinder>(module, *function, reach);
    }
  }
}

}  // namespace ppc
