#include "passes/log_weight.h"

#include <algorithm>

namespace ppc {

using namespace ir;

constexpr double kLogZero = -std::numeric_limits<double>::infinity();

Weight Weight::zero(Builder& b) { return {b.real(kLogZero), b.integer(0)}; }

Weight times(Builder& b, Weight first, Weight second) {
  return {b.add(first.log, second.log), b.add(first.order, second.order)};
}

// NaN counts too, so that it reaches the total and is noticed.
Value is_positive(Builder& b, Weight weight) { return b.negate(b.equal(weight.log, b.real(kLogZero))); }

WeightTable::WeightTable(Builder& builder, Value count, bool unrolled,
                         const std::function<Weight(Value)>& weigh)
    : b(builder), count_(count) {
  if (!unrolled) array_ = b.build(count, [&](Value i) { return weigh(i).words(); });
  for (int64_t i = 0; unrolled && i < count->integer; ++i) listed_.push_back(weigh(b.integer(i)));
}

Weight WeightTable::at(Value index) const {
  return Weight::from(b.load_element(array_, index, {Type::Real, Type::Int}));
}

Value WeightTable::array() const {
  Values words;
  for (const Weight term : listed_) words = words + term.words();
  return array_ != nullptr ? array_ : b.make_array(words, std::ssize(listed_));
}

Values WeightTable::fold(Values state, const std::function<Values(Weight, const Values&)>& next) const {
  if (array_ != nullptr)
    return b.loop(count_, state, [&](Value i, const Values& carried) { return next(at(i), carried); });
  for (const Weight term : listed_) state = next(term, state);
  return state;
}

// The largest term of the lowest order, with a finite log. It cancels, so it needs no gradient.
Weight WeightTable::largest() const {
  const Weight start{b.real(kLogZero), listed_.empty() ? b.integer(0) : listed_[0].order};
  const Weight top = Weight::from(fold(start.words(), [&](Weight term, const Values& state) {
    const Weight best = Weight::from(state);
    const Value log = b.apply(Op::Detach, {term.log});
    if (term.order == best.order) return Values{b.apply(Op::Max, {best.log, log}), best.order};
    const Value is_lower = b.either(b.negate(is_positive(b, best)), b.less(term.order, best.order));
    const Value is_larger = b.both(b.equal(term.order, best.order), b.less(best.log, log));
    const Value wins = b.both(is_positive(b, term), b.either(is_lower, is_larger));
    return Values{b.select(wins, log, best.log), b.select(wins, term.order, best.order)};
  }));
  return {b.select(is_positive(b, top), top.log, b.real(0)), top.order};
}

Value WeightTable::share(Weight term, Weight scale) const {
  return b.apply(Op::Exp,
                 {b.select(b.equal(term.order, scale.order), b.sub(term.log, scale.log), b.real(kLogZero))});
}

Weight WeightTable::total() const {
  if (listed_.size() == 1) return listed_[0];
  if (listed_.size() == 2 && listed_[0].order == listed_[1].order) {
    return {b.apply(Op::LogAddExp, {listed_[0].log, listed_[1].log}), listed_[0].order};
  }
  const Weight scale = largest();
  const Value sum = fold({b.real(0)}, [&](Weight term, const Values& state) {
    return Values{b.add(state[0], share(term, scale))};
  })[0];
  return {b.add(scale.log, b.apply(Op::Log, {sum})), scale.order};
}

Value WeightTable::pick() const {
  const Extern uniform{
      .symbol = "ppc_random_uniform", .takes_context = true, .has_effect = true, .is_random = true};
  const Weight scale = largest();
  const Value sum = fold({b.real(0)}, [&](Weight term, const Values& state) {
    return Values{b.add(state[0], share(term, scale))};
  })[0];
  const Value level = b.mul(sum, b.call_extern(uniform, {}, {Type::Real})[0]);
  const Values passed = fold({b.real(0), b.integer(0)}, [&](Weight term, const Values& state) {
    const Value reached = b.add(state[0], share(term, scale));
    return Values{reached, b.add(state[1], b.apply(Op::BoolToInt, {b.less(reached, level)}))};
  });
  return b.apply(Op::Min, {passed[1], b.sub(count_, b.integer(1))});
}

Weight WeightTable::product() const {
  return Weight::from(fold(Weight::one(b).words(), [&](Weight term, const Values& state) {
    return Values{b.add(state[0], term.log), b.apply(Op::Max, {state[1], term.order})};
  }));
}

}  // namespace ppc
