#include "passes/summation/chain_plan.h"

#include <algorithm>
#include <array>
#include <optional>

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kWidestStaticRange = 64;
constexpr size_t kLargestUnrolledStep = 1500;

Values pick(const Values& values, const std::vector<bool>& mask, bool wanted) {
  Values picked;
  for (size_t k = 0; k < mask.size(); ++k) {
    if (mask[k] == wanted) picked.push_back(values[k]);
  }
  return picked;
}

// Adds to `values` all that depends on them or on a draw, at any depth.
void mark_dependents(const Code& code, ValueSet& values) {
  for (const Instruction* at : code) {
    if (!is_draw(*at)) {
      for (const Block* region : at->regions) mark_dependents(code_of(*region), values);
    }
    if (is_draw(*at) || uses_any(*at, values)) values.insert(at->results.begin(), at->results.end());
  }
}

// Whether the values that a word of the next state can take are known before any draw is summed over, and
// cannot multiply from step to step. What is `moving` depends on a draw or on the state before.
bool is_enumerable(Value word, const Step& step, const ValueSet& moving) {
  if (!word->type.is_discrete()) return false;
  if (has_narrow_range(word) || std::ranges::count(step.before, word) > 0) return true;
  if (const auto draw = as<DrawOp>(word))
    return !step.random.contains(draw->lower()) && !step.random.contains(draw->upper());
  const auto both = [&](Value a, Value b) {
    return is_enumerable(a, step, moving) && is_enumerable(b, step, moving);
  };
  if (const auto branch = as<IfOp>(word))
    return both(branch->yield_for(word, true), branch->yield_for(word, false));
  if (const auto select = as<SelectOp>(word)) return both(select->if_true(), select->if_false());
  const bool mirrors = is(word, Op::IntSub) && !moving.contains(left(word));
  const bool shifts = is(word, Op::IntAdd) && right(word)->is_constant;
  return !moving.contains(word) || ((mirrors || shifts) && both(left(word), right(word)));
}

// Pins the draws in `home` that become `word`, which is word k of the next state. True if one always does.
bool pin_draws(Value word, size_t k, const Code& home, Step& step) {
  if (std::ranges::count(home, word->definition) == 0) return false;
  if (const auto branch = as<IfOp>(word)) {
    const bool in_then = pin_draws(branch->yield_for(word, true), k, code_of(branch->then()), step);
    const bool in_else = pin_draws(branch->yield_for(word, false), k, code_of(branch->otherwise()), step);
    return in_then && in_else;
  }
  if (!is_draw(*word->definition) || std::ranges::count(step.pins, word->definition, &Step::Pin::draw) > 0)
    return false;
  step.pins.push_back({word->definition, k});
  return true;
}

// Sorts a step's code by the states that each instruction needs.
class StepSorter {
 public:
  StepSorter(const Module& module, Step& step, Pins pins)
      : step_(step), pins_(std::move(pins)), effects_(module) {
    for (const Step::Pin& pin : step.pins) pins_[pin.draw] = nullptr;
    for (Value word : step.before) given_[word] = kBefore;
    for (Value word : step.targets + step.pinned_words) given_[word] = kAfter;
  }

  void run() {
    const Partition parts = partition(step_.all, pins_);
    while (grew_) {
      grew_ = false;
      for (const Instruction* at : step_.all) follow_uses(*at);
      for (const Code& group : parts.groups) keep_together(group);
    }
    const std::array lists = {&step_.shared, &step_.of_before, &step_.of_after, &step_.of_both};
    for (const Instruction* at : step_.all) {
      lists.at(needs_[at])->push_back(at);
      // The weights of the state before are taken once, but its values and checks are needed for each pair.
      if (needs_[at] == kBefore && (!at->results.empty() || at->op == Op::Check)) step_.of_both.push_back(at);
    }
  }

 private:
  static constexpr unsigned kBefore = 1;
  static constexpr unsigned kAfter = 2;
  static constexpr unsigned kBoth = kBefore | kAfter;

  void raise(const Instruction& at, unsigned by) {
    unsigned& need = needs_[&at];
    grew_ |= (need | by) != need;
    need |= by;
  }

  void follow_uses(const Instruction& at) {
    for_each_use(at, [&](Value used) {
      if (given_.contains(used)) return raise(at, given_[used]);
      if (needs_.contains(used->definition)) raise(at, needs_[used->definition]);
    });
    const bool holds_pin = any_within(at, [&](const Instruction& inner) { return pins_.contains(&inner); });
    const bool cannot_repeat =
        needs_[&at] == kBefore && !at.results.empty() && !at.regions.empty() && effects_.of(at) != kPure;
    if (holds_pin || cannot_repeat) raise(at, kBoth);
  }

  void keep_together(const Code& group) {
    unsigned any = 0;
    for (const Instruction* at : group) any |= needs_[at];
    for (const Instruction* at : group) raise(*at, any == kBefore ? kBoth : any);
  }

  Step& step_;
  Pins pins_;
  Effects effects_;
  std::unordered_map<Value, unsigned> given_;
  std::unordered_map<const Instruction*, unsigned> needs_;
  bool grew_ = true;
};

