// Checks, draws, weights and coordinates.
#include "codegen/lower/lowering.h"
#include "passes/analysis/real_checks.h"

namespace ppc {
namespace {

using ir::Op;
using low::Writer;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// For ppc_fail. A gradient names no cause, since the runtime repeats the point to find it.
constexpr int64_t kFailedSpeculation = -1;

}  // namespace

void Lowering::fail_unless(Operand condition, std::optional<ir::FaultId> fault, Operand first,
                           Operand second) {
  const bool names_cause = fault && !plan_.kind.is_gradient();
  const auto shown = [&](Operand number) {
    if (!names_cause) return Writer::real(0);
    if (number.type == low::Type::Bool) number = w.apply(Op::BoolToInt, {number});
    return number.type == low::Type::Int ? w.apply(Op::ToReal, {number}) : number;
  };
  w.rarely(w.apply(Op::Not, {condition}), [&] {
    const Operand cause = Writer::integer(names_cause ? static_cast<int64_t>(*fault) : kFailedSpeculation);
    w.call_without_return("ppc_fail", {w.context, cause, shown(first), shown(second)});
  });
}

void Lowering::reject() { w.call_without_return("ppc_reject", {w.context, Writer::integer(w.place)}); }

// Leaves a condition for the end of the loop, if that can be done.
bool Lowering::defer(ir::Value condition) {
  if (!deferred_ || !compares_reals(condition)) return false;
  w.assign(*deferred_, w.apply(Op::And, {*deferred_, operand(condition)}));
  return true;
}

void Lowering::check_index(ir::CheckIndexOp check) {
  const Operand index = operand(check.index());
  const Operand length = operand(check.length());
  const Operand is_inside = w.apply(
      Op::And, {w.apply(Op::LessEqual, {Writer::integer(0), index}), w.apply(Op::Less, {index, length})});
  // The user counts from 1.
  fail_unless(is_inside, check.fault(), w.wrapping(Op::IntAdd, {index, Writer::integer(1)}), length);
  bind(check.result(), w.local(index));
}

void Lowering::require(ir::RequireOp require) {
  if (plan_.kind.is_gradient()) {
    if (!defer(require.condition())) fail_unless(operand(require.condition()), std::nullopt);
    return;
  }
  w.rarely(w.apply(Op::Not, {operand(require.condition())}), [&] {
    // A particle goes on to its next checkpoint.
    if (plan_.kind.entry == Entry::Resume) return w.set(PPC_CONTEXT(log_weight), Writer::real(-kInfinity));
    w.branch(w.apply(Op::Not, {w.get(low::Type::Bool, PPC_CONTEXT(ignore_observations))}), [&] { reject(); });
  });
}

void Lowering::score(ir::ScoreOp score) {
  const Operand log_probability = operand(score.log_probability());
  const Operand order = operand(score.order());
  if (plan_.kind.is_gradient()) {
    accumulate(PPC_CONTEXT(log_weight), log_probability);
    if (!ir::is_false(score.order())) accumulate(PPC_CONTEXT(order), order);
    return;
  }
  const Operand gain = w.local(log_probability, "gain");
  const Operand is_finite = w.apply(Op::Less, {w.apply(Op::Abs, {log_probability}), Writer::real(kInfinity)});
  const Operand observer = w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, observed));
  const auto end_execution = [&] {
    const Operand is_zero = w.apply(Op::Less, {log_probability, Writer::real(0)});
    fail_unless(is_zero, score.fault(), log_probability, log_probability);
    if (plan_.kind.entry != Entry::Resume) reject();
  };
  w.rarely(w.apply(Op::Not, {w.apply(Op::And, {is_finite, w.is_null(observer)})}), [&] {
    w.branch(w.is_set(observer),
             [&] { w.call_pointer(observer, {w.context, Writer::integer(w.place), log_probability}); });
    const Operand is_ignored = w.get(low::Type::Bool, PPC_CONTEXT(ignore_observations));
    w.branch(w.apply(Op::Not, {w.apply(Op::Or, {is_finite, is_ignored})}), end_execution,
             [&] { w.assign(gain, w.apply(Op::Select, {is_finite, log_probability, Writer::real(0)})); });
  });
  w.add_to(PPC_CONTEXT(log_weight), gain);
  if (ir::is_false(score.order())) return;
  const Operand counts = w.get(low::Type::Int, PPC_FIELD(Constant, PpcContext, infinitesimal));
  w.add_to(PPC_CONTEXT(order), w.apply(Op::IntMul, {order, counts}));
}

// Asks the engine whether it has a value for a draw.
low::Operand Lowering::is_given(ir::DrawOp draw) {
  const Operand choose = w.get(low::Type::Pointer, PPC_CONTEXT(choose));
  const Operand given = w.local(Writer::boolean(false), "is_given");
  w.branch(w.is_set(choose), [&] {
    const Operands arguments = {w.context, Writer::integer(draw.site()), operand(draw.lower()),
                                operand(draw.upper())};
    w.assign(given, w.call_pointer(choose, arguments, {low::Type::Bool}).front());
  });
  return given;
}

