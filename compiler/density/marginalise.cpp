#include "density/marginalise.h"

#include <algorithm>

#include "density/landmarks.h"
#include "density/limits.h"

namespace ppc::density {
namespace {

using ir::Type;

constexpr int kDeepestIntegrals = 3;
constexpr int kDeepestSums = 12;  // A bool counts once, and an int twice.
constexpr size_t kMostKinks = 24;

// A log density, or a condition.
struct Factor {
  Value value;
  double rank;
  bool needs_guard = false;  // It may be invalid, or slow, where the factors before it are zero.
  Value owner = nullptr;     // The variable whose own density this is.
  Values limits = {};        // Comparisons outside which it is zero.
  Values kinks = {};
  Value summit = nullptr;  // The equation of a single peak, which an integral may yet pass several times.
  int integrals = 0;
  int sums = 0;

  [[nodiscard]] bool is_condition() const { return value->type == Type::Bool; }
};

void add_once(Values& values, const Values& more) {
  for (Value value : more) {
    if (std::ranges::count(values, value) == 0) values.push_back(value);
  }
}

class Marginaliser {
 public:
  Marginaliser(Algebra& algebra, const Region& region)
      : a(algebra), b(algebra.b), region_(region), supports_(region.with_signs_only()) {}

  Marginal run() {
    for (const Condition& condition : region_.conditions)
      factors_.push_back({condition.holds, condition.rank});
    for (const Variable& variable : region_.variables) {
      if (variable.distribution != nullptr) factors_.push_back(own_factor(variable));
    }
    for (Value term : region_.log_jacobians)
      factors_.push_back({.value = term, .rank = kInfinity, .kinks = region_.kinks});
    std::vector<Variable> left(region_.variables.rbegin(), region_.variables.rend());
    std::erase_if(left, [](const Variable& variable) { return variable.is_solved(); });
    while (!left.empty()) {
      auto next =
          std::ranges::find_if(left, [&](const Variable& variable) { return needs_only_cdf(variable); });
      // Integrals go inside sums where they can, since only then are their jumps known.
      const auto is_innermost = [&](const Variable& variable) {
        return variable.is_continuous() && std::ranges::none_of(left, [&](const Variable& other) {
                 return &other != &variable && other.distribution != nullptr &&
                        a.mentions(other.distribution, variable.symbol);
               });
      };
      if (next == left.end()) next = std::ranges::find_if(left, is_innermost);
      if (next == left.end()) next = left.begin();
      eliminate(*next);
      left.erase(next);
    }
    Marginal result{product(factors_)};
    for (const Factor& factor : factors_) result.integrals = std::max(result.integrals, factor.integrals);
    return result;
  }

 private:
  Factor own_factor(const Variable& variable) {
    Factor factor{a.call(Type::Real, "logpdf", {variable.distribution, variable.value}), variable.rank,
                  !a.symbols_in(variable.distribution).empty(), variable.symbol};
    const Value x = b.to_real(variable.value);
    if (!is_infinite(variable.lower)) factor.limits.push_back(b.apply(Op::LessEqual, {variable.lower, x}));
    if (!is_infinite(variable.upper)) factor.limits.push_back(b.apply(Op::LessEqual, {x, variable.upper}));
    // Quadrature follows light tails uphill to their peak, but must be told of a cusp or of heavy tails.
    if (variable.family == "Cauchy" || variable.family == "Laplace")
      factor.kinks.push_back(b.equal(x, variable.arguments[0]));
    if (variable.family == "StudentT") factor.kinks.push_back(b.equal(x, variable.arguments[1]));
    if (variable.family == "Normal" || variable.family == "Logistic" || variable.family == "Gumbel")
      factor.summit = b.equal(x, variable.arguments[0]);
    if (variable.may_hide_peaks) {
      const Value landmark = a.symbol(Type::Real, "peak");
      landmarks_[landmark] = variable.distribution;
      factor.kinks.push_back(b.equal(x, landmark));
    }
    return factor;
  }

  bool needs_only_cdf(const Variable& variable) {
    if (!variable.is_continuous() || a.mentions(variable.distribution, variable.symbol)) return false;
    return std::ranges::all_of(factors_, [&](const Factor& factor) {
      if (factor.owner == variable.symbol || !a.mentions(factor.value, variable.symbol)) return true;
      return factor.is_condition() && interval_of(a, supports_, factor.value, variable.symbol).has_value();
    });
  }

