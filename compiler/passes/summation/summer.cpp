#include "passes/summation/summer.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>

#include "passes/entry.h"
#include "passes/summation/chain_summer.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kMostCombinations = 20000;
constexpr double kUnknownSize = 8;
constexpr int64_t kMostUnrolledValues = 8;
constexpr size_t kMostUnrolledInstructions = 600;
// Valid as nearly any argument of a distribution.
constexpr double kHarmless = 0.5;

// The order that marks a faulty weight. runtime/builtins/chains.cpp knows it by any order from half this on.
constexpr int64_t kFaultyOrder = int64_t{1} << 40;

// Sums nest in this order, since the data may move an ordinary draw but not a nondeterministic one.
enum class Nesting : uint8_t { Ordinary, Nondet, Nuisance, NoDraw };

Nesting nesting_of(Role role) {
  if (role == Role::Ordinary) return Nesting::Ordinary;
  return role == Role::Nondet ? Nesting::Nondet : Nesting::Nuisance;
}

size_t size_of(const Code& code) {
  size_t size = 0;
  for (const Instruction* at : code) for_each_within(*at, [&](const Instruction&) { ++size; });
  return size;
}

int first_site_in(const Instruction& at) {
  std::optional<int> site;
  for_each_within(at, [&](const Instruction& inner) {
    if (!site && is_draw(inner)) site = DrawOp(inner).site();
  });
  return site.value();
}

}  // namespace

Values Summer::process(const Code& code, const Rest& rest) {
  const Partition parts = partition(code, pins_);
  return sequence(parts.plain, 0, [&] {
    for (const Code& group : parts.groups) sum_group(group);
    return rest();
  });
}

void Summer::process(const Code& code) {
  process(code, [] { return Values{}; });
}

Values Summer::sequence(const Code& plain, size_t from, const Rest& rest) {
  const size_t mark = replaced_.size();
  size_t next = from;
  bool may_be_over = false;
  for (; next < plain.size() && !may_be_over; ++next) {
    emit(*plain[next]);
    may_be_over = weight_ && may_stop(*plain[next]);
  }
  Values results = may_be_over ? while_alive([&] { return sequence(plain, next, rest); }) : rest();
  while (replaced_.size() > mark) {
    const auto [real, was] = replaced_.back();
    bind(real, was);
    replaced_.pop_back();
  }
  return results;
}

void Summer::rewrite_body(const Block& block) {
  const Values yields = process(code_of(block), [&] { return mapped(block.yields); });
  for (size_t k = 0; k < yields.size(); ++k) {
    if (std::ranges::count(block.body, block.yields[k]->definition) > 0) bind(block.yields[k], yields[k]);
  }
}

Values Summer::rewrite(const Instruction& at) {
  if (at.op == Op::HandOn) return mapped(at.operands);
  if (const auto pin = pins_.find(&at); pin != pins_.end()) {
    const Value value = pin->second;
    if (is_sampling()) record_(DrawOp(at), value);
    if (pinned_range_) {
      const Bounds own = bounds(DrawOp(at));
      mark_unless(
          b.negate(b.either(b.less(own.least, pinned_range_->least), b.less(pinned_range_->most, own.most))));
    }
    add(plain_weight(b, log_density(DrawOp(at), value)));
    return {value};
  }
  return weight_ ? weighed(at) : copy(at);
}

