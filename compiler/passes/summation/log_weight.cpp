#include "passes/summation/log_weight.h"

#include <functional>

namespace ppc {

using namespace ir;

constexpr double kLogZero = -std::numeric_limits<double>::infinity();

Weight zero_weight(Builder& b) { return plain_weight(b, b.real(kLogZero)); }

Weight times(Builder& b, Weight first, Weight second) {
  return {b.add(first.log, second.log), b.add(first.order, second.order)};
}

// NaN counts too, so that it reaches the total and is noticed.
Value is_positive(Builder& b, Weight weight) { return b.unequal(weight.log, b.real(kLogZero)); }

WeightTable::WeightTable(Builder& builder, Value count, Storage storage,
                         const std::function<Weight(Value)>& weigh)
    : b(builder), count_(count) {
  if (storage == Storage::Array) {
    array_ = b.build(count, [&](Value i) { return weigh(i).words(); });
    return;
  }
  for (int64_t i = 0; i < count->integer; ++i) listed_.push_back(weigh(b.integer(i)));
}

Weight WeightTable::at(Value index) const {
  return Weight::from(b.load_element(array_, index, {Type::Real, Type::Int}));
}

Value WeightTable::array() const {
  if (array_ != nullptr) return array_;
  Values words;
  for (const Weight term : listed_) words = words + term.words();
  return b.make_array(words, std::ssize(listed_));
}

Values WeightTable::fold(Values state, const std::function<Values(Weight, const Values&)>& next) const {
  if (array_ != nullptr)
    return b.loop(count_, state, [&](Value i, const Values& carried) { return next(at(i), carried); });
  for (const Weight term : listed_) state = next(term, state);
  return state;
}

// The largest term of the lowest order, with a finite log. It cancels, so it needs no gradient.
Weight WeightTable::largest() const {
  const Weight start{b.real(kLogZero), listed_.empty() ? b.integer(0) : listed_.front().order};
  const Weight top = Weight::from(fold(start.words(), [&](Weight term, const Values& state) {
    const Weight best = Weight::from(state);
    const Value log = b.apply(Op::Detach, {term.log});
    if (term.order == best.order) return Values{b.max(best.log, log), best.order};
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

Value WeightTable::sum_of_shares(Weight scale) const {
  const auto add = [&](Weight term, const Values& sum) {
    return Values{b.add(sum.front(), share(term, scale))};
  };
  return fold({b.real(0)}, add).front();
}

Weight WeightTable::total() const {
  if (listed_.size() == 1) return listed_.front();
  if (listed_.size() == 2 && listed_.front().order == listed_.back().order)
    return {b.apply(Op::LogAddExp, {listed_.front().log, listed_.back().log}), listed_.front().order};
  const Weight scale = largest();
  return {b.add(scale.log, b.apply(Op::Log, {sum_of_shares(scale)})), scale.order};
}

// By inversion: it counts the partial sums that stay below a uniform share of the total.
Value WeightTable::pick() const {
  const Extern uniform{
      .symbol = "ppc_random_uniform", .takes_context = true, .has_effect = true, .is_random = true};
  const Weight scale = largest();
  const Value sum = sum_of_shares(scale);
  const Value level = b.mul(sum, b.call_extern(uniform, {}, {Type::Real}).front());
  const Values sum_and_count = fold({b.real(0), b.integer(0)}, [&](Weight term, const Values& so_far) {
    const Value reached = b.add(so_far.front(), share(term, scale));
    return Values{reached, b.add(so_far.back(), b.apply(Op::BoolToInt, {b.less(reached, level)}))};
  });
  return b.min(sum_and_count.back(), b.sub(count_, b.integer(1)));
}

Weight WeightTable::product() const {
  return Weight::from(fold(unit_weight(b).words(), [&](Weight term, const Values& state) {
    const Weight so_far = Weight::from(state);
    return Values{b.add(so_far.log, term.log), b.max(so_far.order, term.order)};
  }));
}

}  // namespace ppc
