// Groups, and sums over single draws.
#include "passes/summer.h"

#include <ppc/model_abi.h>

#include <algorithm>

#include "ir/primitives.h"

namespace ppc {
namespace {

using namespace ir;

constexpr double kMostCombinations = 20000;
constexpr double kUnknownSize = 8;
constexpr int64_t kMostUnrolledValues = 8;
constexpr size_t kMostUnrolledInstructions = 600;
// Valid as nearly any argument of a distribution.
constexpr double kHarmless = 0.5;
// An instruction that passes its operands on as its results, to join an arm of a branch to what follows.
constexpr Op kHandOn = Op::Retain;

// The reals that a condition compares. Empty if it also tests anything else, which may guard memory.
Values compared_reals(Value condition) {
  if (is(condition, Op::And) || is(condition, Op::Or)) {
    const Values first = compared_reals(operand(condition));
    const Values second = compared_reals(operand(condition, 1));
    return first.empty() || second.empty() ? Values{} : first + second;
  }
  const bool compares = is(condition, Op::Less) || is(condition, Op::LessEqual) || is(condition, Op::Equal);
  Values reals;
  for (Value side : compares ? condition->definition->operands : Values{}) {
    if (side->type == Type::Real && !side->is_constant)
      reals.push_back(is(side, Op::Abs) ? operand(side) : side);
  }
  return reals;
}

void visit_all(const Instruction& at, const std::function<void(const Instruction&)>& visit) {
  visit(at);
  for (const Block* region : at.regions) for_each_instruction(*region, visit);
}

// Sums nest in this order, since the data may move an ordinary draw but not a nondeterministic one.
int nesting_rank(Role role) { return role == Role::Ordinary ? 0 : (role == Role::Nondet ? 1 : 2); }

}  // namespace

// Whether an instruction needs or gives a value that is still to be summed over.
bool Summer::spread(const Instruction& at, ValueSet& random) const {
  bool found = at.op == Op::Draw && !pinned_.contains(&at);
  if (!random.empty()) for_each_use(at, [&](Value used) { found |= random.contains(used); });
  for (const Block* region : at.regions) {
    if (found || at.op == Op::Draw) break;
    ValueSet inside;
    for (const Instruction* inner : region->body) spread(*inner, inside);
    found = std::ranges::any_of(region->yields, [&](Value yielded) { return inside.contains(yielded); });
  }
  if (found) random.insert(at.results.begin(), at.results.end());
  return found;
}

Summer::Partition Summer::partition(const Code& code) const {
  Partition parts;
  ValueSet random;
  std::unordered_map<Value, size_t> makers;
  std::vector<size_t> leader(code.size(), code.size());
  const auto leader_of = [&](size_t k) {
    while (leader[k] != k) k = leader[k];
    return k;
  };
  for (size_t k = 0; k < code.size(); ++k) {
    if (!spread(*code[k], random)) {
      parts.plain.push_back(code[k]);
      continue;
    }
    leader[k] = k;
    for_each_use(*code[k], [&](Value used) {
      if (!makers.contains(used)) return;
      const auto [first, second] = std::minmax({leader_of(makers[used]), leader_of(k)});
      leader[second] = first;
    });
    for (Value result : code[k]->results) makers[result] = k;
  }
  std::map<size_t, Code> groups;
  for (size_t k = 0; k < code.size(); ++k) {
    if (leader[k] < code.size()) groups[leader_of(k)].push_back(code[k]);
  }
  for (auto& [first, group] : groups) parts.groups.push_back(std::move(group));
  return parts;
}

Values Summer::process(const Code& code, const Rest& rest) {
  const Partition parts = partition(code);
  return sequence(parts.plain, 0, [&] {
    for (const Code& group : parts.groups) sum_group(group);
    return rest();
  });
}

Values Summer::sequence(const Code& plain, size_t from, const Rest& rest) {
  const size_t mark = replaced_.size();
  size_t next = from;
  bool may_be_over = false;
  for (; next < plain.size() && !may_be_over; ++next) {
    emit(*plain[next]);
    may_be_over = weight_ && may_end(*plain[next]);
  }
  Values results = may_be_over ? while_alive([&] { return sequence(plain, next, rest); }) : rest();
  for (; replaced_.size() > mark; replaced_.pop_back()) bind(replaced_.back().first, replaced_.back().second);
  return results;
}

void Summer::rewrite_body(const Block& block) {
  const Values yields = process({block.body.begin(), block.body.end()}, [&] { return mapped(block.yields); });
  for (size_t k = 0; k < yields.size(); ++k) {
    if (std::ranges::count(block.body, block.yields[k]->definition) > 0) bind(block.yields[k], yields[k]);
  }
}

// Whether the code after it is only safe to run if the weight is still above zero.
bool Summer::may_end(const Instruction& at) const {
  bool found = false;
  visit_all(at, [&](const Instruction& inner) {
    const bool invalidates =
        inner.op == Op::Check && b.module().faults[inner.index].kind == Fault::Kind::Invalid;
    found |= inner.op == Op::Require || (invalidates && compared_reals(inner.operands[0]).empty());
  });
  return found;
}

// What follows runs on with harmless numbers, which needs no branch and keeps NaN out of the gradient.
void Summer::invalidate_unless(const Instruction& check) {
  const Value holds = mapped(check.operands[0]);
  add({b.select(holds, b.real(0), Weight::zero(b).log), b.integer(0)});
  for (Value real : check.op == Op::Check ? compared_reals(check.operands[0]) : Values{}) {
    replaced_.emplace_back(real, mapped(real));
    bind(real, b.select(holds, mapped(real), b.real(kHarmless)));
  }
}

Values Summer::rewrite(const Instruction& at) {
  if (at.op == kHandOn) return mapped(at.operands);
  if (const auto pin = pinned_.find(&at); pin != pinned_.end()) {
    const Value value = pin->second;
    if (record_ && !weight_) record_(at, value);
    add({inline_block(at.region(1), {value})[0], b.integer(0)});
    return {value};
  }
  if (!weight_) return copy(at);
  const Values in = mapped(at.operands);
  switch (at.op) {
    case Op::Score:
      add({in[0], b.mul(in[1], b.input(offsetof(PpcContext, infinitesimal), Type::Int))});
      return {};
    case Op::Term: {
      const bool is_prior = static_cast<Term>(at.index) == Term::Prior;
      add({is_prior ? in[0] : b.mul(in[0], b.input(offsetof(PpcContext, jacobian_power), Type::Real)),
           b.integer(0)});
      return {};
    }
    case Op::Check:
      if (b.module().faults[at.index].kind != Fault::Kind::Invalid) return copy(at);
      [[fallthrough]];
    case Op::Require:
      invalidate_unless(at);
      return {};
    case Op::If:
      return threaded_branch(
          in[0], [&] { return inline_block(at.region(0)); }, [&] { return inline_block(at.region(1)); });
    case Op::For:
      return threaded_loop(in[0], slice(in, 1), may_end(at), [&](Value i, const Values& carried) {
        return inline_block(at.region(), Values{i} + carried);
      });
    case Op::While:
      return threaded_while(at);
    case Op::Build: {
      bool weighs = (effects_.of(at) & (kWeighs | kDraws)) != 0;
      visit_all(at, [&](const Instruction& inner) {
        weighs |= inner.op == Op::Check && b.module().faults[inner.index].kind == Fault::Kind::Invalid;
      });
      if (!weighs) return copy(at);
      return threaded_loop(in[0], {b.make_array({}, 0)}, may_end(at), [&](Value i, const Values& so_far) {
        return Values{b.push(so_far[0], inline_block(at.region(), {i}))};
      });
    }
    default:
      if ((effects_.of(at) & (kWeighs | kDraws | kWrites)) == 0) return copy(at);
      throw Obstacle{at.place,
                     "this depends on a discrete draw, and cannot be repeated for each of its values"};
  }
}

void Summer::add(Weight factor) {
  if (weight_) {
    weight_ = times(b, *weight_, factor);
  } else {
    b.append(Op::Score, factor.words());
  }
}

Weight Summer::weigh(const std::function<void()>& code) {
  const std::optional<Weight> outer = std::exchange(weight_, Weight::one(b));
  code();
  return std::exchange(weight_, outer).value_or(Weight::one(b));
}

Weight Summer::weigh(const Code& code) {
  return weigh([&] { process(code, [] { return Values{}; }); });
}

// A value of probability zero never comes about, so the code after it may not stop the run. Code that
// cannot is spared the branch.
Weight Summer::weigh_if_possible(Weight chance, const Code& code) {
  Block* then = b.open();
  const Weight gained = weigh(code);
  then->yields = gained.words();
  b.close();
  bool may_stop_run = false;
  for_each_instruction(*then, [&](const Instruction& at) {
    may_stop_run |= at.op == Op::CheckIndex || at.op == Op::Check || at.op == Op::Call;
  });
  Block* otherwise = b.module().block();
  otherwise->yields = {b.real(0), gained.order->is_constant ? gained.order : b.integer(0)};
  const Value runs = may_stop_run ? b.known(is_positive(b, chance)) : b.boolean(true);
  return Weight::from(b.finish_if(runs, then, otherwise));
}

Values Summer::threaded_branch(Value condition, const Rest& then, const Rest& otherwise) {
  if (!weight_) return b.branch(condition, then, otherwise);
  const auto arm = [&](const Rest& code) {
    Values results;
    const Weight gained = weigh([&] { results = code(); });
    return gained.words() + results;
  };
  const Values results = b.branch(condition, [&] { return arm(then); }, [&] { return arm(otherwise); });
  add(Weight::from(results));
  return slice(results, 2);
}

// Where the weight is zero, the rest is skipped and gives zeros that nothing will read.
Values Summer::while_alive(const Rest& rest) {
  if (!weight_) return rest();
  const Value alive = b.known(is_positive(b, *weight_));
  Block* then = b.open();
  Values results;
  const Weight gained = weigh([&] { results = rest(); });
  then->yields = gained.words() + results;
  b.close();
  Block* otherwise = b.module().block();
  otherwise->yields =
      Values{b.real(0), gained.order->is_constant ? gained.order : b.integer(0)} + b.zeros(types_of(results));
  results = b.finish_if(alive, then, otherwise);
  add(Weight::from(results));
  return slice(results, 2);
}

Values Summer::threaded_loop(Value count, const Values& initial, bool may_stop,
                             const std::function<Values(Value, const Values&)>& body) {
  if (!weight_) return b.loop(count, initial, body);
  const Weight outer = *weight_;
  const Values end = b.loop(count, Weight::one(b).words() + initial, [&](Value i, const Values& state) {
    weight_ = Weight::from(state);
    Values next;
    const Rest round = [&] { return body(i, slice(state, 2)); };
    const Weight gained = may_stop ? Weight::one(b) : weigh([&] { next = round(); });
    if (may_stop) next = while_alive(round);
    const Weight so_far = weight_.value_or(gained);
    return Values{b.apply(Op::Sum, {so_far.log, gained.log}), b.add(so_far.order, gained.order)} + next;
  });
  weight_ = times(b, outer, Weight::from(end));
  return slice(end, 2);
}

Values Summer::threaded_while(const Instruction& at) {
  const Values initial = Weight::one(b).words() + mapped(at.operands);
  Block* body = b.open();
  for (Value start : initial) b.parameter(start->type);
  Values next;
  const Weight gained = weigh([&] { next = inline_block(at.region(), slice(body->parameters, 2)); });
  const Weight so_far = times(b, Weight::from(body->parameters), gained);
  body->yields = Values{b.both(next[0], is_positive(b, so_far))} + so_far.words() + slice(next, 1);
  b.close();
  const Values end = b.finish_while(initial, body);
  add(Weight::from(end));
  return slice(end, 2);
}

const Instruction* Summer::synthesise(Op op, Values operands, const Types& results) {
  Instruction* made = b.module().instruction(op, std::move(operands), results);
  made->place = b.place;
  return made;
}

// The first instruction, unless a nondeterministic draw makes the order of the sums matter.
size_t Summer::choose_head(const Code& group) const {
  std::vector<int> ranks(group.size(), std::numeric_limits<int>::max());
  const Instruction* nondet = nullptr;
  for (size_t k = 0; k < group.size(); ++k) {
    visit_all(*group[k], [&](const Instruction& at) {
      if (at.op != Op::Draw) return;
      const Role role = b.module().sites[at.index].role;
      ranks[k] = std::min(ranks[k], nesting_rank(role));
      if (role == Role::Nondet) nondet = &at;
    });
  }
  if (nondet == nullptr) return 0;
  ValueSet made;
  for (size_t k = 0; k < group.size(); ++k) {
    bool is_ready = ranks[k] == std::ranges::min(ranks);
    for_each_use(*group[k], [&](Value used) { is_ready &= !made.contains(used); });
    ValueSet none;
    if (is_ready && spread(*group[k], none)) return k;
    made.insert(group[k]->results.begin(), group[k]->results.end());
  }
  throw Obstacle{nondet->place, "the `nondet` draw here is averaged inside a sum over another discrete draw"};
}

void Summer::sum_group(const Code& group) {
  for (const Instruction* at : group) {
    if (at->op == kHandOn || (effects_.of(*at) & kWrites) == 0) continue;
    throw Obstacle{at->place, "a discrete draw reaches `mem`, `store` or C here, so it cannot be summed out"};
  }
  const size_t first = choose_head(group);
  if (const std::optional<Chain> chain = find_chain(group)) return sum_chain(*chain);
  const Instruction& head = *group[first];
  Code rest = group;
  rest.erase(rest.begin() + static_cast<ptrdiff_t>(first));
  b.place = head.place;
  if (head.op == Op::Draw) return sum_draw(head, rest);
  int64_t site = -1;
  visit_all(head, [&](const Instruction& at) { site = site < 0 && at.op == Op::Draw ? at.index : site; });
  if (head.op != Op::If) throw Tangle{site};
  const auto arm = [&](const Block& block) {
    Code joined(block.body.begin(), block.body.end());
    Instruction* hand_on = b.module().instruction(kHandOn, block.yields, {});
    hand_on->results = head.results;
    joined.push_back(hand_on);
    joined.insert(joined.end(), rest.begin(), rest.end());
    return process(joined, [] { return Values{}; });
  };
  copies_ *= 2;
  if (copies_ > kMostUnrolledInstructions) throw Tangle{site};
  threaded_branch(
      mapped(head.operands[0]), [&] { return arm(head.region(0)); }, [&] { return arm(head.region(1)); });
  copies_ /= 2;
}

// As ints.
Values Summer::bounds(const Instruction& draw) {
  Values ends;
  for (Value end : mapped(draw.operands))
    ends.push_back(is(end, Op::ToReal) ? operand(end) : b.apply(Op::ToInt, {end}));
  return ends;
}

Value Summer::as_type(Value number, Type type) {
  return type == Type::Bool ? b.less(b.integer(0), number) : number;
}

void Summer::sum_draw(const Instruction& draw, const Code& rest) {
  const Site& site = b.module().sites[draw.index];
  const Values ends = bounds(draw);
  const Value count = b.apply(Op::Max, {b.add(b.sub(ends[1], ends[0]), b.integer(1)), b.integer(0)});
  const double outer_cost = cost_;
  const size_t outer_copies = copies_;
  // One draw is never exponential, however many values it has.
  cost_ *= count->is_constant ? std::min(count->real, kMostCombinations) : kUnknownSize;
  if (cost_ > kMostCombinations) {
    throw Obstacle{
        draw.place,
        "`" + site.name +
            "` is tied to so many other discrete draws that summing them out would take exponential time"};
  }
  size_t size = 0;
  for (const Instruction* at : rest) visit_all(*at, [&](const Instruction&) { ++size; });
  const bool unrolled = count->is_constant && count->integer <= kMostUnrolledValues &&
                        copies_ * count->integer * size <= kMostUnrolledInstructions;
  if (unrolled) copies_ *= count->integer;
  const auto value_at = [&](Value i) { return as_type(b.add(ends[0], i), site.type); };
  const WeightTable table(b, count, unrolled, [&](Value i) {
    bind(draw.result(), value_at(i));
    Value prior = nullptr;
    const Weight own = weigh([&] { prior = inline_block(draw.region(1), {value_at(i)})[0]; });
    if (site.role != Role::Nondet) {
      const Weight chance = times(b, own, {prior, b.integer(0)});
      return times(b, chance, weigh_if_possible(chance, rest));
    }
    if (record_ && !weight_) return Weight{prior, b.integer(0)};
    const Weight given = weigh_if_possible({prior, b.integer(0)}, rest);
    const Value probability = b.apply(Op::Exp, {prior});
    return Weight{b.select(b.less(b.real(0), probability), b.mul(probability, given.log), b.real(0)),
                  given.order};
  });
  cost_ = outer_cost;
  copies_ = outer_copies;
  if (!record_ || weight_) return add(site.role == Role::Nondet ? table.product() : table.total());
  bind(draw.result(), value_at(table.pick()));
  record_(draw, mapped(draw.result()));
  process(rest, [] { return Values{}; });
}

}  // namespace ppc
