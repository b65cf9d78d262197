// Blocks, branches, loops, calls, and a function's own beginning and end.
#include <algorithm>

#include "codegen/lower/lowering.h"
#include "ir/lane_kernels.h"

namespace ppc {
namespace {

using ir::Op;
using low::lowered_type;
using low::Writer;
using Kind = low::Statement::Kind;

// So many factors of up to 2 cannot overflow. It is a multiple of any vector's width.
constexpr int64_t kLongestProduct = 1008;

std::set<const ir::Function*> tail_reachable(const ir::Function* from) {
  std::set<const ir::Function*> found;
  std::vector<const ir::Function*> pending = {from};
  while (!pending.empty()) {
    const ir::Function* next = pending.back();
    pending.pop_back();
    ir::for_each_instruction(*next->body, [&](const ir::Instruction& at) {
      const auto call = ir::as<ir::CallOp>(at);
      if (call && call->is_tail() && found.insert(call->callee()).second) pending.push_back(call->callee());
    });
  }
  return found;
}

bool is_inner_work(const ir::Module& module, const ir::Instruction& at) {
  if (ir::has_lane_kernel(module, at)) return false;
  return ir::is_loop(at) || at.op == Op::Call || at.op == Op::Extern || ir::has_kernel(at.op);
}

}  // namespace

low::Operands Lowering::block(const ir::Block& code, ir::Values outside, bool repeats) {
  const int outer_place = w.place;
  Level level{.defined = code.parameters, .outside = std::move(outside), .repeats = repeats};
  if (resumable_) {
    for (size_t k = 0; k < code.body.size(); ++k)
      ir::for_each_use(*code.body[k], [&](ir::Value used) { level.last_use[used] = k; });
    for (ir::Value yielded : code.yields) level.last_use[yielded] = code.body.size();
  }
  levels_.push_back(std::move(level));
  for (const Instruction* at : code.body) {
    if (!resumable_ || !is_fetched(*at)) {
      w.place = at->place;
      instruction(*at);
      std::ranges::copy(at->results, std::back_inserter(levels_.back().defined));
    }
    ++levels_.back().position;
  }
  levels_.pop_back();
  w.place = outer_place;
  return operands(code.yields);
}

// Only a function that can be suspended needs to know.
ir::Values Lowering::needed_from_outside(const ir::Block& code) const {
  return resumable_ ? ir::free_values(code) : ir::Values{};
}

void Lowering::poll() {
  low::Variable* here = w.variable(low::Type::Int);
  w.emit({Kind::StackAddress, {here}});
  const Operand limit = w.get(low::Type::Int, PPC_FIELD(Polled, PpcContext, stack_limit));
  const Operand is_too_deep = w.apply(Op::Less, {Writer::use(here), limit});
  const Operand is_interrupted = w.apply(Op::Less, {limit, Writer::integer(0)});
  w.rarely(w.apply(Op::Or, {is_too_deep, is_interrupted}),
           [&] { w.call("ppc_poll", {w.context, Writer::integer(w.place)}); });
}

void Lowering::branch(ir::IfOp branch) {
  const Operand condition = operand(branch.condition());
  const Operands results = declare(branch.results());
  const auto arm = [&](const ir::Block& code) {
    assign_all(results, block(code, needed_from_outside(code)));
  };
  w.branch(condition, [&] { arm(branch.then()); }, [&] { arm(branch.otherwise()); });
}

// A loop that sums logs multiplies instead, in stretches too short for the product to overflow.
void Lowering::rounds(ir::LoopOp loop, Operand index, const std::function<void()>& round) {
  const auto run_to = [&](const std::function<Operand()>& end) {
    w.loop([&] {
      w.break_unless(w.apply(Op::Less, {index, end()}));
      round();
      w.assign(index, w.apply(Op::IntAdd, {index, Writer::integer(1)}));
    });
  };
  const auto count = [&] { return operand(loop.count()); };
  ir::Values sums;
  for (const Instruction* at : loop.body().body) {
    if (const auto sum = ir::as<ir::SumLogOp>(*at)) sums.push_back(sum->sum());
  }
  if (sums.empty()) return run_to(count);
  w.loop([&] {
    w.break_unless(w.apply(Op::Less, {index, count()}));
    const Operand end =
        w.apply(Op::Min, {count(), w.apply(Op::IntAdd, {index, Writer::integer(kLongestProduct)})});
    for (ir::Value sum : sums) products_[sum] = w.local(Writer::real(1), "product");
    run_to([&] { return end; });
    for (ir::Value sum : sums)
      w.assign(operand(sum), w.apply(Op::Add, {operand(sum), w.apply(Op::Log, {products_[sum]})}));
  });
}

void Lowering::counted_loop(ir::LoopOp loop) {
  const Operands initial = operands(loop.initial());
  const Operands carried = declare(loop.carried());
  assign_all(carried, initial);
  if (loop.builds()) bind(loop.result(), allocate(operand(loop.count()), loop.element()));
  const bool is_innermost = !ir::any_instruction(
      loop.body(), [&](const Instruction& at) { return is_inner_work(plan_.module, at); });
  // Checks that leave a loop would keep it from being vectorised, so they are gathered and made after it.
  if (plan_.kind.is_fast_gradient() && is_innermost) deferred_ = w.local(Writer::boolean(true), "valid");
  const Operand index = w.local(Writer::integer(0), loop.index()->name.empty() ? "i" : loop.index()->name);
  bind(loop.index(), index);
  rounds(loop, index, [&] {
    if (!is_innermost && !plan_.kind.is_gradient()) poll();
    const ir::Values outside = needed_from_outside(loop.body()) + ir::Values{loop.count(), loop.index()};
    const Operands yields = block(loop.body(), outside, /*repeats=*/true);
    if (loop.builds()) return write_element(operand(loop.result()), index, yields);
    assign_all(carried, yields);
  });
  if (deferred_) fail_unless(*std::exchange(deferred_, {}), std::nullopt);
  for (size_t k = 0; k < carried.size(); ++k) bind(loop.results()[k], carried[k]);
}

void Lowering::while_loop(ir::LoopOp loop) {
  const Operands initial = operands(loop.initial());
  const Operands carried = declare(loop.carried());
  assign_all(carried, initial);
  w.loop([&] {
    const Operands yields = block(loop.body(), needed_from_outside(loop.body()), /*repeats=*/true);
    const Operand goes_on = w.local(yields.front(), "goes_on");
    assign_all(carried, {yields.begin() + 1, yields.end()});
    w.break_unless(goes_on);
  });
  for (size_t k = 0; k < carried.size(); ++k) bind(loop.results()[k], carried[k]);
}

void Lowering::call(ir::CallOp call) {
  if (const auto target = tail_labels_.find(call.callee()); call.is_tail() && target != tail_labels_.end()) {
    assign_all(operands(call.callee()->body->parameters), operands(call.arguments()));
    w.emit({.kind = Kind::Goto, .label = target->second});
    for (ir::Value result : call.results()) bind(result, {lowered_type(result->type)});
    return;
  }
  if (plan_.resumable.contains(call.callee())) return call_resumable(call);
  Operands arguments = operands(call.arguments());
  arguments.insert(arguments.begin(), w.context);
  const bool shares_cursor = cursor_.variable != nullptr;
  if (shares_cursor) w.set(PPC_CONTEXT(cursor), cursor_);
  bind_results(w.emit({.kind = Kind::Call, .operands = arguments, .callee = plan_.lowered.at(call.callee())}),
               call.results());
  if (shares_cursor) w.assign(cursor_, w.get(low::Type::Int, PPC_CONTEXT(cursor)));
}

void Lowering::leave(const Operands& results) {
  close_totals();
  if (resumable_) transfer_out(results);
  w.emit({Kind::Return, {}, resumable_ ? Operands{Writer::boolean(false)} : results});
}

// Functions that call each other in tail position become one, with jumps for those calls.
std::vector<const ir::Function*> Lowering::label_tail_group() {
  std::vector<const ir::Function*> group = {&source_};
  const std::set<const ir::Function*> onward = tail_reachable(&source_);
  if (!onward.contains(&source_)) return group;
  for (const ir::Function* other : ir::reachable_functions(&source_)) {
    if (!onward.contains(other) || !tail_reachable(other).contains(&source_)) continue;
    tail_labels_[other] = w.new_label();
    if (other != &source_) group.push_back(other);
  }
  return group;
}

void Lowering::receive_parameters() {
  size_t slot = 0;
  for (ir::Value parameter : source_.body->parameters) {
    const Operand given = resumable_ ? transfer_in(parameter, slot++)
                                     : w.parameter(lowered_type(parameter->type), parameter->name);
    w.assign(operand(parameter), given);
  }
}

void Lowering::run() {
  if (!source_.body->body.empty()) w.place = source_.body->body.front()->place;
  const std::vector<const ir::Function*> group = label_tail_group();
  for (const ir::Function* member : group) declare(member->body->parameters);
  globals_ = w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, globals));
  globals_.variable->name = "globals";
  open_totals();
  if (resumable_) frame_ = w.parameter(low::Type::Pointer, "frame");
  dispatch(w.capture([&] {
    receive_parameters();
    for (const ir::Function* member : group) {
      if (tail_labels_.contains(member)) w.emit({.kind = Kind::Label, .label = tail_labels_[member]});
      const Operands results = block(*member->body);
      if (!member->body->body.empty()) w.place = member->body->body.back()->place;
      leave(results);
    }
  }));
}

}  // namespace ppc
