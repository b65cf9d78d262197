#include "passes/entries/find_switches.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/analysis/dependence.h"

namespace ppc {
namespace {

using namespace ir;

// The numbers are those of the runtime's Switch::Kind.
enum class SwitchKind : uint8_t { Negative = 0, NotPositive = 1, Floor = 2 };

// The parameters of a right-hand side.
enum Parameter : uint8_t { kEnvironment, kTime, kState };

// What depends on one parameter.
Dependence reach_of(const Module& module, Function* rates, Dependence::Kind kind, Parameter parameter) {
  return {module, rates, kind, Dependence::no_seeds,
          Dependence::contents_of({rates->body->parameters[parameter]})};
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
    constexpr size_t kGapArgument = 1;
    const Values arguments = {b.integer(static_cast<int64_t>(kind)), b.apply(Op::Detach, {gap})};
    const Value number =
        b.call_extern({.symbol = "ppc_meet_switch", .has_effect = true}, arguments, {Type::Int})[0];
    b.call_extern({.symbol = "ppc_weigh_switch",
                   .has_effect = true,
                   .partials = {{kGapArgument, "ppc_weigh_switch_d2"}}},
                  {number, gap});
    return b.call_extern({.symbol = "ppc_switch_level", .has_effect = true}, {number}, {Type::Real})[0];
  }

  Value less(Value x, Value y) { return b.equal(level(SwitchKind::Negative, b.sub(x, y)), b.real(1)); }
  Value floor(Value x) { return level(SwitchKind::Floor, x); }
  Value ceiling(Value x) { return b.neg(floor(b.neg(x))); }

  [[nodiscard]] bool may_switch(const Instruction& at) const {
    const bool is_kink = at.op == Op::Abs || at.op == Op::Min || at.op == Op::Max;
    const auto is_infinite = [](Value value) { return value->is_constant && std::isinf(value->real); };
    return is_primitive(at.op) && PrimitiveOp(at).left()->type == Type::Real &&
           std::ranges::none_of(at.operands, is_infinite) &&
           (reach_.time.any(at.operands) || (!is_kink && reach_.state.any(at.operands)));
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::While && reach_.state_in_any_way(LoopOp(at).goes_on())) {
      const bool outer = std::exchange(is_iterating_, true);
      Values results = copy(at);
      is_iterating_ = outer;
      return results;
    }
    if (is_iterating_ || !may_switch(at)) return copy(at);
    const Value x = mapped(PrimitiveOp(at).left());
    const Value y = mapped(PrimitiveOp(at).right());
    switch (at.op) {
      case Op::Less:
        return {less(x, y)};
      case Op::LessEqual:
        return {b.equal(level(SwitchKind::NotPositive, b.sub(x, y)), b.real(1))};
      case Op::Floor:
        return {floor(x)};
      case Op::Ceil:
        return {ceiling(x)};
      case Op::Round:
        return {floor(b.add(x, b.real(0.5)))};
      case Op::ToInt: {
        const Value below = floor(x);
        const Value above = ceiling(x);
        return {b.apply(Op::ToInt, {b.select(b.less(below, b.real(0)), above, below)})};
      }
      case Op::Abs:
        return {b.select(less(x, b.real(0)), b.neg(x), x)};
      case Op::Min:
        return {b.select(less(y, x), y, x)};
      case Op::Max:
        return {b.select(less(x, y), y, x)};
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
  for_each_reachable(entry, [&](const Instruction& at) {
    const Extern* function = extern_of(module, at);
    if (function == nullptr || function->symbol != "ppc_solve_ode") return;
    Instruction* address = ExternOp(at).callback_address();
    if (std::ranges::count(addresses, address) == 0) addresses.push_back(address);
  });
  // An ODE within a right-hand side comes later in the list, and must be done before that is copied. The
  // copy keeps the switches from any other caller of its functions.
  for (Instruction* address : addresses | std::views::reverse) {
    address->callee = clone_program(module, address->callee, "rates");
    const Reach reach(module, address->callee);
    rewrite_program<SwitchFinder>(module, address->callee, reach);
  }
}

}  // namespace ppc
