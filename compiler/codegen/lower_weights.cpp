// Checks, draws, weights and coordinates.
#include <algorithm>

#include "codegen/lowering.h"

namespace ppc {
namespace {

using ir::Op;
using low::Writer;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Such a check guards no memory, so the loop can safely run on after it has failed.
bool compares_reals(ir::Value condition) {
  if (condition->definition == nullptr) return false;
  const ir::Instruction& at = *condition->definition;
  if (at.op == Op::And || at.op == Op::Or || at.op == Op::Not)
    return std::ranges::any_of(at.operands, compares_reals);
  return at.op >= Op::Less && at.op <= Op::Equal && at.operands[0]->type == ir::Type::Real;
}

}  // namespace

void Lowering::fail_unless(Operand condition, int64_t fault, Operand first, Operand second) {
  w.rarely(w.apply(Op::Not, {condition}), [&] {
    const auto shown = [&](Operand number) {
      if (plan_.speculates()) return Writer::real(0);
      if (number.type == low::Type::Bool) number = w.apply(Op::BoolToInt, {number});
      return number.type == low::Type::Int ? w.apply(Op::ToReal, {number}) : number;
    };
    w.call_without_return("ppc_fail", {w.context, Writer::integer(plan_.speculates() ? -1 : fault),
                                       shown(first), shown(second)});
  });
}

void Lowering::check(const Instruction& at) {
  const Operands x = operands(at.operands);
  if (deferred_ && compares_reals(at.operands[0]))
    return w.assign(*deferred_, w.apply(Op::And, {*deferred_, x[0]}));
  fail_unless(x[0], at.index, x.size() > 1 ? x[1] : x[0], x.back());
}

void Lowering::require(const Instruction& at) {
  if (plan_.speculates()) return check(at);
  w.rarely(w.apply(Op::Not, operands(at.operands)), [&] {
    if (plan_.entry == Entry::Resume) return w.set(PPC_CONTEXT(log_weight), Writer::real(-kInfinity));
    w.branch(w.apply(Op::Not, {w.get(low::Type::Bool, PPC_CONTEXT(ignore_observations))}),
             [&] { w.call_without_return("ppc_reject", {w.context, Writer::integer(at.place)}); });
  });
}

void Lowering::score(const Instruction& at) {
  const Operands x = operands(at.operands);
  if (plan_.speculates()) {
    accumulate(PPC_CONTEXT(log_weight), x[0]);
    return accumulate(PPC_CONTEXT(order), x[1]);
  }
  const Operand place = Writer::integer(at.place);
  const Operand gain = w.local(x[0]);
  const Operand is_finite = w.apply(Op::Less, {w.apply(Op::Abs, {x[0]}), Writer::real(kInfinity)});
  const Operand observer = w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, observed));
  w.rarely(w.apply(Op::Not, {w.apply(Op::And, {is_finite, w.is_null(observer)})}), [&] {
    w.branch(w.is_set(observer), [&] { w.call("", {w.context, place, x[0], observer}); });
    const Operand matters = w.apply(
        Op::Not, {w.apply(Op::Or, {is_finite, w.get(low::Type::Bool, PPC_CONTEXT(ignore_observations))})});
    w.branch(
        matters,
        [&] {
          fail_unless(w.apply(Op::Less, {x[0], Writer::real(0)}), at.index, x[0], x[0]);
          if (plan_.entry != Entry::Resume) w.call_without_return("ppc_reject", {w.context, place});
        },
        [&] { w.assign(gain, w.apply(Op::Select, {is_finite, x[0], Writer::real(0)})); });
  });
  w.add_to(PPC_CONTEXT(log_weight), gain);
  if (ir::is_false(at.operands[1])) return;
  w.add_to(
      PPC_CONTEXT(order),
      w.apply(Op::IntMul, {x[1], w.get(low::Type::Int, PPC_FIELD(Constant, PpcContext, infinitesimal))}));
}