bool has_nondet_draw(const Module& module, const Code& code) {
  const auto is_nondet = [&](const Instruction& at) {
    return is_draw(at) && site_of(module, at)->role == Role::Nondet;
  };
  return std::ranges::any_of(code, [&](const Instruction* at) { return any_within(*at, is_nondet); });
}

// A word that no draw is pinned to must be seen to equal its target.
void require_target(Module& module, Step& step, size_t k, int place) {
  Instruction* is_target = module.instruction(Op::Equal, {step.after[k], step.targets[k]}, {Type::Bool});
  Instruction* require = module.instruction(Op::Require, {is_target->result()}, {});
  is_target->place = require->place = place;
  step.all.insert(step.all.end(), {is_target, require});
}

// Completes a step that has its two states and its code. False if it cannot be summed over.
bool plan_step(Module& module, Step& step, const Pins& pins, int place) {
  const Code code = step.all;
  if (has_nondet_draw(module, code)) return false;
  ValueSet moving(step.before.begin(), step.before.end());
  mark_dependents(code, moving);
  mark_dependents(code, step.random);
  for (size_t k = 0; k < step.after.size(); ++k) {
    const Value word = step.after[k];
    if (!is_enumerable(word, step, moving)) return false;
    step.targets.push_back(module.value(word->type));
    if (pin_draws(word, k, code, step)) {
      step.pinned_words.push_back(word);
    } else {
      require_target(module, step, k, place);
    }
  }
  StepSorter(module, step, pins).run();
  return true;
}

std::vector<bool> carried_values_reached_by_draws(ForOp loop, const ValueSet& earlier, const Pins& pins) {
  std::vector<bool> is_state(loop.carried_count());
  while (true) {
    const Values state = pick(loop.carried(), is_state, true);
    ValueSet random(state.begin(), state.end());
    for (const Instruction* at : loop.body().body) spread(*at, pins, random);
    std::vector<bool> reached = is_state;
    for (size_t k = 0; k < reached.size(); ++k) {
      if (earlier.contains(loop.initial(k)) || random.contains(loop.next(k))) reached[k] = true;
    }
    if (reached == is_state) return is_state;
    is_state = std::move(reached);
  }
}

// Whether earlier draws reach the loop, or what follows it, other than through the first state.
bool is_bypassed(const Chain& chain, const ValueSet& earlier) {
  const auto is_earlier = [&](Value value) { return earlier.contains(value); };
  return is_earlier(chain.loop.count()) || std::ranges::any_of(free_values(chain.loop.body()), is_earlier) ||
         std::ranges::any_of(chain.ending, [&](const Instruction* at) { return uses_any(*at, earlier); });
}

}  // namespace

bool Step::weighs_state_before() const {
  return std::ranges::any_of(
      of_before, [](const Instruction* at) { return at->results.empty() && at->op != Op::Check; });
}

Values Chain::state_of(const Values& values) const { return pick(values, is_state, true); }
Values Chain::others_of(const Values& values) const { return pick(values, is_state, false); }

bool has_narrow_range(Value word) {
  if (word->type == Type::Bool) return true;
  return word->least > std::numeric_limits<int32_t>::min() && word->most < word->least + kWidestStaticRange;
}

std::optional<Chain> find_chain(Module& module, const Code& group, const Pins& pins) {
  ValueSet earlier;
  for (auto at = group.begin(); at != group.end(); ++at) {
    const auto loop = as<ForOp>(**at);
    std::vector<bool> is_state;
    if (loop && contains_draw(loop->body())) is_state = carried_values_reached_by_draws(*loop, earlier, pins);
    if (std::ranges::count(is_state, true) == 0) {
      spread(**at, pins, earlier);
      continue;
    }
    Chain chain{.loop = *loop, .is_state = std::move(is_state), .ending = {at + 1, group.end()}};
    if (is_bypassed(chain, earlier)) return {};
    chain.start = {.after = chain.state_of(loop->initial()), .all = {group.begin(), at}};
    chain.step = {.before = chain.state_of(loop->carried()),
                  .after = chain.state_of(loop->next()),
                  .all = code_of(loop->body())};
    const int place = (*at)->place;
    if (!plan_step(module, chain.start, pins, place) || !plan_step(module, chain.step, pins, place))
      return {};
    return chain;
  }
  return {};
}

std::optional<StateRange> small_fixed_range(Module& module, const Chain& chain, size_t copies) {
  // A chain inside a guard could meet the null table of a dead execution.
  if (may_end(module, chain.start.shared) || may_end(module, chain.step.shared)) return {};
  StateRange range;
  size_t states = 1;
  for (size_t k = 0; k < chain.step.after.size(); ++k) {
    const Value first = chain.start.after[k];
    const Value later = chain.step.after[k];
    const bool is_bool = later->type == Type::Bool;
    if (!has_narrow_range(later) || (!is_bool && (first->least < later->least || first->most > later->most)))
      return {};
    const int64_t size = is_bool ? 2 : later->most - later->least + 1;
    range.lows.push_back(module.integer(is_bool ? 0 : later->least));
    range.sizes.push_back(module.integer(size));
    states = std::min<size_t>(states * size, kLargestUnrolledStep);
  }
  if (copies * states * states * instruction_count(chain.loop.body()) > kLargestUnrolledStep) return {};
  return range;
}

}  // namespace ppc
