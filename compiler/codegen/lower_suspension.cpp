// Suspension: a function saves what is live in a frame and returns, and later jumps back to that place.
#include <algorithm>

#include "codegen/lowering.h"

namespace ppc {
namespace {

using ir::Op;
using low::Writer;
using Kind = low::Statement::Kind;

constexpr int64_t kPlaceWord = 2;
constexpr low::Access kWords{low::Space::Element, sizeof(PpcArray), "sizeof(PpcArray)"};

}  // namespace

// A level's pinned values are those that its block takes from outside. A loop needs them all again;
// an arm only those that it has yet to use.
ir::Values Lowering::live_values() {
  ir::Values live;
  ir::ValueSet seen;
  const auto keep = [&](ir::Value value) {
    const bool is_fetched = value->is_constant || ir::is(value, Op::Global) || ir::is(value, Op::Input);
    if (!is_fetched && seen.insert(value).second) live.push_back(value);
  };
  for (Level& level : levels_) {
    const auto is_spent = [&](ir::Value value) {
      const auto last = level.last_use.find(value);
      return last == level.last_use.end() || last->second < level.position;
    };
    std::erase_if(level.defined, is_spent);
    for (ir::Value value : level.defined + level.pinned) {
      const auto last = level.last_use.find(value);
      if (last != level.last_use.end() && last->second > level.position) keep(value);
    }
    if (level.repeats) std::ranges::for_each(level.pinned, keep);
  }
  return live;
}

void Lowering::suspend(const Instruction& at, const std::function<void(Operand)>& link, Operand condition) {
  const int label = w.new_label();
  ir::Values saved = live_values();
  for (ir::Value owned : at.owned) {
    if (std::ranges::count(saved, owned) == 0) saved.push_back(owned);
  }
  std::erase_if(saved, [&](ir::Value value) { return operand(value).variable == nullptr; });
  std::string fields = ".a.";
  for (ir::Value value : saved) fields += std::ranges::count(at.owned, value) > 0 ? 'a' : '.';
  w.branch(condition, [&] {
    const Operand frame = w.call("ppc_allocate",
                                 {w.context, Writer::integer(1), Writer::integer(std::ssize(fields)),
                                  layout(fields), Writer::integer(at.place)},
                                 {low::Type::Pointer})[0];
    Operands words = {
        {.type = low::Type::Pointer, .function = &w.function}, Writer::null(), Writer::integer(label)};
    std::ranges::copy(operands(saved), std::back_inserter(words));
    write_element(frame, Writer::integer(0), words);
    link(frame);
    w.set(PPC_CONTEXT(outermost_frame), frame);
    w.emit({Kind::Return, {}, {Writer::boolean(true)}});
  });
  resumptions_.emplace_back(label, w.capture([&] {
    int64_t word = kPlaceWord;
    for (const Operand& target : operands(saved)) {
      target.variable->is_mutable = true;
      w.assign(target, w.load(target.type, frame_, kWords, Writer::integer(++word)));
    }
    w.call("ppc_open_frame", {w.context, frame_});
    w.emit({.kind = Kind::Goto, .label = label});
  }));
  w.emit({.kind = Kind::Label, .label = label});
}

void Lowering::checkpoint(const Instruction& at) {
  if (++checkpoints_ % plan_.checkpoint_spacing != 0) {
    const Operand is_zero = w.apply(Op::Equal, {w.get(low::Type::Real, PPC_CONTEXT(log_weight)),
                                                Writer::real(-std::numeric_limits<double>::infinity())});
    return w.rarely(is_zero,
                    [&] { w.call_without_return("ppc_reject", {w.context, Writer::integer(at.place)}); });
  }
  suspend(
      at,
      [&](Operand frame) {
        w.set(PPC_CONTEXT(checkpoint), Writer::integer(at.place));
        w.set(PPC_CONTEXT(innermost_frame), frame);
      },
      Writer::boolean(true));
}

void Lowering::transfer_out(const Operands& values) {
  plan_.program.transfer_words = std::max(plan_.program.transfer_words, std::ssize(values));
  for (int64_t k = 0; k < std::ssize(values); ++k) {
    w.store(values[k], w.get(low::Type::Pointer, PPC_CONTEXT(transfer)), {low::Space::Global},
            Writer::integer(k));
  }
}

low::Operand Lowering::transfer_in(ir::Value value, size_t slot) {
  return w.load(lowered_type(value->type), w.get(low::Type::Pointer, PPC_CONTEXT(transfer)),
                {low::Space::Global}, Writer::integer(static_cast<int64_t>(slot)));
}

void Lowering::call_resumable(const Instruction& at) {
  transfer_out(operands(at.operands));
  low::Variable* suspended = w.variable(low::Type::Bool, false, "suspended");
  w.emit({.kind = Kind::Call,
          .results = {suspended},
          .operands = {w.context, Writer::null()},
          .callee = plan_.lowered.at(at.callee)});
  suspend(
      at,
      [&](Operand frame) {
        w.store(frame, w.get(low::Type::Pointer, PPC_CONTEXT(outermost_frame)), kWords,
                Writer::integer(PPC_FRAME_CALLER));
      },
      Writer::use(suspended));
  for (size_t k = 0; k < at.results.size(); ++k) bind(at.results[k], transfer_in(at.results[k], k));
}

// Puts the jumps back to each suspension in front of the function's body.
void Lowering::dispatch(std::vector<low::Statement> body) {
  if (!resumptions_.empty()) {
    w.branch(w.is_set(frame_), [&] {
      const Operand label = w.load(low::Type::Int, frame_, kWords, Writer::integer(kPlaceWord));
      for (auto& [number, code] : resumptions_) {
        w.emit({.kind = Kind::If,
                .operands = {w.apply(Op::Equal, {label, Writer::integer(number)})},
                .body = std::move(code)});
      }
      w.emit({Kind::Unreachable});
    });
  }
  for (low::Statement& statement : body) w.emit(std::move(statement));
}

}  // namespace ppc
