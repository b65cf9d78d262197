// Suspension: a function saves what is live in a frame and returns, and later jumps back to that place.
#include <algorithm>

#include "codegen/lower/lowering.h"

namespace ppc {
namespace {

using ir::Op;
using low::Writer;
using Kind = low::Statement::Kind;

// A frame holds its code, its caller's frame, the label to jump to, and then the saved values.
constexpr int64_t kLabelWord = 2;
constexpr const char* kFrameStart = ".a.";
constexpr low::Access kWords = low::element_word();

// The frame that is being resumed, if no other particle shares it. See "Suspension" in docs/model-abi.md.
low::Operand spare_frame(Writer& w) { return w.get(low::Type::Pointer, PPC_CONTEXT(innermost_frame)); }

// Assigns that to `frame` if it has this very layout, as it does in a loop of observations.
void take_spare_frame(Writer& w, low::Operand layout, low::Operand frame) {
  const low::Operand spare = spare_frame(w);
  w.branch(w.is_set(spare), [&] {
    const low::Operand its_layout = w.load(low::Type::Pointer, spare, PPC_FIELD(Header, PpcArray, layout));
    w.branch(w.apply(Op::Equal, {its_layout, layout}), [&] { w.assign(frame, spare); });
  });
}

}  // namespace

// Of the values that a block takes from outside, a loop needs all again; an arm only those that it has yet to
// use.
ir::Values Lowering::live_values() {
  ir::Values live;
  ir::ValueSet seen;
  const auto keep = [&](ir::Value value) {
    const bool is_at_hand =
        value->is_constant || (value->definition != nullptr && is_fetched(*value->definition));
    if (!is_at_hand && seen.insert(value).second) live.push_back(value);
  };
  for (Level& level : levels_) {
    const auto is_spent = [&](ir::Value value) {
      const auto last = level.last_use.find(value);
      return last == level.last_use.end() || last->second < level.position;
    };
    std::erase_if(level.defined, is_spent);
    for (ir::Value value : level.defined + level.outside) {
      const auto last = level.last_use.find(value);
      if (last != level.last_use.end() && last->second > level.position) keep(value);
    }
    if (level.repeats) std::ranges::for_each(level.outside, keep);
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
  std::string fields = kFrameStart;
  for (ir::Value value : saved) fields += std::ranges::count(at.owned, value) > 0 ? 'a' : '.';
  w.branch(condition, [&] {
    const Operand frame = w.local(Writer::null(), "new_frame");
    const Operand layout_text = layout(fields);
    if (at.op == Op::Checkpoint) take_spare_frame(w, layout_text, frame);
    w.branch(w.is_null(frame), [&] {
      w.assign(frame, allocate(Writer::integer(1), Writer::integer(std::ssize(fields)), layout_text));
    });
    Operands words = {
        {.type = low::Type::Pointer, .function = &w.function}, Writer::null(), Writer::integer(label)};
    std::ranges::copy(operands(saved), std::back_inserter(words));
    write_element(frame, Writer::integer(0), words);
    link(frame);
    w.set(PPC_CONTEXT(outermost_frame), frame);
    w.emit({Kind::Return, {}, {Writer::boolean(true)}});
  });
  std::vector<low::Statement> restore = w.capture([&] {
    int64_t word = kLabelWord;
    for (const Operand& target : operands(saved)) {
      target.variable->is_mutable = true;
      w.assign(target, w.load(target.type, frame_, kWords, Writer::integer(++word)));
    }
    w.branch(w.is_null(spare_frame(w)), [&] { w.call("ppc_open_frame", {w.context, frame_}); });
    w.emit({.kind = Kind::Goto, .label = label});
  });
  resumptions_.push_back({label, std::move(restore)});
  w.emit({.kind = Kind::Label, .label = label});
}

void Lowering::checkpoint(const Instruction& at) {
  if (++checkpoints_ % plan_.checkpoint_spacing != 0) {
    const Operand is_zero = w.apply(Op::Equal, {w.get(low::Type::Real, PPC_CONTEXT(log_weight)),
                                                Writer::real(-std::numeric_limits<double>::infinity())});
    return w.rarely(is_zero, [&] { reject(); });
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
  return w.load(low::lowered_type(value->type), w.get(low::Type::Pointer, PPC_CONTEXT(transfer)),
                {low::Space::Global}, Writer::integer(static_cast<int64_t>(slot)));
}

void Lowering::call_resumable(ir::CallOp call) {
  const Instruction& at = call.instruction();
  transfer_out(operands(call.arguments()));
  low::Variable* suspended = w.variable(low::Type::Bool, /*is_mutable=*/false, "suspended");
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
      const Operand label = w.load(low::Type::Int, frame_, kWords, Writer::integer(kLabelWord));
      for (auto& [number, code] : resumptions_) {
        w.emit({.kind = Kind::If,
                .operands = {w.apply(Op::Equal, {label, Writer::integer(number)})},
                .body = std::move(code)});
      }
      w.emit({Kind::Unreachable});
    });
  }
  w.append(std::move(body));
}

}  // namespace ppc
