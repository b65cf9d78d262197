// Values, control flow and calls.
#include <algorithm>

#include "codegen/lowering.h"
#include "ir/primitives.h"

namespace ppc {
namespace {

using ir::Op;
using low::Writer;
using Kind = low::Statement::Kind;

// A frame holds every live value, so suspending at thousands of places would make the code quadratic.
constexpr size_t kMostCheckpoints = 100;
constexpr size_t kFewestCheckpoints = 4;
constexpr size_t kSuspensionBudget = 100000;
constexpr int64_t kLongestProduct = 1008;  // Of factors up to 2.
// Beyond this, LLVM's optimisers and its better instruction selection take quadratic time.
constexpr size_t kLargestOptimised = 6000;

std::set<const ir::Function*> tail_reachable(const ir::Function* from) {
  std::set<const ir::Function*> found;
  std::vector<const ir::Function*> pending = {from};
  while (!pending.empty()) {
    const ir::Function* next = pending.back();
    pending.pop_back();
    ir::for_each_instruction(*next->body, [&](const ir::Instruction& at) {
      if (at.op == Op::Call && at.index == 1 && found.insert(at.callee).second) pending.push_back(at.callee);
    });
  }
  return found;
}

bool has_inner_work(const ir::Block& body) {
  bool found = false;
  ir::for_each_instruction(body, [&](const ir::Instruction& at) {
    found |= ir::is_loop(at) || at.op == Op::Call || at.op == Op::Extern;
  });
  return found;
}

}  // namespace

low::Operand Lowering::operand(ir::Value value) {
  if (value->is_constant) return {lowered_type(value->type), nullptr, value->integer};
  // Fetching these again is cheaper than keeping them in frames.
  if (resumable_ && (ir::is(value, Op::Global) || ir::is(value, Op::Input))) instruction(*value->definition);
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

low::Operands Lowering::declare(const ir::Values& values) {
  Operands made;
  for (ir::Value value : values)
    bind(value, made.emplace_back(Writer::use(w.variable(lowered_type(value->type), true))));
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

low::Operands Lowering::block(const ir::Block& code, ir::Values pinned, bool repeats) {
  Level level{.last_use = {}, .defined = code.parameters, .pinned = std::move(pinned), .repeats = repeats};
  if (resumable_) {
    for (size_t k = 0; k < code.body.size(); ++k)
      ir::for_each_use(*code.body[k], [&](ir::Value used) { level.last_use[used] = k; });
    for (ir::Value yielded : code.yields) level.last_use[yielded] = code.body.size();
  }
  levels_.push_back(std::move(level));
  for (const Instruction* at : code.body) {
    if (!resumable_ || (at->op != Op::Global && at->op != Op::Input)) {
      instruction(*at);
      std::ranges::copy(at->results, std::back_inserter(levels_.back().defined));
    }
    ++levels_.back().position;
  }
  levels_.pop_back();
  return operands(code.yields);
}

low::Operand Lowering::primitive(const Instruction& at) {
  const Operands x = operands(at.operands);
  // One reciprocal serves a division and its derivatives, and leaves the loop if it can.
  const bool by_constant = at.inexact && x[1].variable == nullptr;
  if (at.inexact && (plan_.is_fast_gradient() || by_constant))
    return w.apply(Op::Mul, {x[0], w.apply(Op::Div, {Writer::real(1), x[1]})});
  return at.op == Op::Detach ? w.local(x[0]) : w.apply(at.op, x);
}

void Lowering::instruction(const Instruction& at) {
  if (ir::is_primitive(at.op)) return bind(at.result(), primitive(at));
  const low::Space globals = plan_.entry == Entry::Prepare ? low::Space::Global : low::Space::Constant;
  switch (at.op) {
    case Op::Global:
      return bind(at.result(),
                  w.load(lowered_type(at.result()->type), globals_, {globals}, Writer::integer(at.index)));
    case Op::SetGlobal:
      return w.store(operand(at.operands[0]), globals_, {globals}, Writer::integer(at.index));
    case Op::SetResult:
      return w.store(operand(at.operands[0]), w.get(low::Type::Pointer, PPC_CONTEXT(result)),
                     {low::Space::Global}, Writer::integer(at.index));
    case Op::Input:
      return bind(at.result(), w.get(lowered_type(at.result()->type), {low::Space::Constant, at.index}));
    case Op::Output:
      return w.set({low::Space::Context, at.index}, operand(at.operands[0]));
    case Op::Code:
      plan_.lowered.at(at.callee)->is_addressed = true;
      return bind(at.result(), {.type = low::Type::Pointer, .function = plan_.lowered.at(at.callee)});
    case Op::If:
      return branch(at);
    case Op::For:
    case Op::Build:
      return counted_loop(at);
    case Op::While:
      return while_loop(at);
    case Op::Call:
      return call(at);
    case Op::Extern:
      return call_extern(at);
    case Op::SumLog: {
      const Operand product = products_.at(at.operands[0]);
      w.assign(product, w.apply(Op::Product, {product, operand(at.operands[1])}));
      return bind(at.result(), operand(at.operands[0]));
    }
    case Op::Poll:
      return poll(at.place);
    case Op::Checkpoint:
      return checkpoint(at);
    default:
      return at.op >= Op::Check && at.op < Op::Retain ? weight_instruction(at) : array_instruction(at);
  }
}

void Lowering::poll(int place) {
  low::Variable* here = w.variable(low::Type::Int);
  w.emit({Kind::StackAddress, {here}});
  const Operand limit = w.get(low::Type::Int, PPC_FIELD(Polled, PpcContext, stack_limit));
  const Operand beyond = w.apply(Op::Or, {w.apply(Op::Less, {Writer::use(here), limit}),
                                          w.apply(Op::Less, {limit, Writer::integer(0)})});
  w.rarely(beyond, [&] { w.call("ppc_poll", {w.context, Writer::integer(place)}); });
}

void Lowering::branch(const Instruction& at) {
  const Operand condition = operand(at.operands[0]);
  const Operands results = declare(at.results);
  const auto arm = [&](size_t which) {
    assign_all(results,
               block(at.region(which), resumable_ ? ir::free_values(at.region(which)) : ir::Values{}));
  };
  w.branch(condition, [&] { arm(0); }, [&] { arm(1); });
}

// A loop that sums logs multiplies instead, in stretches too short for the product to overflow.
void Lowering::rounds(const Instruction& loop, Operand index, const std::function<void()>& round) {
  const auto run_to = [&](const std::function<Operand()>& end) {
    w.loop([&] {
      w.break_unless(w.apply(Op::Less, {index, end()}));
      round();
      w.assign(index, w.apply(Op::IntAdd, {index, Writer::integer(1)}));
    });
  };
  const auto count = [&] { return operand(loop.operands[0]); };
  ir::Values sums;
  for (const Instruction* at : loop.region().body) {
    if (at->op == Op::SumLog) sums.push_back(at->operands[0]);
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

void Lowering::counted_loop(const Instruction& at) {
  const ir::Block& body = at.region();
  const Operands initial = operands(at.operands);
  const Operands state = declare(body.parameters);
  if (state[0].variable->name.empty()) state[0].variable->name = "i";
  const Operands carried(state.begin() + 1, state.end());
  w.assign(state[0], Writer::integer(0));
  assign_all(carried, {initial.begin() + 1, initial.end()});
  if (at.op == Op::Build) bind(at.result(), allocate(initial[0], body.yields, at.place));
  const bool is_innermost = !has_inner_work(body);
  // Checks that leave a loop would keep it from being vectorised, so they are gathered and made after it.
  if (plan_.is_fast_gradient() && is_innermost) deferred_ = w.local(Writer::boolean(true), "valid");
  w.inlines_exp = deferred_.has_value();
  rounds(at, state[0], [&] {
    if (!is_innermost && !plan_.speculates()) poll(at.place);
    const Operands next = block(
        body,
        resumable_ ? ir::free_values(body) + ir::Values{at.operands[0], body.parameters[0]} : ir::Values{},
        true);
    if (at.op == Op::Build) {
      write_element(operand(at.result()), state[0], next);
    } else {
      assign_all(carried, next);
    }
  });
  w.inlines_exp = false;
  if (deferred_) fail_unless(*std::exchange(deferred_, {}), -1, Writer::real(0), Writer::real(0));
  for (size_t k = 0; k < carried.size(); ++k) bind(at.results[k], carried[k]);
}

void Lowering::while_loop(const Instruction& at) {
  const Operands initial = operands(at.operands);
  const Operands carried = declare(at.region().parameters);
  assign_all(carried, initial);
  w.loop([&] {
    const Operands next = block(at.region(), resumable_ ? ir::free_values(at.region()) : ir::Values{}, true);
    const Operand go_on = w.local(next[0], "go_on");
    assign_all(carried, {next.begin() + 1, next.end()});
    w.break_unless(go_on);
  });
  for (size_t k = 0; k < carried.size(); ++k) bind(at.results[k], carried[k]);
}

void Lowering::call(const Instruction& at) {
  if (const auto target = tail_labels_.find(at.callee); at.index == 1 && target != tail_labels_.end()) {
    assign_all(operands(at.callee->body->parameters), operands(at.operands));
    w.emit({.kind = Kind::Goto, .label = target->second});
    for (ir::Value result : at.results) bind(result, {lowered_type(result->type)});
    return;
  }
  if (plan_.resumable.contains(at.callee)) return call_resumable(at);
  Operands arguments = operands(at.operands);
  arguments.insert(arguments.begin(), w.context);
  if (cursor_.variable != nullptr) w.set(PPC_CONTEXT(cursor), cursor_);
  low::Statement& made =
      w.emit({.kind = Kind::Call, .operands = arguments, .callee = plan_.lowered.at(at.callee)});
  for (ir::Value result : at.results)
    bind(result, Writer::use(made.results.emplace_back(w.variable(lowered_type(result->type)))));
  if (cursor_.variable != nullptr) w.assign(cursor_, w.get(low::Type::Int, PPC_CONTEXT(cursor)));
}

void Lowering::call_extern(const Instruction& at) {
  const ir::Extern& function = plan_.module.externs[at.index];
  Operands arguments = operands(at.operands);
  if (function.takes_context) arguments.insert(arguments.begin(), w.context);
  const bool is_black_box = function.is_users && function.is_random;
  if (is_black_box) w.call("ppc_enter_source", {w.context});
  low::Statement& made =
      w.emit({.kind = Kind::Call,
              .operands = arguments,
              .symbol = function.symbol,
              .is_pure = !function.takes_context && !function.has_effect && !function.is_users});
  for (ir::Value result : at.results)
    bind(result, Writer::use(made.results.emplace_back(w.variable(lowered_type(result->type)))));
  if (is_black_box) w.call("ppc_leave_source", {w.context});
}

void Lowering::leave(const Operands& results) {
  close_totals();
  if (resumable_) transfer_out(results);
  w.emit({Kind::Return, {}, resumable_ ? Operands{Writer::boolean(false)} : results});
}

void Lowering::function_body(const ir::Function& function) {
  if (tail_labels_.contains(&function)) w.emit({.kind = Kind::Label, .label = tail_labels_[&function]});
  leave(block(*function.body));
}

// Functions that call each other in tail position become one, with jumps for those calls.
void Lowering::run() {
  std::vector<const ir::Function*> group = {&source_};
  const std::set<const ir::Function*> onward = tail_reachable(&source_);
  for (const ir::Function* other :
       onward.contains(&source_) ? ir::reachable_functions(&source_) : std::vector<ir::Function*>{}) {
    if (!onward.contains(other) || !tail_reachable(other).contains(&source_)) continue;
    tail_labels_[other] = w.new_label();
    if (other != &source_) group.push_back(other);
  }
  for (const ir::Function* member : group) declare(member->body->parameters);
  globals_ = w.get(low::Type::Pointer, PPC_FIELD(Constant, PpcContext, globals));
  globals_.variable->name = "globals";
  open_totals();
  if (resumable_)
    frame_ = Writer::use(w.function.parameters.emplace_back(w.variable(low::Type::Pointer, false, "frame")));
  dispatch(w.capture([&] {
    size_t slot = 0;
    for (ir::Value parameter : source_.body->parameters) {
      const low::Type type = lowered_type(parameter->type);
      w.assign(operand(parameter), resumable_ ? transfer_in(parameter, slot++)
                                              : Writer::use(w.function.parameters.emplace_back(
                                                    w.variable(type, false, parameter->name))));
    }
    for (const ir::Function* member : group) function_body(*member);
  }));
}

const low::Function* lower(const ir::Module& module, ir::Function* function, Entry entry, Care care,
                           low::Program& program) {
  EntryPlan plan{module, entry, care, program};
  ir::Effects effects(module);
  const std::vector<ir::Function*> functions = ir::reachable_functions(function);
  size_t checkpoints = 0;
  size_t total_size = 0;
  for (const ir::Function* source : functions) {
    low::Function& made = program.functions.emplace_back();
    plan.lowered[source] = &made;
    made.name = source->name;
    made.may_fuse = plan.is_fast_gradient();
    if (plan.is_fast_gradient()) made.heat = low::Function::Heat::Vector;
    const size_t size = ir::instruction_count(*source->body);
    const bool runs_rarely = (entry == Entry::Prepare && source == function) || care == Care::Careful;
    if (runs_rarely || size > kLargestOptimised) made.heat = low::Function::Heat::Once;
    for (ir::Value result : source->body->yields) made.results.push_back(lowered_type(result->type));
    if (entry != Entry::Resume) continue;
    total_size += size;
    ir::for_each_instruction(*source->body, [&](const ir::Instruction& at) {
      plan.has_prefixes |= at.op == Op::Push;
      checkpoints += at.op == Op::Checkpoint ? 1 : 0;
    });
    if (source != function && (effects.of(*source->body) & ir::kSuspends) == 0) continue;
    plan.resumable.insert(source);
    made.results = {low::Type::Bool};
    made.is_addressed = true;
  }
  plan.checkpoint_spacing = 1 + checkpoints / std::clamp<size_t>(kSuspensionBudget / (total_size + 1),
                                                                 kFewestCheckpoints, kMostCheckpoints);
  for (ir::Function* source : functions) Lowering(plan, *source).run();
  plan.lowered[function]->is_addressed = true;
  return plan.lowered[function];
}

}  // namespace ppc
