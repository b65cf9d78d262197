#include <algorithm>
#include <ranges>
#include <utility>

#include "passes/gradient/reverser.h"

namespace ppc {

using namespace ir;

namespace {

Values reals_among(const Values& values) {
  Values reals;
  std::ranges::copy_if(values, std::back_inserter(reals),
                       [](Value value) { return value->type == Type::Real; });
  return reals;
}

Values pick(const Values& values, const std::vector<size_t>& positions) {
  Values picked;
  for (const size_t k : positions) picked.push_back(values[k]);
  return picked;
}

// Whether an instruction may take memory from the arena.
bool allocates(const Instruction& at) {
  if (at.op == Op::Call) return true;
  const bool only_fetches =
      at.op == Op::Load || at.op == Op::Adjoints || at.op == Op::Global || at.op == Op::Input;
  return !only_fetches && at.op != Op::If && !at.results.empty() && !at.result()->type.is_scalar();
}

// Its adjoints are not complete until all that reads the array has been reversed.
bool fills_outer_array(LoopOp loop) {
  const Values outside = free_values(loop.body());
  return any_instruction(loop.body(), [&](const Instruction& at) {
    const auto record = as<RecordOp>(at);
    return record && record->array()->definition != nullptr &&
           std::ranges::count(outside, record->array()) > 0;
  });
}

}  // namespace

void reverse_program(Module& module, Function* entry, Activity activity) {
  const std::vector<Function*> functions = reachable_functions(entry);
  plan_reversal(module, entry, activity);
  for (Function* function : functions) {
    if (!activity.reverse_of.contains(function)) continue;
    Builder b(module, activity.reverse_of[function]->body);
    Reverser(b, *function->body, activity).reverse_function(*function->body);
  }
  Builder b(module, entry->body);
  Reverser(b, *entry->body, activity).reverse_entry(*entry->body);
}

void Reverser::reverse_entry(Block& body) { sweep(body, {}, {}, {}); }

void Reverser::reverse_function(Block& body) {
  Tape::Region region{.block = &body};
  region.record = tape_.allocate({body, body.body.empty() ? nullptr : body.body.front()}, b.integer(0));
  region.reverse_record = b.parameter(Type::Address);
  const Values results = reals_among(body.yields);
  const Values seeds = b.parameters(types_of(results));
  b.block().yields = sweep(region, results, seeds, reals_among(body.parameters));
  body.yields.push_back(region.record->result());
}

Values Reverser::sweep(Block& block, const Values& outputs, const Values& seeds, const Values& inputs) {
  auto outer = std::exchange(adjoints_, {});
  credit(outputs, seeds);
  // A copy, since reversing adds to the forward code.
  const std::vector<Instruction*> forward = block.body;
  for (Instruction* at : forward | std::views::reverse) {
    b.place = at->place;
    if (activity_.reversed.contains(at)) reverse(*at, block);
  }
  Values found = adjoints(inputs);
  adjoints_ = std::move(outer);
  return found;
}

Values Reverser::sweep(Tape::Region& region, const Values& outputs, const Values& seeds,
                       const Values& inputs) {
  tape_.regions.push_back(&region);
  Values found = sweep(*region.block, outputs, seeds, inputs);
  tape_.regions.pop_back();
  return found;
}

// The reals with derivatives that an instruction's regions take from outside.
Values Reverser::active_inputs(const Instruction& at) const {
  Values found;
  for (const Block* region : at.regions) {
    for (Value value : free_values(*region)) {
      if (is_active_real(value) && std::ranges::count(found, value) == 0) found.push_back(value);
    }
  }
  return found;
}

// The positions of the carried values that have adjoints.
Reverser::Positions Reverser::active_positions(LoopOp loop) const {
  Positions positions;
  for (size_t k = 0; k < loop.carried_count(); ++k) {
    if (is_active_real(loop.results()[k])) positions.push_back(k);
  }
  return positions;
}

Values Reverser::accumulate(const Values& totals, const Values& amounts) {
  Values sums;
  for (size_t k = 0; k < totals.size(); ++k) sums.push_back(b.apply(Op::Sum, {totals[k], amounts[k]}));
  return sums;
}

void Reverser::reverse_branch(Instruction& at, Block& block) {
  const IfOp branch(at);
  const Values inputs = active_inputs(at);
  const Values seeds = adjoints(at.results);
  const auto arm = [&](bool truth) {
    Tape::Region region{&at, &branch.arm(truth), &block};
    return sweep(region, slice(region.block->yields, 0, seeds.size()), seeds, inputs);
  };
  credit(inputs,
         b.branch(tape_.primal(branch.condition()), [&] { return arm(true); }, [&] { return arm(false); }));
}

// Whether each round can be reversed as soon as it has run, since nothing later adds to its adjoints.
bool Reverser::can_fuse(LoopOp loop) const {
  return !loop.builds() && !activity_.active.any(loop.results()) &&
         !activity_.use_memory.contains(&loop.instruction()) && !fills_outer_array(loop);
}

// The loop comes to carry a total for the adjoint of each of its inputs.
void Reverser::fuse(Instruction& at, Block& block) {
  Block& body = LoopOp(at).body();
  const Values inputs = active_inputs(at);
  // Its reverse code stands among the forward code, and sees none of the reverse code around it.
  Builder outer = std::exchange(b, Builder(b.module(), &body));
  const auto outer_regions = std::exchange(tape_.regions, {});
  const Values totals = b.parameters(types_of(inputs));
  const Values amounts = sweep(body, {}, {}, inputs);
  body.yields = body.yields + accumulate(totals, amounts);
  if (!has_array(at.results) && any_instruction(body, allocates)) rewind_each_round(at, block);
  tape_.regions = outer_regions;
  b = std::move(outer);
  for (Value input : inputs) {
    at.operands.push_back(b.real(0));
    credit(input, tape_.primal(tape_.add_result(at, block, Type::Real)));
  }
}

void Reverser::rewind_each_round(const Instruction& loop, Block& block) {
  const ExternId mark =
      b.module().externs.intern({.symbol = "ppc_arena_mark", .takes_context = true, .has_effect = true});
  b.call_extern({.symbol = "ppc_arena_rewind", .takes_context = true, .has_effect = true},
                tape_.insert({block, &loop}, Op::Extern, {}, {Type::Int}, mark)->results);
}

// The reverse loop carries the adjoints of the carried values, then a total for each input.
void Reverser::reverse_counted(Instruction& at, Block& block) {
  const LoopOp loop(at);
  const Values inputs = active_inputs(at);
  const Positions carried = active_positions(loop);
  const Value count = tape_.primal(loop.count());
  // The adjoint of a plain sum is the same in every round, so the rounds can be reversed in any order.
  const bool only_adds =
      !loop.builds() && !has_array(at.results) &&
      std::ranges::all_of(carried, [&](size_t k) { return accumulated(loop, k) != nullptr; });
  const bool in_any_order = (loop.builds() || only_adds) && !activity_.use_memory.contains(&at);
  const Values start = adjoints(pick(at.results, carried)) + Values(inputs.size(), b.real(0));
  const Values end = b.loop(count, start, [&](Value round, const Values& state) {
    const Value index = in_any_order ? round : b.sub(b.sub(count, b.integer(1)), round);
    Tape::Region region{&at, &loop.body(), &block, index};
    const Values outputs = loop.builds() ? loop.element() : pick(loop.next(), carried);
    const Values& of_carried = only_adds ? start : state;
    const Values seeds = loop.builds() ? element_adjoints(at.result(), index, outputs) : of_carried;
    const Values found = sweep(region, outputs, seeds, pick(loop.carried(), carried) + inputs);
    return slice(found, 0, carried.size()) +
           accumulate(slice(state, carried.size()), slice(found, carried.size()));
  });
  credit(pick(loop.initial(), carried) + inputs, end);
}

// The same, and the round's record, whose first word points to that of the round before.
void Reverser::reverse_while(Instruction& at, Block& block) {
  const LoopOp loop(at);
  Block& body = loop.body();
  const Values inputs = active_inputs(at);
  const Positions carried = active_positions(loop);
  const Value none = b.zero(Type::Address);
  const Value link = b.integer(0);

  Tape::Region region{&at, &body, &block};
  region.record = tape_.allocate({body}, b.integer(1));
  const Value previous = body.parameters.emplace_back(b.module().value(Type::Address));
  tape_.insert({body}, Op::Write, {region.record->result(), link, previous}, {}, Memory::Tape);
  body.yields.push_back(region.record->result());
  at.operands.push_back(none);
  const Value last_record = tape_.primal(tape_.add_result(at, block, Type::Address));

  const Values start =
      adjoints(pick(at.results, carried)) + Values(inputs.size(), b.real(0)) + Values{last_record};
  Block* backward = b.open();
  const Values state = b.parameters(types_of(start));
  region.reverse_record = state.back();
  const Values found =
      sweep(region, pick(loop.next(), carried), state, pick(loop.carried(), carried) + inputs);
  const Values totals = accumulate(slice(state, carried.size(), inputs.size()), slice(found, carried.size()));
  const Value earlier = b.read(Memory::Tape, region.reverse_record, link, Type::Address);
  backward->yields =
      Values{b.unequal(earlier, none)} + slice(found, 0, carried.size()) + totals + Values{earlier};
  b.close();
  credit(pick(loop.initial(), carried) + inputs, b.finish_while(start, backward));
}

void Reverser::reverse_call(Instruction& at, Block& block) {
  const CallOp call(at);
  const Values seeds = adjoints(reals_among(at.results));
  const Values arguments = reals_among(call.arguments());
  const Value record = tape_.primal(tape_.add_result(at, block, Type::Address));
  credit(arguments,
         b.call(activity_.reverse_of.at(call.callee()), Values{record} + seeds, types_of(arguments)));
}

}  // namespace ppc