Values Summer::weighed(const Instruction& at) {
  const auto is_invalidating = [&](const Instruction& inner) { return invalidates(b.module(), inner); };
  if (const auto score = as<ScoreOp>(at)) {
    add({mapped(score->log_probability()),
         b.mul(mapped(score->order()), b.input(ContextField::Infinitesimal))});
  } else if (const auto term = as<TermOp>(at)) {
    const Value power = term->kind() == Term::Prior ? b.real(1) : b.input(ContextField::JacobianPower);
    add(plain_weight(b, b.mul(mapped(term->amount()), power)));
  } else if (const auto require = as<RequireOp>(at)) {
    invalidate_unless(require->condition(), {});
  } else if (is_invalidating(at)) {
    invalidate_unless(CheckOp(at).condition(), compared_reals(CheckOp(at).condition()));
  } else if (const auto check = as<CheckIndexOp>(at); check && marks_faults_) {
    const Value index = mapped(check->index());
    mark_unless(b.both(b.less(b.integer(-1), index), b.less(index, mapped(check->length()))));
    return {index};
  } else if (is_marked_check(at)) {
    mark_unless(mapped(CheckOp(at).condition()));
  } else if (const auto branch = as<IfOp>(at)) {
    return weighed_branch(
        mapped(branch->condition()), [&] { return inline_block(branch->then()); },
        [&] { return inline_block(branch->otherwise()); });
  } else if (const auto loop = as<ForOp>(at)) {
    const auto round = [&](Value i, const Values& carried) {
      return inline_block(loop->body(), Values{i} + carried);
    };
    return weighed_loop(mapped(loop->count()), mapped(loop->initial()), may_stop(at), round);
  } else if (at.op == Op::While) {
    return weighed_while(LoopOp(at));
  } else if (const auto build = as<BuildOp>(at)) {
    const bool weighs = (effects_.of(at) & (kWeighs | kDraws)) != 0 || any_within(at, is_invalidating);
    if (!weighs && !may_stop(at)) return copy(at);
    const auto grow = [&](Value i, const Values& so_far) {
      return Values{b.push(so_far.front(), inline_block(build->body(), {i}))};
    };
    return weighed_loop(mapped(build->count()), {b.make_array({}, 0)}, may_stop(at), grow);
  } else if ((effects_.of(at) & (kWeighs | kDraws | kWrites)) == 0) {
    return copy(at);
  } else {
    throw Obstacle{at.place,
                   "this depends on a discrete draw, and cannot be repeated for each of its values"};
  }
  return {};
}

void Summer::add(Weight factor) {
  if (weight_) {
    weight_ = times(b, *weight_, factor);
    return;
  }
  const Fault fault{b.place, "the log probability of this sum is {}", Fault::Kind::Invalid};
  b.append(Op::Score, factor.words(), {}, b.module().faults.intern(fault));
}

// What follows runs on with harmless numbers, which needs no branch and keeps NaN out of the gradient.
void Summer::invalidate_unless(Value condition, const Values& compared) {
  const Value holds = mapped(condition);
  add(plain_weight(b, b.select(holds, b.real(0), zero_weight(b).log)));
  for (Value real : compared) {
    replaced_.emplace_back(real, mapped(real));
    bind(real, b.select(holds, mapped(real), b.real(kHarmless)));
  }
}

void Summer::mark_unless(Value holds) {
  add({b.select(holds, b.real(0), zero_weight(b).log),
       b.select(holds, b.integer(0), b.integer(kFaultyOrder))});
}

bool Summer::is_marked_check(const Instruction& at) const {
  return marks_faults_ && (at.op == Op::CheckIndex || (at.op == Op::Check && !invalidates(b.module(), at)));
}

// Whether the code after it must be skipped where it leaves no weight.
bool Summer::may_stop(const Instruction& at) const {
  return may_end(b.module(), at) ||
         any_within(at, [&](const Instruction& inner) { return is_marked_check(inner); });
}

// A faulty weight's log may be NaN.
Value Summer::is_alive(Weight weight) {
  const Value has_weight = is_positive(b, weight);
  return marks_faults_ ? b.both(has_weight, b.less(weight.order, b.integer(kFaultyOrder / 2))) : has_weight;
}

Weight Summer::weigh(const std::function<void()>& code) {
  const std::optional<Weight> outer = std::exchange(weight_, unit_weight(b));
  code();
  return std::exchange(weight_, outer).value_or(unit_weight(b));
}

Weight Summer::weigh(const Code& code) {
  return weigh([&] { process(code); });
}

Values Summer::take_weight(const Values& weight_and_results) {
  add(Weight::from(weight_and_results));
  return slice(weight_and_results, Weight::kWords);
}

// An arm that skips some code, and gives zeros that nothing will read. A constant order stays a constant.
Block* Summer::idle_arm(Weight like, const Values& results) {
  Block* arm = b.module().block();
  arm->yields =
      Values{b.real(0), like.order->is_constant ? like.order : b.integer(0)} + b.zeros(types_of(results));
  return arm;
}

