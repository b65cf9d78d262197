// The fast gradient's way through a chain: it tabulates the weights over the steps, in loops that can be
// vectorised, and leaves the forward algorithm to runtime/builtins/chains.cpp.
//
//   leaving[s][t]     what depends only on the state before
//   moves[s, s'][t]   what depends on both; it has one element if it is the same in every step
//   arriving[s'][t]   all the rest
//
// The tables also cover states that the chain cannot reach, so a check that fails there only marks its
// weight.
#include <algorithm>
#include <ranges>

#include "passes/analysis/real_checks.h"
#include "passes/summation/chain_summer.h"

namespace ppc {

using namespace ir;

namespace {

const Extern kForwardChain = {
    .symbol = "ppc_forward_chain", .takes_context = true, .adjoint = "ppc_forward_chain_adjoint"};

bool holds(const Code& code, const Instruction* at) { return std::ranges::count(code, at) > 0; }

// Otherwise the range of the states may grow from step to step.
bool is_settled(Value bound, const Values& outside) {
  if (is(bound, Op::ToReal) && std::ranges::count(outside, bound) == 0) bound = argument(bound);
  return bound->is_constant || is(bound, Op::Length) || std::ranges::count(outside, bound) > 0;
}

struct MoveSupport {
  Code code;
  bool changes = false;  // Whether the moves differ from step to step.
};

// What the code of the moves needs from the rest of the step, with the checks that may guard that.
MoveSupport support_of_moves(const Step& step, Value index) {
  MoveSupport support;
  ValueSet of_step = {index};
  for (const Instruction* at : step.all) {
    if (!uses_any(*at, of_step)) continue;
    of_step.insert(at->results.begin(), at->results.end());
    support.changes |= holds(step.of_both, at);
  }
  ValueSet needed;
  bool has_read = false;
  for (const Instruction* at : step.all | std::views::reverse) {
    const bool is_of_move = holds(step.of_both, at);
    const bool is_used =
        std::ranges::any_of(at->results, [&](Value result) { return needed.contains(result); });
    const bool guards = has_read && at->op == Op::Check && !compares_reals(CheckOp(*at).condition()) &&
                        (support.changes || !uses_any(*at, of_step));
    if (!is_of_move && !is_used && !guards) continue;
    has_read = true;
    for_each_use(*at, [&](Value used) { needed.insert(used); });
    if (!is_of_move) support.code.insert(support.code.begin(), at);
  }
  return support;
}

}  // namespace

bool ChainSummer::suits_tables() const {
  const Step& step = chain_.step;
  // A dead start leaves no table of first weights.
  if (chain_.is_state.size() != step.after.size() || may_end(b.module(), chain_.start.shared)) return false;
  const auto can_be_marked = [&](const Instruction& at) {
    const bool is_pinned = std::ranges::count(step.pins, &at, &Step::Pin::draw) > 0;
    return at.callee == nullptr && (!is_draw(at) || is_pinned);
  };
  const Block& body = chain_.loop.body();
  if (any_instruction(body, std::not_fn(can_be_marked))) return false;
  if (fixed_range_) return true;
  const Values outside = free_values(body);
  const auto has_settled_bounds = [&](const Step::Pin& pin) {
    return is_settled(DrawOp(*pin.draw).lower(), outside) && is_settled(DrawOp(*pin.draw).upper(), outside);
  };
  return step.after.size() == 1 && step.pinned_words.size() == 1 &&
         std::ranges::all_of(step.pins, has_settled_bounds);
}

// The first states, and all that one step can reach from them. Each pinned draw is later checked to stay
// within.
StateRange ChainSummer::range_for_tables(const States& first, Value steps) {
  if (fixed_range_) return *fixed_range_;
  const Values nowhere = {b.integer(0), b.integer(0)};
  const auto reachable = [&] {
    Values found;
    summer_.bind(chain_.loop.index(), b.integer(0));
    summer_.weigh([&] {
      found = summer_.process(chain_.step.shared, [&] {
        const StateRange range = next_range(chain_.step, first);
        return range.lows + range.sizes;
      });
    });
    return found;
  };
  const Value first_low = first.range.lows.front();
  const Value first_size = first.range.sizes.front();
  const Value can_move = b.both(b.less(b.integer(0), steps), b.less(b.integer(0), first_size));
  const Values next = b.branch(can_move, reachable, [&] { return nowhere; });
  const Value next_size = next.back();
  const Value next_low = b.select(b.less(b.integer(0), next_size), next.front(), first_low);
  const Value low = b.min(first_low, next_low);
  const Value end = b.max(b.add(first_low, first_size), b.add(next_low, next_size));
  return {{low}, {b.max(b.sub(end, low), b.integer(0))}};
}

Value ChainSummer::first_table(const States& first, const StateRange& range) {
  if (fixed_range_) return first.weights;
  const Value count = count_of(first.range);
  return b.build(count_of(range), [&](Value s) {
    const Value position = b.add(s, b.sub(range.lows.front(), first.range.lows.front()));
    const Value is_within = b.both(b.less(b.integer(-1), position), b.less(position, count));
    return b.branch(
        is_within, [&] { return WeightTable(b, count, first.weights).at(position).words(); },
        [&] { return zero_weight(b).words(); });
  });
}

// The weight of some code, after other code whose own weight does not count.
Weight ChainSummer::weigh_after(const Code& before, const Code& code) {
  Values words;
  summer_.weigh([&] { words = summer_.process(before, [&] { return summer_.weigh(code).words(); }); });
  return Weight::from(words);
}

// Gives the series of one state or pair of states. `weigh` sees the step's index.
Values ChainSummer::series(Value steps, const std::function<Weight()>& weigh) {
  return {b.build(steps, [&](Value t) {
    summer_.bind(chain_.loop.index(), t);
    return weigh().words();
  })};
}

Value ChainSummer::leaving_table(const StateRange& range, Value steps) {
  const Step& step = chain_.step;
  if (!step.weighs_state_before()) return b.make_array({}, 0);
  return b.build(count_of(range), [&](Value s) {
    summer_.bind(step.before, state_at(range, s, step.before));
    return series(steps, [&] { return weigh_after(step.shared, step.of_before); });
  });
}

Value ChainSummer::move_table(const StateRange& range, Value steps) {
  const Step& step = chain_.step;
  const MoveSupport support = support_of_moves(step, chain_.loop.index());
  const Value count = count_of(range);
  return b.build(b.mul(count, count), [&](Value pair) {
    summer_.bind(step.before, state_at(range, b.apply(Op::IntDiv, {pair, count}), step.before));
    aim(step, state_at(range, b.apply(Op::IntMod, {pair, count}), step.after));
    return series(support.changes ? steps : b.integer(1),
                  [&] { return weigh_after(support.code, step.of_both); });
  });
}

// What all states share counts here. Its checks are made in every step, so they need no marking.
Value ChainSummer::arriving_table(const StateRange& range, Value steps) {
  const Step& step = chain_.step;
  const auto of_state = [&] {
    summer_.marks_faults_ = true;
    summer_.process(step.of_after);
    summer_.marks_faults_ = false;
    return Values{};
  };
  return b.build(count_of(range), [&](Value s) {
    aim(step, state_at(range, s, step.after));
    return series(steps, [&] { return summer_.weigh([&] { summer_.process(step.shared, of_state); }); });
  });
}

ChainSummer::States ChainSummer::forward_by_tables(const States& first) {
  const Value steps = b.max(summer_.mapped(chain_.loop.count()), b.integer(0));
  const StateRange range = range_for_tables(first, steps);
  const Value count = count_of(range);
  if (!fixed_range_)
    summer_.pinned_range_ = {range.lows.front(), b.add(range.lows.front(), b.sub(count, b.integer(1)))};
  summer_.marks_faults_ = true;
  Values arguments = {first_table(first, range), leaving_table(range, steps), move_table(range, steps)};
  summer_.marks_faults_ = false;
  summer_.pinned_range_.reset();
  arguments = std::move(arguments) + Values{arriving_table(range, steps), steps};

  // Its first row has the last logs, and its second their orders.
  const Value trellis = b.call_extern(kForwardChain, arguments, {Type::Matrix}).front();
  const auto last = [&](Value s) {
    const Value order = b.load(trellis, b.add(count, s), Type::Real);
    return Weight{b.load(trellis, s, Type::Real), b.apply(Op::Bits, {order})};
  };
  const auto storage = fixed_range_ ? WeightTable::Storage::Unrolled : WeightTable::Storage::Array;
  return {range, WeightTable(b, count, storage, last).array(), fixed_range_.has_value()};
}

}  // namespace ppc