  Value product(std::vector<Factor> factors) {
    std::ranges::stable_sort(factors, {}, &Factor::rank);
    Values guards;
    Value sum = b.real(0);
    for (const Factor& factor : factors) {
      if (factor.needs_guard) add_once(guards, {b.less(b.real(-kInfinity), sum)});
      if (factor.is_condition()) {
        add_once(guards, {factor.value});
      } else {
        sum = a.add(sum, factor.value);
      }
    }
    for (auto guard = guards.rbegin(); guard != guards.rend(); ++guard)
      sum = b.select(*guard, sum, b.real(-kInfinity));
    return sum;
  }

  void eliminate(const Variable& variable) {
    const Value symbol = variable.symbol;
    eliminated_.push_back(symbol);
    std::vector<Factor> inside;
    std::erase_if(factors_, [&](const Factor& factor) {
      return a.mentions(factor.value, symbol) && (inside.push_back(factor), true);
    });
    Factor result{nullptr, kInfinity, true};
    for (const Factor& factor : inside) {
      if (!factor.is_condition()) result.rank = std::min(result.rank, factor.rank);
      result.integrals = std::max(result.integrals, factor.integrals);
      result.sums = std::max(result.sums, factor.sums);
      const auto is_outer = [&](Value comparison) { return !a.mentions(comparison, symbol); };
      std::ranges::copy_if(factor.limits, std::back_inserter(result.limits), is_outer);
      std::ranges::copy_if(factor.kinks, std::back_inserter(result.kinks), is_outer);
    }
    const auto own = a.mentions(variable.distribution != nullptr ? variable.distribution : symbol, symbol)
                         ? inside.end()
                         : std::ranges::find(inside, symbol, &Factor::owner);
    if (own != inside.end() && inside.size() == 1) return;
    if (variable.is_continuous()) {
      integrate(variable, inside, own != inside.end(), result);
    } else if (symbol->type == Type::Bool) {
      for (const Factor& factor : inside) {
        for (Value comparison :
             factor.limits + factor.kinks + (factor.is_condition() ? Values{factor.value} : Values{})) {
          for (const bool truth : {true, false})
            add_kink(result, a.substitute(comparison, symbol, b.boolean(truth)));
        }
      }
      const Value term = product(inside);
      result.value = b.apply(Op::LogAddExp, {a.substitute(term, symbol, b.boolean(true)),
                                             a.substitute(term, symbol, b.boolean(false))});
    } else if (own != inside.end()) {
      inside.erase(own);
      result.value =
          a.call(Type::Real, "logexpect", {variable.distribution, a.lambda(symbol, product(inside))});
    } else {
      result.value =
          a.call(Type::Real, "logseries", {a.lambda(symbol, product(inside)), a.list(hints(symbol, inside))});
    }
    if (!variable.is_continuous()) result.sums += symbol->type == Type::Bool ? 1 : 2;
    const std::string fix =
        "give it a `logpdf` clause, or make its draws in the model, where inference deals with them";
    if (result.integrals > kDeepestIntegrals)
      throw Refusal{region_.cause,
                    "it needs integrals nested more than three deep, which would take too long", fix};
    if (result.sums > kDeepestSums)
      throw Refusal{region_.cause,
                    "it needs sums over too many discrete draws at once, which would take too long", fix};
    factors_.push_back(std::move(result));
  }

  void add_kink(Factor& factor, Value comparison) {
    if (ir::is(comparison, Op::Not)) return add_kink(factor, ir::operand(comparison));
    const auto is_variable = [&](Value symbol) { return !landmarks_.contains(symbol); };
    if (!is_comparison(comparison) || std::ranges::none_of(a.symbols_in(comparison), is_variable) ||
        factor.kinks.size() >= kMostKinks)
      return;
    add_once(factor.kinks, {b.apply(Op::Equal, operands_of(comparison))});
  }

  // Where the terms of a series start and stop.
  Values hints(Value count, const std::vector<Factor>& inside) {
    const Value real = a.symbol(Type::Real, count->name);
    Values places;
    for (const Factor& factor : inside) {
      for (Value comparison : factor.limits + factor.kinks + Values{factor.value}) {
        const Value relaxed = a.substitute(comparison, b.to_real(count), real);
        if (a.mentions(relaxed, real) && !a.mentions(relaxed, count) && !mentions_landmark(relaxed))
          add_once(places, crossings(a, supports_, relaxed, real));
      }
    }
    return places;
  }