// A value of probability zero never comes about, so the code after it may not stop the run. Code that
// cannot is spared the branch.
Weight Summer::weigh_if_possible(Weight chance, const Code& code) {
  Block* then = b.open();
  const Weight gained = weigh(code);
  then->yields = gained.words();
  b.close();
  const bool may_stop_run = any_instruction(*then, [](const Instruction& at) {
    return at.op == Op::CheckIndex || at.op == Op::Check || at.op == Op::Call;
  });
  const Value runs = may_stop_run ? b.known(is_positive(b, chance)) : b.boolean(true);
  return Weight::from(b.finish_if(runs, then, idle_arm(gained, {})));
}

Values Summer::weighed_branch(Value condition, const Rest& then, const Rest& otherwise) {
  if (!weight_) return b.branch(condition, then, otherwise);
  const auto arm = [&](const Rest& code) {
    Values results;
    const Weight gained = weigh([&] { results = code(); });
    return gained.words() + results;
  };
  return take_weight(b.branch(condition, [&] { return arm(then); }, [&] { return arm(otherwise); }));
}

// Where the weight is zero, the rest is skipped.
Values Summer::while_alive(const Rest& rest) {
  if (!weight_) return rest();
  const Value alive = b.known(is_alive(*weight_));
  Block* then = b.open();
  Values results;
  const Weight gained = weigh([&] { results = rest(); });
  then->yields = gained.words() + results;
  b.close();
  return take_weight(b.finish_if(alive, then, idle_arm(gained, results)));
}

// Unless a round may stop the execution, the weights form a plain sum, which can be regrouped.
Values Summer::weighed_loop(Value count, const Values& initial, bool can_stop, const Builder::Round& body) {
  if (!weight_) return b.loop(count, initial, body);
  const Weight outer = *weight_;
  const Values end = b.loop(count, unit_weight(b).words() + initial, [&](Value i, const Values& state) {
    const Weight so_far = Weight::from(state);
    const Rest round = [&] { return body(i, slice(state, Weight::kWords)); };
    weight_ = so_far;
    if (can_stop) {
      const Values next = while_alive(round);
      return weight_.value().words() + next;
    }
    Values next;
    const Weight gained = weigh([&] { next = round(); });
    return Values{b.apply(Op::Sum, {so_far.log, gained.log}), b.add(so_far.order, gained.order)} + next;
  });
  weight_ = outer;
  return take_weight(end);
}

Values Summer::weighed_while(LoopOp loop) {
  const Values initial = unit_weight(b).words() + mapped(loop.initial());
  Block* body = b.open();
  const Values state = b.parameters(types_of(initial));
  Values yields;
  const Weight gained = weigh([&] { yields = inline_block(loop.body(), slice(state, Weight::kWords)); });
  const Weight so_far = times(b, Weight::from(state), gained);
  const Value goes_on = b.both(yields.front(), is_alive(so_far));
  body->yields = Values{goes_on} + so_far.words() + slice(yields, loop.first_next());
  b.close();
  return take_weight(b.finish_while(initial, body));
}

// The first instruction, unless a nondeterministic draw makes the order of the sums matter.
size_t Summer::choose_head(const Code& group) const {
  std::vector<Nesting> nestings(group.size(), Nesting::NoDraw);
  const Instruction* nondet = nullptr;
  for (size_t k = 0; k < group.size(); ++k) {
    for_each_within(*group[k], [&](const Instruction& at) {
      const Site* site = site_of(b.module(), at);
      if (site == nullptr) return;
      nestings[k] = std::min(nestings[k], nesting_of(site->role));
      if (site->role == Role::Nondet) nondet = &at;
    });
  }
  if (nondet == nullptr) return 0;
  ValueSet made;
  for (size_t k = 0; k < group.size(); ++k) {
    const bool is_ready = nestings[k] == std::ranges::min(nestings) && !uses_any(*group[k], made);
    if (ValueSet own; is_ready && spread(*group[k], pins_, own)) return k;
    made.insert(group[k]->results.begin(), group[k]->results.end());
  }
  throw Obstacle{nondet->place, "the `nondet` draw here is averaged inside a sum over another discrete draw"};
}

