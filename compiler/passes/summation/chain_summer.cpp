#include "passes/summation/chain_summer.h"

#include <algorithm>
#include <functional>

namespace ppc {

using namespace ir;

ChainSummer::ChainSummer(Summer& summer, const Chain& chain)
    : summer_(summer),
      b(summer.b),
      chain_(chain),
      fixed_range_(small_fixed_range(b.module(), chain, summer.copies_)) {}

Values ChainSummer::States::words() const { return range.lows + range.sizes + Values{weights}; }

ChainSummer::Round ChainSummer::round_from(const Values& words) {
  const size_t width = chain_.step.after.size();
  const StateRange carried{slice(words, 0, width), slice(words, width, width)};
  const size_t weights = 2 * width;
  return {{fixed_range_.value_or(carried), words[weights], fixed_range_.has_value()},
          slice(words, weights + 1, chain_.is_state.size() - width)};
}

Value ChainSummer::count_of(const StateRange& range) {
  Value count = b.integer(1);
  for (Value size : range.sizes) count = b.mul(count, size);
  return count;
}

// The words of a state are the digits of its index.
Values ChainSummer::state_at(const StateRange& range, Value index, const Values& like) {
  Values state;
  for (size_t k = 0; k < like.size(); ++k) {
    const bool is_last = k + 1 == like.size();
    const Value digit = is_last ? index : b.apply(Op::IntMod, {index, range.sizes[k]});
    if (!is_last) index = b.apply(Op::IntDiv, {index, range.sizes[k]});
    state.push_back(summer_.as_type(b.add(range.lows[k], digit), like[k]->type));
  }
  return state;
}

// For each state, its weight times that of some code, which sees the state as `words`.
WeightTable ChainSummer::weigh_each(const States& states, const Values& words,
                                    const std::function<void()>& code) {
  const Value count = count_of(states.range);
  const auto weigh_state = [&](Value i) {
    const Weight own = WeightTable(b, count, states.weights).at(i);
    summer_.bind(words, state_at(states.range, i, words));
    if (states.is_fixed) return times(b, own, summer_.weigh(code));
    return summer_.weigh([&] {
      summer_.add(own);
      summer_.while_alive([&] {
        code();
        return Values{};
      });
    });
  };
  return {b, count, states.is_fixed ? WeightTable::Storage::Unrolled : WeightTable::Storage::Array,
          weigh_state};
}

// Computes a value of the step that no draw affects, and only what it needs.
void ChainSummer::compute(Value value, const Step& step, ValueSet& ready) {
  const Instruction* at = value->definition;
  if (at == nullptr || !ready.insert(value).second || std::ranges::count(step.shared, at) > 0) return;
  const auto holds_it = [&](const Instruction* outer) {
    return any_within(*outer, [&](const Instruction& inner) { return &inner == at; });
  };
  if (std::ranges::none_of(step.all, holds_it)) return;
  for (Value used : free_values(*at)) compute(used, step, ready);
  summer_.weigh([&] { summer_.sequence({at}, 0, [] { return Values{}; }); });
}

// Of a word of the next state, given the state before.
ChainSummer::Bounds ChainSummer::bounds_of(Value word, const Step& step, ValueSet ready) {
  const auto hull = [&](Value first, Value second) {
    const Bounds x = bounds_of(first, step, ready);
    const Bounds y = bounds_of(second, step, ready);
    return Bounds{b.min(x.least, y.least), b.max(x.most, y.most)};
  };
  if (word->type == Type::Bool) return {b.integer(0), b.integer(1)};
  if (has_narrow_range(word)) return {b.integer(word->least), b.integer(word->most)};
  if (!step.random.contains(word)) {
    compute(word, step, ready);
    return {summer_.mapped(word), summer_.mapped(word)};
  }
  if (const auto draw = as<DrawOp>(word)) {
    compute(draw->lower(), step, ready);
    compute(draw->upper(), step, ready);
    return summer_.bounds(*draw);
  }
  if (const auto select = as<SelectOp>(word)) return hull(select->if_true(), select->if_false());
  if (const auto branch = as<IfOp>(word)) {
    if (step.random.contains(branch->condition()))
      return hull(branch->yield_for(word, true), branch->yield_for(word, false));
    compute(branch->condition(), step, ready);
    const auto arm = [&](bool truth) {
      const Bounds own = bounds_of(branch->yield_for(word, truth), step, ready);
      return Values{own.least, own.most};
    };
    const Values ends =
        b.branch(summer_.mapped(branch->condition()), [&] { return arm(true); }, [&] { return arm(false); });
    return {ends.front(), ends.back()};
  }
  const Bounds x = bounds_of(left(word), step, ready);
  const Bounds y = bounds_of(right(word), step, ready);
  if (is(word, Op::IntAdd)) return {b.add(x.least, y.least), b.add(x.most, y.most)};
  return {b.sub(x.least, y.most), b.sub(x.most, y.least)};
}

// All that can be reached from the states of positive weight.
StateRange ChainSummer::next_range(const Step& step, const States& from) {
  const Value sources = count_of(from.range);
  const Values empty = {b.integer(std::numeric_limits<int32_t>::max()),
                        b.integer(std::numeric_limits<int32_t>::min())};
  StateRange to;
  for (Value word : step.after) {
    const Values ends = b.loop(sources, empty, [&](Value i, const Values& so_far) {
      const auto widened = [&] {
        summer_.bind(step.before, state_at(from.range, i, step.before));
        const Bounds own = bounds_of(word, step, {});
        return Values{b.min(so_far.front(), own.least), b.max(so_far.back(), own.most)};
      };
      return b.branch(is_positive(b, WeightTable(b, sources, from.weights).at(i)), widened,
                      [&] { return so_far; });
    });
    to.lows.push_back(ends.front());
    to.sizes.push_back(summer_.count_within({ends.front(), ends.back()}));
  }
  return to;
}

// Makes the step's code weigh a move to this state.
void ChainSummer::aim(const Step& step, const Values& state) {
  summer_.bind(step.targets, state);
  for (const Step::Pin& pin : step.pins) summer_.pins_[pin.draw] = state[pin.word];
  for (size_t k = 0; k < state.size(); ++k) {
    if (std::ranges::count(step.pinned_words, step.after[k]) > 0) summer_.bind(step.after[k], state[k]);
  }
}

// How many instructions of `of_after` come before the last of `of_both`. All of them if one of those draws,
// since its sum must then take in the rest.
size_t ChainSummer::count_before_move_ends(const Step& step) {
  if (step.of_both.empty()) return step.of_after.size();
  const auto move_end = std::ranges::find(step.all, step.of_both.back());
  size_t count = 0;
  for (const Instruction* at : step.of_after) {
    if (std::find(step.all.begin(), move_end, at) == move_end) break;
    if ((summer_.effects_.of(*at) & kDraws) != 0) return step.of_after.size();
    ++count;
  }
  return count;
}

ChainSummer::States ChainSummer::advance(const Step& step, const States& from) {
  States source = from;
  if (step.weighs_state_before())
    source.weights = weigh_each(from, step.before, [&] { summer_.process(step.of_before); }).array();
  const StateRange range = fixed_range_ ? *fixed_range_ : next_range(step, source);
  // What follows the move in the program need not be valid for a state that no move reaches.
  const auto move_end = step.of_after.begin() + static_cast<ptrdiff_t>(count_before_move_ends(step));
  const Code before_move(step.of_after.begin(), move_end);
  const Code after_move(move_end, step.of_after.end());
  const auto arrive = [&] {
    const Weight arriving = weigh_each(source, step.before, [&] { summer_.process(step.of_both); }).total();
    summer_.add(summer_.weigh_if_possible(arriving, after_move));
    summer_.add(arriving);
    return Values{};
  };
  const auto weigh_target = [&](Value j) {
    aim(step, state_at(range, j, step.after));
    return summer_.weigh([&] { summer_.process(before_move, arrive); });
  };
  const auto storage = fixed_range_ ? WeightTable::Storage::Unrolled : WeightTable::Storage::Array;
  return {range, WeightTable(b, count_of(range), storage, weigh_target).array(), fixed_range_.has_value()};
}

// Gives the words of the last Round, and then the history if there is one: an array of all the Rounds before.
Values ChainSummer::forward(bool keeps_history) {
  const ForOp loop = chain_.loop;
  const States nowhere{{}, b.make_array(unit_weight(b).words(), 1)};
  Values first = summer_.process(chain_.start.shared, [&] { return advance(chain_.start, nowhere).words(); });
  if (summer_.care_ == Care::Fast && suits_tables())
    return forward_by_tables(round_from(first).states).words();
  first = first + summer_.mapped(chain_.others_of(loop.initial()));
  const size_t round_words = first.size();
  if (keeps_history) first.push_back(b.make_array({}, 0));
  const auto step = [&](Value i, const Values& carried) {
    const Round round = round_from(carried);
    summer_.bind(loop.index(), i);
    summer_.bind(chain_.others_of(loop.carried()), round.others);
    const Values history =
        keeps_history ? Values{b.push(carried.back(), slice(carried, 0, round_words))} : Values{};
    return summer_.process(chain_.step.shared, [&] {
      const Values others = summer_.mapped(chain_.others_of(loop.next()));
      return advance(chain_.step, round.states).words() + others + history;
    });
  };
  return summer_.weighed_loop(summer_.mapped(loop.count()), first, may_end(b.module(), chain_.step.shared),
                              step);
}

// Picks the states from the last to the first, then runs the chain along them to sample what is left.
void ChainSummer::sample_backward(Value history, const Values& last_state) {
  const Step& step = chain_.step;
  const size_t width = last_state.size();
  const Value count = summer_.mapped(chain_.loop.count());
  const auto from_end = [&](Value i) { return b.sub(b.sub(count, b.integer(1)), i); };
  const auto enter_round = [&](Value index) {
    const Round round = round_from(b.load_element(history, index, history->type.element()));
    summer_.bind(chain_.loop.index(), index);
    summer_.bind(chain_.others_of(chain_.loop.carried()), round.others);
    return round.states;
  };
  const Values picked =
      b.loop(count, last_state + Values{b.make_array({}, 0)}, [&](Value i, const Values& carried) {
        const States from = enter_round(from_end(i));
        const Values next = slice(carried, 0, width);
        aim(step, next);
        const WeightTable sources = weigh_each(from, step.before, [&] { summer_.process(step.all); });
        const Values earlier = state_at(from.range, sources.pick(), step.before);
        return earlier + Values{b.push(carried.back(), next)};
      });
  const Values first_state = slice(picked, 0, width);
  const Value later_states = picked.back();
  aim(chain_.start, first_state);
  summer_.process(chain_.start.all);
  b.loop(count, first_state, [&](Value i, const Values& state) {
    enter_round(i);
    Values next = b.load_element(later_states, from_end(i), types_of(state));
    summer_.bind(step.before, state);
    aim(step, next);
    summer_.process(step.all);
    return next;
  });
}

void ChainSummer::run() {
  const bool samples = summer_.is_sampling();
  Values end;
  const auto run_forward = [&] { end = forward(/*keeps_history=*/samples); };
  if (samples) {
    summer_.weigh(run_forward);
  } else {
    run_forward();
  }
  const Round last = round_from(end);
  const Values state = chain_.state_of(chain_.loop.results());
  summer_.bind(chain_.others_of(chain_.loop.results()), last.others);
  const WeightTable endings =
      weigh_each(last.states, state, [&] { summer_.add(summer_.weigh(chain_.ending)); });
  if (samples) {
    const Values chosen = state_at(last.states.range, endings.pick(), state);
    sample_backward(end.back(), chosen);
    summer_.bind(state, chosen);
    summer_.process(chain_.ending);
  } else {
    summer_.add(endings.total());
  }
  for (const Step* step : {&chain_.start, &chain_.step}) {
    for (const Step::Pin& pin : step->pins) summer_.pins_.erase(pin.draw);
  }
}

}  // namespace ppc