  void integrate(const Variable& variable, std::vector<Factor> inside, bool has_own, Factor& result) {
    const Value symbol = variable.symbol;
    Range span{b.real(-kInfinity), b.real(kInfinity)};
    Values ends;
    Values breaks;
    const auto narrow = [&](Value comparison) {
      const std::optional<Range> allowed =
          a.mentions(comparison, symbol) ? interval_of(a, supports_, comparison, symbol) : std::nullopt;
      if (allowed)
        span = {a.apply(Op::Max, {span.lo, allowed->lo}), a.apply(Op::Min, {span.hi, allowed->hi})};
      if (a.mentions(comparison, symbol))
        add_once(allowed ? ends : breaks, crossings(a, supports_, comparison, symbol));
      return allowed.has_value();
    };
    std::erase_if(inside,
                  [&](const Factor& factor) { return factor.is_condition() && narrow(factor.value); });
    const Range asked = span;
    for (const Factor& factor : inside) {
      std::ranges::for_each(factor.limits, narrow);
      for (Value kink : factor.kinks) narrow(kink);
      const bool has_summit = factor.summit != nullptr && a.mentions(factor.summit, symbol);
      if (has_summit && crossings(a, supports_, factor.summit, symbol).size() > 1) narrow(factor.summit);
    }
    // As an outer variable moves, the integral has a kink wherever two of these meet.
    add_once(ends, breaks);
    for (size_t i = 0; i < ends.size(); ++i) {
      for (size_t j = 0; j < i; ++j) add_kink(result, b.equal(finite_part(ends[i]), finite_part(ends[j])));
    }
    if (has_own && inside.size() == 1) {
      result.value = probability(variable.distribution, asked);
      return;
    }
    ++result.integrals;
    Values arguments = {a.lambda(symbol, product(inside)), span.lo, span.hi};
    if (!breaks.empty()) arguments.push_back(array_of(breaks));
    result.value = a.call(Type::Real, "logintegral", arguments);
  }

  bool mentions_landmark(Value formula) {
    return std::ranges::any_of(a.symbols_in(formula),
                               [&](Value symbol) { return landmarks_.contains(symbol); });
  }

  // A place stands for one at each landmark that it mentions. Null if those move with a variable that is
  // gone.
  Value at_each_landmark(Value place) {
    Value array = a.list({place});
    for (Value symbol : a.symbols_in(place)) {
      if (landmarks_.contains(symbol)) array = at_landmarks(a, landmarks_[symbol], symbol, array);
    }
    return std::ranges::any_of(eliminated_, [&](Value gone) { return a.mentions(array, gone); }) ? nullptr
                                                                                                 : array;
  }

  Value array_of(Values places) {
    Values arrays;
    std::erase_if(places, [&](Value place) {
      if (!mentions_landmark(place)) return false;
      if (const Value array = at_each_landmark(place)) arrays.push_back(array);
      return true;
    });
    if (!places.empty() || arrays.empty()) arrays.push_back(a.list(places));
    Value all = arrays.front();
    for (Value more : ir::slice(arrays, 1)) all = a.call(kReals, "concat", {all, more});
    return all;
  }

  static Value finite_part(Value place) {
    for (const size_t arm : {1, 2}) {
      if (ir::is(place, Op::Select) && is_infinite(ir::operand(place, arm)))
        return finite_part(ir::operand(place, 3 - arm));
    }
    return place;
  }

  Value probability(Value distribution, Range span) {
    if (ir::is_real(span.lo, -kInfinity)) return a.call(Type::Real, "logcdf", {distribution, span.hi});
    if (ir::is_real(span.hi, kInfinity)) return a.call(Type::Real, "logccdf", {distribution, span.lo});
    return a.call(Type::Real, "logbetween", {distribution, span.lo, span.hi});
  }

  Algebra& a;
  ir::Builder& b;
  const Region& region_;
  Region supports_;
  std::vector<Factor> factors_;
  Values eliminated_;
  std::unordered_map<Value, Value> landmarks_;  // Symbols for any landmark of a distribution, with that.
};

}  // namespace

Marginal marginalise(Algebra& algebra, const std::vector<Region>& regions) {
  Marginal total{algebra.b.real(-kInfinity)};
  for (const Region& region : regions) {
    const Marginal part = Marginaliser(algebra, region).run();
    total = {algebra.b.apply(Op::LogAddExp, {total.log_value, part.log_value}),
             std::max(total.integrals, part.integrals)};
  }
  return total;
}

}  // namespace ppc::density
