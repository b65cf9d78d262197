// Loops that carry a discrete state: the forward algorithm, and backward sampling for a report.
#include <algorithm>

#include "passes/summer.h"

namespace ppc {
namespace {

using namespace ir;

constexpr int64_t kWidestStaticRange = 64;
constexpr size_t kLargestUnrolledStep = 1500;

Value arm_yield(Value result, size_t arm) {
  const Instruction& branch = *result->definition;
  return branch.region(arm).yields[std::ranges::find(branch.results, result) - branch.results.begin()];
}

bool has_narrow_range(Value word) {
  return word->type == Type::Bool ||
         (word->least > -(1LL << 31) && word->most < word->least + kWidestStaticRange);
}

Values pick(const Values& values, const std::vector<bool>& mask, bool wanted) {
  Values picked;
  for (size_t k = 0; k < mask.size(); ++k) {
    if (mask[k] == wanted) picked.push_back(values[k]);
  }
  return picked;
}

bool uses_any(const Instruction& at, const ValueSet& values) {
  bool found = false;
  for_each_use(at, [&](Value used) { found |= values.contains(used); });
  return found;
}

// Whether the values that a word of the state can take are known before any draw is summed over, and
// cannot multiply from step to step.
bool is_enumerable(Value word, const Values& before, const ValueSet& random, const ValueSet& moving) {
  if (word->type > Type::Int) return false;
  if (has_narrow_range(word) || std::ranges::count(before, word) > 0) return true;
  if (is(word, Op::Draw)) return !random.contains(operand(word)) && !random.contains(operand(word, 1));
  const auto both = [&](Value a, Value b) {
    return is_enumerable(a, before, random, moving) && is_enumerable(b, before, random, moving);
  };
  if (is(word, Op::If)) return both(arm_yield(word, 0), arm_yield(word, 1));
  if (is(word, Op::Select)) return both(operand(word, 1), operand(word, 2));
  const bool mirrors = is(word, Op::IntSub) && !moving.contains(operand(word));
  const bool shifts = is(word, Op::IntAdd) && operand(word, 1)->is_constant;
  return !moving.contains(word) || ((mirrors || shifts) && both(operand(word), operand(word, 1)));
}

// Marks what depends on `values`, at any depth.
void mark_uses(const std::vector<const Instruction*>& code, ValueSet& values, bool from_draws) {
  for (const Instruction* at : code) {
    for (const Block* region : at->regions) {
      if (at->op != Op::Draw) mark_uses({region->body.begin(), region->body.end()}, values, from_draws);
    }
    if ((from_draws && at->op == Op::Draw) || uses_any(*at, values))
      values.insert(at->results.begin(), at->results.end());
  }
}

}  // namespace

Summer::States Summer::States::from(const Values& words, const Step& step) {
  const size_t width = step.after.size();
  if (!step.box.empty()) return {slice(step.box, 0, width), slice(step.box, width), words[2 * width], true};
  return {slice(words, 0, width), slice(words, width, width), words[2 * width]};
}

std::optional<Summer::Chain> Summer::find_chain(const Code& group) {
  ValueSet earlier;
  for (auto at = group.begin(); at != group.end(); spread(**at++, earlier)) {
    const Instruction& loop = **at;
    if (loop.op != Op::For || !contains(loop.region(), Op::Draw)) continue;
    const Block& body = loop.region();
    const Values initial = slice(loop.operands, 1);
    const Values carried = slice(body.parameters, 1);
    Chain chain{&loop, std::vector<bool>(carried.size()), {}, {}, {at + 1, group.end()}};
    for (bool grew = true; std::exchange(grew, false);) {
      const Values state = pick(carried, chain.is_state, true);
      ValueSet random(state.begin(), state.end());
      for (const Instruction* inner : body.body) spread(*inner, random);
      for (size_t k = 0; k < carried.size(); ++k) {
        if (chain.is_state[k] || !(earlier.contains(initial[k]) || random.contains(body.yields[k]))) continue;
        chain.is_state[k] = grew = true;
      }
    }
    if (std::ranges::count(chain.is_state, true) == 0) continue;
    // Earlier draws may reach the rest only through the first state.
    const auto is_earlier = [&](Value value) { return earlier.contains(value); };
    const auto needs_earlier = [&](const Instruction* later) { return uses_any(*later, earlier); };
    if (std::ranges::any_of(free_values(body) + Values{loop.operands[0]}, is_earlier)) return {};
    if (std::ranges::any_of(chain.ending, needs_earlier)) return {};
    auto start = plan_step({group.begin(), at}, {}, pick(initial, chain.is_state, true));
    auto step = plan_step({body.body.begin(), body.body.end()}, pick(carried, chain.is_state, true),
                          pick(body.yields, chain.is_state, true));
    if (!start || !step) return {};
    chain.start = *std::move(start);
    chain.step = *std::move(step);
    find_box(chain);
    return chain;
  }
  return {};
}

std::optional<Summer::Step> Summer::plan_step(const Code& code, Values before, Values after) {
  Step step{.before = std::move(before), .after = std::move(after), .all = code};
  ValueSet moving(step.before.begin(), step.before.end());
  mark_uses(code, moving, true);
  mark_uses(code, step.random, true);
  bool has_nondet = false;
  const auto note_role = [&](const Instruction& at) {
    has_nondet |= at.op == Op::Draw && b.module().sites[at.index].role == Role::Nondet;
  };
  for (const Instruction* at : code) {
    note_role(*at);
    for (const Block* region : at->regions) for_each_instruction(*region, note_role);
  }
  // A draw is pinned to a word of the next state if, whenever it is made, it becomes that word.
  const std::function<bool(Value, const Code&, size_t)> pin = [&](Value word, const Code& home, size_t k) {
    if (std::ranges::count(home, word->definition) == 0) return false;
    if (is(word, Op::Draw) &&
        std::ranges::count(step.pins, word->definition, &decltype(step.pins)::value_type::first) == 0) {
      return step.pins.emplace_back(word->definition, k), true;
    }
    bool always = is(word, Op::If);
    for (size_t arm = 0; is(word, Op::If) && arm < 2; ++arm) {
      const auto& inside = word->definition->region(arm).body;
      always &= pin(arm_yield(word, arm), {inside.begin(), inside.end()}, k);
    }
    return always;
  };
  for (size_t k = 0; k < step.after.size(); ++k) {
    const Value word = step.after[k];
    if (has_nondet || !is_enumerable(word, step.before, step.random, moving)) return {};
    step.targets.push_back(b.module().value(word->type));
    if (pin(word, code, k)) {
      step.pinned_words.push_back(word);
      continue;
    }
    step.all.push_back(synthesise(Op::Equal, {word, step.targets[k]}, {Type::Bool}));
    step.all.push_back(synthesise(Op::Require, step.all.back()->results));
  }
  for (const auto& [draw, k] : step.pins) pinned_[draw] = nullptr;
  sort_step(step);
  for (const auto& [draw, k] : step.pins) pinned_.erase(draw);
  return step;
}

// Work that needs only one of the two states is done once for each, not for each pair.
void Summer::sort_step(Step& step) const {
  enum Need : uint8_t { kBefore = 1, kAfter = 2, kBoth = 3 };
  std::unordered_map<Value, unsigned> given;
  for (Value word : step.before) given[word] = kBefore;
  for (Value word : step.targets + step.pinned_words) given[word] = kAfter;
  std::unordered_map<const Instruction*, unsigned> needs;
  const Partition parts = partition(step.all);
  Effects effects(b.module());
  for (bool grew = true; std::exchange(grew, false);) {
    const auto raise = [&](const Instruction* at, unsigned by) {
      grew |= std::exchange(needs[at], needs[at] | by) != (needs[at] | by);
    };
    for (const Instruction* at : step.all) {
      for_each_use(*at, [&](Value used) {
        if (given.contains(used)) return raise(at, given[used]);
        if (needs.contains(used->definition)) raise(at, needs[used->definition]);
      });
      bool is_pinned = pinned_.contains(at);
      for (const Block* region : at->regions)
        for_each_instruction(*region,
                             [&](const Instruction& inner) { is_pinned |= pinned_.contains(&inner); });
      const bool cannot_repeat =
          needs[at] == kBefore && !at->results.empty() && (!at->regions.empty() && effects.of(*at) != 0);
      if (is_pinned || cannot_repeat) raise(at, kBoth);
    }
    for (const Code& group : parts.groups) {
      unsigned any = 0;
      for (const Instruction* at : group) any |= needs[at];
      for (const Instruction* at : group) raise(at, any == kBefore ? unsigned{kBoth} : any);
    }
  }
  for (const Instruction* at : step.all) {
    const std::array<Code*, 4> lists = {&step.shared, &step.of_before, &step.of_after, &step.of_both};
    lists.at(needs[at])->push_back(at);
    if (needs[at] == kBefore && (!at->results.empty() || at->op == Op::Check)) step.of_both.push_back(at);
  }
}

void Summer::find_box(Chain& chain) {
  Values lows;
  Values sizes;
  size_t states = 1;
  for (size_t k = 0; k < chain.step.after.size(); ++k) {
    const Value first = chain.start.after[k];
    const Value later = chain.step.after[k];
    if (!has_narrow_range(later) ||
        (first->type == Type::Int && (first->least < later->least || first->most > later->most)))
      return;
    const Values ends = range_of(later, chain.step, {});
    lows.push_back(ends[0]);
    sizes.push_back(b.integer(ends[1]->integer - ends[0]->integer + 1));
    states = std::min<size_t>(states * sizes.back()->integer, kLargestUnrolledStep);
  }
  // A chain inside a guard could meet the null table of a dead execution.
  const auto ends = [&](const Instruction* at) { return may_end(*at); };
  const bool is_guarded =
      std::ranges::any_of(chain.start.shared, ends) || std::ranges::any_of(chain.step.shared, ends);
  if (is_guarded ||
      copies_ * states * states * instruction_count(chain.loop->region()) > kLargestUnrolledStep)
    return;
  chain.start.box = chain.step.box = lows + sizes;
}

// Computes a value of the step that no draw affects, and only what it needs.
void Summer::demand(Value value, const Step& step, ValueSet& ready) {
  const Instruction* at = value->definition;
  if (at == nullptr || !ready.insert(value).second || std::ranges::count(step.shared, at) > 0) return;
  bool is_inside = false;
  for (const Instruction* outer : step.all) {
    is_inside |= outer == at;
    for (const Block* region : outer->regions)
      for_each_instruction(*region, [&](const Instruction& inner) { is_inside |= &inner == at; });
  }
  if (!is_inside) return;
  for (Value used : free_values(*at)) demand(used, step, ready);
  weigh([&] { sequence({at}, 0, [] { return Values{}; }); });
}

// The least and the greatest value of a word of the next state, given the state before.
Values Summer::range_of(Value word, const Step& step, ValueSet ready) {
  const auto hull = [&](Value first, Value second) {
    const Values x = range_of(first, step, ready);
    const Values y = range_of(second, step, ready);
    return Values{b.apply(Op::Min, {x[0], y[0]}), b.apply(Op::Max, {x[1], y[1]})};
  };
  if (word->type == Type::Bool) return {b.integer(0), b.integer(1)};
  if (has_narrow_range(word)) return {b.integer(word->least), b.integer(word->most)};
  if (!step.random.contains(word)) return demand(word, step, ready), Values{mapped(word), mapped(word)};
  if (is(word, Op::Draw)) {
    for (Value end : word->definition->operands) demand(end, step, ready);
    return bounds(*word->definition);
  }
  if (is(word, Op::Select)) return hull(operand(word, 1), operand(word, 2));
  if (is(word, Op::If) && step.random.contains(operand(word)))
    return hull(arm_yield(word, 0), arm_yield(word, 1));
  if (is(word, Op::If)) {
    demand(operand(word), step, ready);
    return b.branch(
        mapped(operand(word)), [&] { return range_of(arm_yield(word, 0), step, ready); },
        [&] { return range_of(arm_yield(word, 1), step, ready); });
  }
  const Values x = range_of(operand(word), step, ready);
  const Values y = range_of(operand(word, 1), step, ready);
  return is(word, Op::IntAdd) ? Values{b.add(x[0], y[0]), b.add(x[1], y[1])}
                              : Values{b.sub(x[0], y[1]), b.sub(x[1], y[0])};
}

Value Summer::count_of(const States& states) {
  Value count = b.integer(1);
  for (Value size : states.sizes) count = b.mul(count, size);
  return count;
}

Values Summer::state_at(const States& states, Value index, const Values& like) {
  Values state;
  for (size_t k = 0; k < like.size(); ++k) {
    const bool is_last = k + 1 == like.size();
    const Value digit = is_last ? index : b.apply(Op::IntMod, {index, states.sizes[k]});
    if (!is_last) index = b.apply(Op::IntDiv, {index, states.sizes[k]});
    state.push_back(as_type(b.add(states.lows[k], digit), like[k]->type));
  }
  return state;
}

void Summer::aim(const Step& step, const Values& state) {
  bind(step.targets, state);
  for (const auto& [draw, k] : step.pins) pinned_[draw] = state[k];
  for (size_t k = 0; k < state.size(); ++k) {
    if (std::ranges::count(step.pinned_words, step.after[k]) > 0) bind(step.after[k], state[k]);
  }
}

// For each state, its weight times that of some code, which sees the state as `words`.
WeightTable Summer::weight_table(const States& states, const Values& words,
                                 const std::function<void()>& code) {
  const Value count = count_of(states);
  return {b, count, states.is_box, [&](Value i) {
            const Weight own = WeightTable(b, count, states.weights).at(i);
            bind(words, state_at(states, i, words));
            if (states.is_box) return times(b, own, weigh(code));
            return weigh([&] {
              add(own);
              while_alive([&] { return code(), Values{}; });
            });
          }};
}

Summer::States Summer::next_range(const Step& step, const States& from) {
  const Value sources = count_of(from);
  const Values none = {b.integer(std::numeric_limits<int32_t>::max()),
                       b.integer(std::numeric_limits<int32_t>::min())};
  States to{};
  for (Value word : step.after) {
    const Values ends = b.loop(sources, none, [&](Value i, const Values& so_far) {
      const auto widened = [&] {
        bind(step.before, state_at(from, i, step.before));
        const Values own = range_of(word, step, {});
        return Values{b.apply(Op::Min, {so_far[0], own[0]}), b.apply(Op::Max, {so_far[1], own[1]})};
      };
      return b.branch(is_positive(b, WeightTable(b, sources, from.weights).at(i)), widened,
                      [&] { return so_far; });
    });
    to.lows.push_back(ends[0]);
    to.sizes.push_back(b.apply(Op::Max, {b.add(b.sub(ends[1], ends[0]), b.integer(1)), b.integer(0)}));
  }
  return to;
}

// How many instructions of `of_after` come before the last of `of_both`. All of them if one of those draws,
// since its sum must then take in the rest.
size_t Summer::count_before_move_ends(const Step& step) {
  if (step.of_both.empty()) return step.of_after.size();
  const auto move_end = std::ranges::find(step.all, step.of_both.back());
  size_t count = 0;
  for (; count < step.of_after.size(); ++count) {
    const Instruction* at = step.of_after[count];
    if (std::find(step.all.begin(), move_end, at) == move_end) break;
    if ((effects_.of(*at) & kDraws) != 0) return step.of_after.size();
  }
  return count;
}

Summer::States Summer::advance(const Step& step, const States& from) {
  const auto nothing = [] { return Values{}; };
  States source = from;
  if (std::ranges::any_of(step.of_before,
                          [](const Instruction* at) { return at->results.empty() && at->op != Op::Check; })) {
    source.weights = weight_table(from, step.before, [&] { process(step.of_before, nothing); }).array();
  }
  States to = step.box.empty() ? next_range(step, source) : States::from(step.box + Values{nullptr}, step);
  // What follows the move in the program need not be valid for a state that no move reaches.
  const auto sequel_start = step.of_after.begin() + static_cast<ptrdiff_t>(count_before_move_ends(step));
  const Code prelude(step.of_after.begin(), sequel_start);
  const Code sequel(sequel_start, step.of_after.end());
  const auto arrivals = [&] {
    const Weight arriving =
        weight_table(source, step.before, [&] { process(step.of_both, nothing); }).total();
    add(weigh_if_possible(arriving, sequel));
    add(arriving);
    return Values{};
  };
  to.weights = WeightTable(b, count_of(to), to.is_box, [&](Value j) {
                 aim(step, state_at(to, j, step.after));
                 return weigh([&] { process(prelude, arrivals); });
               }).array();
  return to;
}

void Summer::sum_chain(const Chain& chain) {
  const Instruction& loop = *chain.loop;
  const Block& body = loop.region();
  const size_t width = chain.step.after.size();
  const size_t table_words = 2 * width + 1;
  const bool samples = record_ && !weight_;
  const auto others = [&](const Values& carried) { return pick(carried, chain.is_state, false); };
  const auto forward = [&] {
    const States nowhere{{}, {}, b.make_array(Weight::one(b).words(), 1)};
    Values state = process(chain.start.shared, [&] { return advance(chain.start, nowhere).words(); });
    state = state + mapped(others(slice(loop.operands, 1)));
    const size_t kept = state.size();
    if (samples) state.push_back(b.make_array({}, 0));
    const bool may_stop =
        std::ranges::any_of(chain.step.shared, [&](const Instruction* at) { return may_end(*at); });
    return threaded_loop(mapped(loop.operands[0]), state, may_stop, [&](Value i, const Values& carried) {
      bind(body.parameters[0], i);
      bind(others(slice(body.parameters, 1)), slice(carried, table_words));
      const Values history = samples ? Values{b.push(carried.back(), slice(carried, 0, kept))} : Values{};
      return process(chain.step.shared, [&] {
        const Values next = mapped(others(body.yields));
        return advance(chain.step, States::from(carried, chain.step)).words() + next + history;
      });
    });
  };
  Values end;
  if (samples) {
    weigh([&] { end = forward(); });
  } else {
    end = forward();
  }
  const States last = States::from(end, chain.step);
  const Values state = pick(loop.results, chain.is_state, true);
  bind(others(loop.results), slice(end, table_words));
  const WeightTable endings = weight_table(last, state, [&] { add(weigh(chain.ending)); });
  if (samples) {
    const Values chosen = state_at(last, endings.pick(), state);
    sample_chain(chain, end.back(), chosen);
    bind(state, chosen);
    process(chain.ending, [] { return Values{}; });
  } else {
    add(endings.total());
  }
  for (const Step* step : {&chain.start, &chain.step}) {
    for (const auto& [draw, k] : step->pins) pinned_.erase(draw);
  }
}

// Picks the states from the last to the first, then runs the chain along them to sample what is left.
void Summer::sample_chain(const Chain& chain, Value history, const Values& last_state) {
  const Step& step = chain.step;
  const Block& body = chain.loop->region();
  const size_t width = last_state.size();
  const Values others = pick(slice(body.parameters, 1), chain.is_state, false);
  Types layout(2 * width, Type::Int);
  layout.push_back(Type::Array);
  for (Value other : others) layout.push_back(other->type);
  const Value count = mapped(chain.loop->operands[0]);
  const auto from_end = [&](Value i) { return b.sub(b.sub(count, b.integer(1)), i); };
  const auto enter_round = [&](Value round) {
    const Values kept = b.load_element(history, round, layout);
    bind(body.parameters[0], round);
    bind(others, slice(kept, 2 * width + 1));
    return States::from(kept, step);
  };
  const auto nothing = [] { return Values{}; };
  const Values first =
      b.loop(count, last_state + Values{b.make_array({}, 0)}, [&](Value i, const Values& carried) {
        const States from = enter_round(from_end(i));
        const Values next = slice(carried, 0, width);
        aim(step, next);
        const WeightTable sources = weight_table(from, step.before, [&] { process(step.all, nothing); });
        return state_at(from, sources.pick(), step.before) + Values{b.push(carried.back(), next)};
      });
  aim(chain.start, slice(first, 0, width));
  process(chain.start.all, nothing);
  b.loop(count, slice(first, 0, width), [&](Value i, const Values& state) {
    enter_round(i);
    Values next = b.load_element(first.back(), from_end(i), types_of(state));
    bind(step.before, state);
    aim(step, next);
    process(step.all, nothing);
    return next;
  });
}

}  // namespace ppc
