// Values, primitives, the context and calls of C.
#include <algorithm>

#include "codegen/lower/lowering.h"
#include "ir/facts.h"

namespace ppc {
namespace {

using ir::Op;
using low::lowered_type;
using low::Space;
using low::Writer;

low::Access access_to(ir::ContextField field) {
  using enum ir::ContextField;
  switch (field) {
    case Infinitesimal:
      return PPC_FIELD(Constant, PpcContext, infinitesimal);
    case Gradient:
      return PPC_FIELD(Constant, PpcContext, gradient);
    case LikelihoodPower:
      return PPC_FIELD(Constant, PpcContext, likelihood_power);
    case JacobianPower:
      return PPC_FIELD(Constant, PpcContext, jacobian_power);
    case TargetPower:
      return PPC_FIELD(Constant, PpcContext, target_power);
    case MarginPower:
      return PPC_FIELD(Constant, PpcContext, margin_power);
    case TargetIndex:
      return PPC_FIELD(Constant, PpcContext, target_index);
    case TargetSign:
      return PPC_FIELD(Constant, PpcContext, target_sign);
    case TargetHit:
      return PPC_CONTEXT(target_hit);
    case LogTarget:
      return PPC_CONTEXT(log_target);
    case TargetMargin:
      break;
  }
  return PPC_CONTEXT(target_margin);
}

}  // namespace

low::Operand Lowering::operand(ir::Value value) {
  if (value->is_constant) return {lowered_type(value->type), nullptr, value->integer};
  // Fetching these again is cheaper than keeping them in frames.
  if (resumable_ && value->definition != nullptr && is_fetched(*value->definition))
    instruction(*value->definition);
  return values_.at(value);
}

low::Operands Lowering::operands(const ir::Values& values) {
  Operands lowered;
  for (ir::Value value : values) lowered.push_back(operand(value));
  return lowered;
}

void Lowering::bind(ir::Value value, Operand lowered) {
  if (lowered.variable != nullptr && lowered.variable->name.empty()) lowered.variable->name = value->name;
  values_[value] = lowered;
}

void Lowering::bind_results(low::Statement& call, const ir::Values& results) {
  for (ir::Value result : results) {
    call.results.push_back(w.variable(lowered_type(result->type)));
    bind(result, Writer::use(call.results.back()));
  }
}

low::Operands Lowering::declare(const ir::Values& values) {
  Operands made;
  for (ir::Value value : values) {
    made.push_back(Writer::use(w.variable(lowered_type(value->type), /*is_mutable=*/true)));
    bind(value, made.back());
  }
  return made;
}

// All at once, since a value may be another of the targets.
void Lowering::assign_all(const Operands& targets, Operands values) {
  for (size_t k = 0; k < values.size(); ++k) {
    const auto earlier = targets.begin() + static_cast<ptrdiff_t>(k);
    if (std::ranges::find(targets.begin(), earlier, values[k].variable, &Operand::variable) != earlier)
      values[k] = w.local(values[k]);
  }
  for (size_t k = 0; k < values.size(); ++k) w.assign(targets[k], values[k]);
}

low::Operand Lowering::primitive(const Instruction& at) {
  const Operands x = operands(at.operands);
  if (at.op == Op::Detach) return w.local(x.front());
  // One reciprocal serves a division and its derivatives, and leaves the loop if it can.
  const bool by_reciprocal = std::holds_alternative<ir::ByReciprocal>(at.attribute) &&
                             (plan_.kind.is_fast_gradient() || ir::PrimitiveOp(at).right()->is_constant);
  if (by_reciprocal) return w.apply(Op::Mul, {x.front(), w.apply(Op::Div, {Writer::real(1), x.back()})});
  const bool adds_or_multiplies = at.op == Op::IntAdd || at.op == Op::IntSub || at.op == Op::IntMul;
  if (!adds_or_multiplies) return w.apply(at.op, x);
  const bool fits = ir::exact_range(at.op, ir::PrimitiveOp(at).left(), ir::PrimitiveOp(at).right()).fits();
  return fits ? w.apply(at.op, x) : w.wrapping(at.op, x);
}

void Lowering::call_c(const Instruction& at, const ir::Extern& function) {
  Operands arguments = operands(at.operands);
  if (function.takes_context) arguments.insert(arguments.begin(), w.context);
  const bool is_black_box = function.is_users && function.is_random;
  if (is_black_box) w.call("ppc_enter_source", {w.context});
  bind_results(w.emit({.kind = low::Statement::Kind::Call,
                       .operands = arguments,
                       .symbol = function.symbol,
                       .is_pure = !function.takes_context && !function.has_effect && !function.is_users}),
               at.results);
  if (is_black_box) w.call("ppc_leave_source", {w.context});
}

void Lowering::instruction(const Instruction& at) {
  if (ir::is_primitive(at.op)) return bind(at.result(), primitive(at));
  if (ir::has_kernel(at.op))
    return call_c(at, {.symbol = std::string(ir::operation(at.op).kernel), .takes_context = true});
  if (array_instruction(at) || weight_instruction(at)) return;
  const low::Access global{plan_.kind.entry == Entry::Prepare ? Space::Global : Space::Constant};
  switch (at.op) {
    case Op::Global:
      return bind(at.result(), w.load(lowered_type(at.result()->type), globals_, global,
                                      Writer::integer(ir::GlobalOp(at).slot())));
    case Op::SetGlobal:
    case Op::SetResult: {
      const ir::SetSlotOp set(at);
      const Operand words =
          at.op == Op::SetGlobal ? globals_ : w.get(low::Type::Pointer, PPC_CONTEXT(result));
      return w.store(operand(set.value()), words, {Space::Global}, Writer::integer(set.slot()));
    }
    case Op::Input:
      return bind(at.result(), w.get(lowered_type(at.result()->type), access_to(ir::InputOp(at).field())));
    case Op::Output:
      return w.set(access_to(ir::OutputOp(at).field()), operand(ir::OutputOp(at).value()));
    case Op::Code:
      plan_.lowered.at(at.callee)->is_addressed = true;
      return bind(at.result(), {.type = low::Type::Pointer, .function = plan_.lowered.at(at.callee)});
    case Op::If:
      return branch(ir::IfOp(at));
    case Op::For:
    case Op::Build:
      return counted_loop(ir::LoopOp(at));
    case Op::While:
      return while_loop(ir::LoopOp(at));
    case Op::Call:
      return call(ir::CallOp(at));
    case Op::Extern:
      return call_c(at, ir::ExternOp(at).function(plan_.module));
    case Op::SumLog: {
      const ir::SumLogOp sum(at);
      const Operand product = products_.at(sum.sum());
      w.assign(product, w.apply(Op::Product, {product, operand(sum.factor())}));
      return bind(at.result(), operand(sum.sum()));
    }
    case Op::Poll:
      return poll();
    case Op::Checkpoint:
      return checkpoint(at);
    default:
      throw std::logic_error("`" + std::string(ir::operation(at.op).name) + "` has no lowering");
  }
}

}  // namespace ppc