// See "Draws" in docs/model-abi.md.
void Lowering::draw(const Instruction& at) {
  const Operand value = declare(at.results)[0];
  const auto sample = [&] { w.assign(value, block(at.region(0))[0]); };
  if (plan_.entry == Entry::Report) return sample();
  const Operand site = Writer::integer(at.index);
  const auto call_hook = [&](Operand hook, Operands arguments, const std::vector<low::Type>& results) {
    arguments.push_back(hook);
    return w.call("", arguments, results);
  };
  const Operand choice = w.get(low::Type::Pointer, PPC_CONTEXT(replay));
  const Operand replays =
      w.apply(Op::Equal, {w.load(low::Type::Int, choice, PPC_FIELD(Trace, PpcChoice, site)), site});
  w.branch(
      replays, [&] { w.assign(value, w.load(value.type, choice, PPC_FIELD(Trace, PpcChoice, value))); },
      [&] {
        const Operand choose = w.get(low::Type::Pointer, PPC_CONTEXT(choose));
        const Operand given = w.local(Writer::boolean(false), "given");
        w.branch(w.is_set(choose), [&] {
          w.assign(given,
                   call_hook(choose, {w.context, site, operand(at.operands[0]), operand(at.operands[1])},
                             {low::Type::Bool})[0]);
        });
        w.branch(given, [&] { w.assign(value, w.get(value.type, PPC_CONTEXT(value))); }, sample);
      });
  const Operand record = w.get(low::Type::Pointer, PPC_CONTEXT(record));
  w.branch(w.apply(Op::Or, {replays, w.is_set(record)}), [&] {
    bind(at.region(1).parameters[0], value);
    const Operand density = block(at.region(1))[0];
    w.branch(
        replays,
        [&] {
          w.store(density, choice, PPC_FIELD(Trace, PpcChoice, log_density));
          w.set(PPC_CONTEXT(replay), w.address(choice, sizeof(PpcChoice), Writer::integer(0)));
          w.rarely(w.apply(Op::Not, {w.apply(Op::Less, {Writer::real(-kInfinity), density})}),
                   [&] { w.call_without_return("ppc_reject", {w.context, Writer::integer(at.place)}); });
        },
        [&] {
          w.set(PPC_CONTEXT(value), value);
          call_hook(record, {w.context, site, density}, {});
        });
  });
}

// A gradient keeps its sums and its cursor in locals, where loops can vectorise them.
void Lowering::open_totals() {
  if (plan_.entry < Entry::Gradient) return;
  bool moves_cursor = false;
  for (const ir::Function* function : ir::reachable_functions(&source_))
    moves_cursor |= ir::contains(*function->body, Op::NextCoordinate);
  if (moves_cursor || ir::contains(*source_.body, Op::Cursor))
    cursor_ = w.local(w.get(low::Type::Int, PPC_CONTEXT(cursor)), "cursor");
  if (!plan_.speculates() || !(ir::contains(*source_.body, Op::Score) ||
                               ir::contains(*source_.body, Op::Term) || !tail_labels_.empty()))
    return;
  totals_ = {{PPC_CONTEXT(log_weight), w.local(Writer::real(0), "log_weight")},
             {PPC_CONTEXT(log_prior), w.local(Writer::real(0), "log_prior")},
             {PPC_CONTEXT(log_jacobian), w.local(Writer::real(0), "log_jacobian")},
             {PPC_CONTEXT(order), w.local(Writer::integer(0), "order")}};
}

void Lowering::accumulate(low::Access field, Operand amount) {
  for (const auto& [access, total] : totals_) {
    if (access.offset == field.offset)
      w.assign(total, w.apply(amount.type == low::Type::Real ? Op::Sum : Op::IntAdd, {total, amount}));
  }
}

void Lowering::close_totals() {
  if (cursor_.variable != nullptr) w.set(PPC_CONTEXT(cursor), cursor_);
  for (const auto& [field, total] : totals_) {
    const bool is_order = total.type == low::Type::Int;
    w.add_to(field, is_order ? w.apply(Op::IntMul, {total, w.get(low::Type::Int, PPC_CONTEXT(infinitesimal))})
                             : total);
  }
}

void Lowering::weight_instruction(const Instruction& at) {
  switch (at.op) {
    case Op::Check:
      return check(at);
    case Op::CheckIndex: {
      const Operands x = operands(at.operands);
      const Operand inside =
          w.apply(Op::And, {w.apply(Op::LessEqual, {Writer::integer(0), x[0]}), w.apply(Op::Less, x)});
      fail_unless(inside, at.index, w.apply(Op::IntAdd, {x[0], Writer::integer(1)}), x[1]);
      return bind(at.result(), w.local(x[0]));
    }
    case Op::Require:
      return require(at);
    case Op::Score:
      return score(at);
    case Op::Draw:
      return draw(at);
    case Op::Term:
      if (static_cast<ir::Term>(at.index) == ir::Term::Prior)
        accumulate(PPC_CONTEXT(log_prior), operand(at.operands[0]));
      if (static_cast<ir::Term>(at.index) == ir::Term::Jacobian)
        accumulate(PPC_CONTEXT(log_jacobian), operand(at.operands[0]));
      return;
    case Op::Cursor:
    case Op::NextCoordinate:
      bind(at.result(), w.local(cursor_));
      if (at.op == Op::NextCoordinate) w.assign(cursor_, w.apply(Op::IntAdd, {cursor_, Writer::integer(1)}));
      return;
    case Op::SetCursor:
      return w.assign(cursor_, operand(at.operands[0]));
    case Op::Coordinate:
      return bind(at.result(), w.load(low::Type::Real,
                                      w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, position)),
                                      {low::Space::Position}, operand(at.operands[0])));
    default:
      throw std::logic_error("an instruction has no lowering");
  }
}

}  // namespace ppc