void Summer::sum_group(const Code& group) {
  for (const Instruction* at : group) {
    if ((effects_.of(*at) & kWrites) != 0)
      throw Obstacle{at->place,
                     "a discrete draw reaches `mem`, `store` or C here, so it cannot be summed out"};
  }
  const size_t first = choose_head(group);
  if (const std::optional<Chain> chain = find_chain(b.module(), group, pins_))
    return ChainSummer(*this, *chain).run();
  const Instruction& head = *group[first];
  Code rest = group;
  rest.erase(rest.begin() + static_cast<ptrdiff_t>(first));
  b.place = head.place;
  if (const auto draw = as<DrawOp>(head)) return sum_draw(*draw, rest);
  if (const auto branch = as<IfOp>(head)) return sum_branch(*branch, rest, first_site_in(head));
  throw Tangle{first_site_in(head)};
}

// A branch whose arms draw: each arm is summed together with a copy of all that follows.
void Summer::sum_branch(IfOp branch, const Code& rest, int site) {
  const auto arm = [&](const Block& block) {
    Instruction* hand_on = b.module().instruction(Op::HandOn, block.yields, {});
    hand_on->results = branch.results();
    Code joined = code_of(block);
    joined.push_back(hand_on);
    joined.insert(joined.end(), rest.begin(), rest.end());
    process(joined);
    return Values{};
  };
  copies_ *= 2;
  if (copies_ > kMostUnrolledInstructions) throw Tangle{site};
  weighed_branch(
      mapped(branch.condition()), [&] { return arm(branch.then()); },
      [&] { return arm(branch.otherwise()); });
  copies_ /= 2;
}

Value Summer::log_density(DrawOp draw, Value value) {
  return inline_block(draw.log_density(b.module()), {value}).front();
}

Summer::Bounds Summer::bounds(DrawOp draw) {
  const auto as_int = [&](Value end) {
    return is(end, Op::ToReal) ? argument(end) : b.apply(Op::ToInt, {end});
  };
  return {as_int(mapped(draw.lower())), as_int(mapped(draw.upper()))};
}

Value Summer::count_within(Bounds bounds) {
  return b.max(b.add(b.sub(bounds.most, bounds.least), b.integer(1)), b.integer(0));
}

Value Summer::as_type(Value number, Type type) {
  return type == Type::Bool ? b.less(b.integer(0), number) : number;
}

// The term of one value. That of a nondeterministic draw is its share of an expected log weight.
Weight Summer::weigh_value(DrawOp draw, Value value, const Code& rest) {
  bind(draw.result(), value);
  Value log_prior = nullptr;
  const Weight of_checks = weigh([&] { log_prior = log_density(draw, value); });
  const Weight prior = plain_weight(b, log_prior);
  if (b.module().sites[draw.site()].role != Role::Nondet) {
    const Weight chance = times(b, of_checks, prior);
    return times(b, chance, weigh_if_possible(chance, rest));
  }
  if (is_sampling()) return prior;
  const Weight given = weigh_if_possible(prior, rest);
  const Value probability = b.apply(Op::Exp, {log_prior});
  return {b.select(b.less(b.real(0), probability), b.mul(probability, given.log), b.real(0)), given.order};
}

void Summer::sum_draw(DrawOp draw, const Code& rest) {
  const Site& site = b.module().sites[draw.site()];
  const Bounds ends = bounds(draw);
  const Value count = count_within(ends);
  const double outer_combinations = combinations_;
  const size_t outer_copies = copies_;
  // One draw is never exponential, however many values it has.
  combinations_ *= count->is_constant ? std::min(count->real, kMostCombinations) : kUnknownSize;
  if (combinations_ > kMostCombinations) {
    throw Obstacle{b.place, "`" + site.name +
                                "` is tied to so many other discrete draws that summing them out would take "
                                "exponential time"};
  }
  const bool unrolls = count->is_constant && count->integer <= kMostUnrolledValues &&
                       copies_ * count->integer * size_of(rest) <= kMostUnrolledInstructions;
  if (unrolls) copies_ *= count->integer;
  const auto value_at = [&](Value i) { return as_type(b.add(ends.least, i), site.type); };
  const WeightTable table(b, count, unrolls ? WeightTable::Storage::Unrolled : WeightTable::Storage::Array,
                          [&](Value i) { return weigh_value(draw, value_at(i), rest); });
  combinations_ = outer_combinations;
  copies_ = outer_copies;
  if (!is_sampling()) return add(site.role == Role::Nondet ? table.product() : table.total());
  bind(draw.result(), value_at(table.pick()));
  record_(draw, mapped(draw.result()));
  process(rest);
}

}  // namespace ppc