// See "Draws" in docs/model-abi.md.
void Lowering::draw(ir::DrawOp draw) {
  const Operand value = declare(draw.results()).front();
  const auto sample = [&] { w.assign(value, block(draw.sampler(plan_.module)).front()); };
  if (plan_.kind.entry == Entry::Report) return sample();

  const Operand site = Writer::integer(draw.site());
  const Operand choice = w.get(low::Type::Pointer, PPC_CONTEXT(replay));
  const Operand replays =
      w.apply(Op::Equal, {w.load(low::Type::Int, choice, PPC_FIELD(Trace, PpcChoice, site)), site});
  choice.variable->name = "choice";
  replays.variable->name = "replays";
  const auto replay = [&] {
    w.assign(value, w.load(value.type, choice, PPC_FIELD(Trace, PpcChoice, value)));
  };
  const auto take_given = [&] { w.assign(value, w.get(value.type, PPC_CONTEXT(value))); };
  w.branch(replays, replay, [&] { w.branch(is_given(draw), take_given, sample); });

  const Operand record = w.get(low::Type::Pointer, PPC_CONTEXT(record));
  w.branch(w.apply(Op::Or, {replays, w.is_set(record)}), [&] {
    const ir::Block& code = draw.log_density(plan_.module);
    bind(code.parameters.front(), value);
    const Operand log_density = block(code).front();
    const auto update_trace = [&] {
      w.store(log_density, choice, PPC_FIELD(Trace, PpcChoice, log_density));
      w.set(PPC_CONTEXT(replay),
            w.address(choice, {low::Space::Trace, sizeof(PpcChoice)}, Writer::integer(0)));
      w.rarely(w.apply(Op::Not, {w.apply(Op::Less, {Writer::real(-kInfinity), log_density})}),
               [&] { reject(); });
    };
    w.branch(replays, update_trace, [&] {
      w.set(PPC_CONTEXT(value), value);
      w.call_pointer(record, {w.context, site, log_density});
    });
  });
}

void Lowering::open_totals() {
  if (!plan_.kind.is_unconstrained()) return;
  if (ir::reaches(&source_, Op::NextCoordinate) || ir::contains(*source_.body, Op::Cursor))
    cursor_ = w.local(w.get(low::Type::Int, PPC_CONTEXT(cursor)), "cursor");
  const bool may_weigh = ir::contains(*source_.body, Op::Score) || ir::contains(*source_.body, Op::Term) ||
                         !tail_labels_.empty();
  if (!plan_.kind.is_gradient() || !may_weigh) return;
  totals_ = {{PPC_CONTEXT(log_weight), w.local(Writer::real(0), "log_weight")},
             {PPC_CONTEXT(log_prior), w.local(Writer::real(0), "log_prior")},
             {PPC_CONTEXT(log_jacobian), w.local(Writer::real(0), "log_jacobian")},
             {PPC_CONTEXT(order), w.local(Writer::integer(0), "order")}};
}

void Lowering::accumulate(low::Access field, Operand amount) {
  const Op add = amount.type == low::Type::Real ? Op::Sum : Op::IntAdd;
  for (const Total& total : totals_) {
    if (total.field.offset == field.offset) w.assign(total.local, w.apply(add, {total.local, amount}));
  }
}

void Lowering::close_totals() {
  if (cursor_.variable != nullptr) w.set(PPC_CONTEXT(cursor), cursor_);
  for (const Total& total : totals_) {
    Operand amount = total.local;
    const bool is_order = amount.type == low::Type::Int;
    if (is_order) amount = w.apply(Op::IntMul, {amount, w.get(low::Type::Int, PPC_CONTEXT(infinitesimal))});
    w.add_to(total.field, amount);
  }
}

// False if it is of another kind.
bool Lowering::weight_instruction(const Instruction& at) {
  switch (at.op) {
    case Op::Check: {
      const ir::CheckOp check(at);
      if (!defer(check.condition()))
        fail_unless(operand(check.condition()), check.fault(), operand(check.first()),
                    operand(check.second()));
      return true;
    }
    case Op::CheckIndex:
      check_index(ir::CheckIndexOp(at));
      return true;
    case Op::Require:
      require(ir::RequireOp(at));
      return true;
    case Op::Score:
      score(ir::ScoreOp(at));
      return true;
    case Op::Draw:
      draw(ir::DrawOp(at));
      return true;
    case Op::Term: {
      const ir::TermOp term(at);
      if (term.kind() == ir::Term::Prior) accumulate(PPC_CONTEXT(log_prior), operand(term.amount()));
      if (term.kind() == ir::Term::Jacobian) accumulate(PPC_CONTEXT(log_jacobian), operand(term.amount()));
      return true;
    }
    case Op::Cursor:
    case Op::NextCoordinate:
      bind(at.result(), w.local(cursor_, "coordinate"));
      if (at.op == Op::NextCoordinate) w.assign(cursor_, w.apply(Op::IntAdd, {cursor_, Writer::integer(1)}));
      return true;
    case Op::SetCursor:
      w.assign(cursor_, operand(ir::CoordinateOp(at).number()));
      return true;
    case Op::Coordinate: {
      const Operand position = w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, position));
      bind(at.result(),
           w.load(low::Type::Real, position, {low::Space::Position}, operand(ir::CoordinateOp(at).number())));
      return true;
    }
    default:
      return false;
  }
}

}  // namespace ppc
