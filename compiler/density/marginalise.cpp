#include "density/marginalise.h"

#include <algorithm>
#include <ranges>

#include "density/landmarks.h"
#include "density/limits.h"

namespace ppc::density {
namespace {

using ir::Type;

constexpr int kDeepestIntegrals = 3;
constexpr size_t kMostKinks = 24;
// How deep sums may nest, where each counts by its cost.
constexpr int kMostSumCost = 12;
constexpr int kCostOfBoolSum = 1;
constexpr int kCostOfIntSum = 2;

constexpr const char* kSupplyOrMoveDraws =
    "give it a `logpdf` clause, or make its draws in the model, where inference deals with them";

struct Peak {
  size_t argument;  // The family's argument that says where it is.
  // Quadrature follows light tails uphill to their peak, but must be told of a cusp or of heavy tails.
  bool is_hard_to_find;
};

const std::map<std::string, Peak> kPeaks = {
    {"Normal", {.argument = 0, .is_hard_to_find = false}},
    {"Logistic", {.argument = 0, .is_hard_to_find = false}},
    {"Gumbel", {.argument = 0, .is_hard_to_find = false}},
    {"Cauchy", {.argument = 0, .is_hard_to_find = true}},
    {"Laplace", {.argument = 0, .is_hard_to_find = true}},
    {"StudentT", {.argument = 1, .is_hard_to_find = true}},
};

// A log density, or a condition.
struct Factor {
  Value value;
  double rank;
  bool needs_guard = false;  // It may be invalid, or slow, where the factors before it are zero.
  Value owner = nullptr;     // The variable whose own density this is.
  Values limits = {};        // Comparisons outside which it is zero.
  Values kinks = {};         // Equations at which it is not smooth, or peaks sharply.
  Value summit = nullptr;    // The equation of a single peak, which an integral may yet pass several times.
  int integrals = 0;         // How deep they nest inside it.
  int sum_cost = 0;

  [[nodiscard]] bool is_condition() const { return value->type == Type::Bool; }
};

void add_once(Values& values, const Values& more) {
  for (Value value : more) {
    if (std::ranges::count(values, value) == 0) values.push_back(value);
  }
}

// Of a choice between a place and an infinity, the place.
Value finite_part(Value place) {
  const auto choice = ir::as<ir::SelectOp>(place);
  if (choice && is_infinite(choice->if_true())) return finite_part(choice->if_false());
  if (choice && is_infinite(choice->if_false())) return finite_part(choice->if_true());
  return place;
}

// What the factors of an integral say about its variable.
struct Integration {
  Value symbol;
  Range limits;
  Values ends = {};    // The places at which a comparison that gave a limit changes.
  Values breaks = {};  // Those of the other comparisons.
};

class Marginaliser {
 public:
  Marginaliser(Algebra& algebra, const Region& region)
      : a(algebra), b(algebra.b), region_(region), supports_(region.with_signs_only()) {}

  Marginal run() {
    for (const Condition& condition : region_.conditions) {
      factors_.push_back({condition.holds, condition.rank});
    }
    for (const Variable& variable : region_.variables) {
      if (variable.distribution != nullptr) factors_.push_back(own_factor(variable));
    }
    for (const Value term : region_.log_jacobians) {
      factors_.push_back({.value = term, .rank = kInfinity, .kinks = region_.kinks});
    }
    std::vector<Variable> unsolved(region_.variables.rbegin(), region_.variables.rend());
    std::erase_if(unsolved, [](const Variable& variable) { return variable.is_solved(); });
    while (!unsolved.empty()) {
      const auto next = next_to_eliminate(unsolved);
      eliminate(*next);
      unsolved.erase(next);
    }
    Marginal result{product(factors_)};
    for (const Factor& factor : factors_) result.integrals = std::max(result.integrals, factor.integrals);
    return result;
  }

 private:
  // First any that needs no integral. Then integrals go inside sums where they can, since only then are their
  // jumps known. Otherwise the latest draw goes first.
  std::vector<Variable>::const_iterator next_to_eliminate(const std::vector<Variable>& unsolved) {
    const auto is_real_without_children = [&](const Variable& variable) {
      return variable.is_continuous() && std::ranges::none_of(unsolved, [&](const Variable& other) {
               return &other != &variable && other.distribution != nullptr &&
                      a.mentions(other.distribution, variable.symbol);
             });
    };
    auto next =
        std::ranges::find_if(unsolved, [&](const Variable& variable) { return needs_only_cdf(variable); });
    if (next == unsolved.end()) next = std::ranges::find_if(unsolved, is_real_without_children);
    return next != unsolved.end() ? next : unsolved.begin();
  }

  Factor own_factor(const Variable& variable) {
    Factor factor{.value = a.call(Type::Real, "logpdf", {variable.distribution, variable.value}),
                  .rank = variable.rank,
                  .needs_guard = !a.symbols_in(variable.distribution).empty(),
                  .owner = variable.symbol};
    const Value x = b.to_real(variable.value);
    if (!is_infinite(variable.lower)) factor.limits.push_back(b.apply(Op::LessEqual, {variable.lower, x}));
    if (!is_infinite(variable.upper)) factor.limits.push_back(b.apply(Op::LessEqual, {x, variable.upper}));
    if (const auto peak = kPeaks.find(variable.family); peak != kPeaks.end()) {
      const Value is_at_peak = b.equal(x, variable.arguments[peak->second.argument]);
      if (peak->second.is_hard_to_find) {
        factor.kinks.push_back(is_at_peak);
      } else {
        factor.summit = is_at_peak;
      }
    }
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

  // The sum of the log densities, inside a test for each condition and guard.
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
    for (const Value guard : std::views::reverse(guards)) sum = b.select(guard, sum, b.real(-kInfinity));
    return sum;
  }

  std::vector<Factor> take_factors_with(Value symbol) {
    const auto taken = std::ranges::stable_partition(
        factors_, [&](const Factor& factor) { return !a.mentions(factor.value, symbol); });
    std::vector<Factor> inside(taken.begin(), taken.end());
    factors_.erase(taken.begin(), taken.end());
    return inside;
  }

  // The factor that will replace these, with what it inherits from them, but without a value yet.
  Factor replacement_for(const std::vector<Factor>& inside, Value symbol) {
    Factor result{.value = nullptr, .rank = kInfinity, .needs_guard = true};
    const auto is_outer = [&](Value comparison) { return !a.mentions(comparison, symbol); };
    for (const Factor& factor : inside) {
      if (!factor.is_condition()) result.rank = std::min(result.rank, factor.rank);
      result.integrals = std::max(result.integrals, factor.integrals);
      result.sum_cost = std::max(result.sum_cost, factor.sum_cost);
      std::ranges::copy_if(factor.limits, std::back_inserter(result.limits), is_outer);
      std::ranges::copy_if(factor.kinks, std::back_inserter(result.kinks), is_outer);
    }
    return result;
  }

  // Whether the variable's own density is among the factors, and is still a density in its symbol.
  bool has_own_density(const Variable& variable, const std::vector<Factor>& inside) {
    return variable.distribution != nullptr && !a.mentions(variable.distribution, variable.symbol) &&
           std::ranges::count(inside, variable.symbol, &Factor::owner) > 0;
  }

  void sum_over_bool(Value symbol, const std::vector<Factor>& inside, Factor& result) {
    const auto if_true = [&](Value formula) { return a.substitute(formula, symbol, b.boolean(true)); };
    const auto if_false = [&](Value formula) { return a.substitute(formula, symbol, b.boolean(false)); };
    for (const Factor& factor : inside) {
      Values comparisons = factor.limits + factor.kinks;
      if (factor.is_condition()) comparisons.push_back(factor.value);
      for (const Value comparison : comparisons) {
        add_kink(result, if_true(comparison));
        add_kink(result, if_false(comparison));
      }
    }
    const Value term = product(inside);
    result.value = b.apply(Op::LogAddExp, {if_true(term), if_false(term)});
    result.sum_cost += kCostOfBoolSum;
  }

  void sum_over_int(const Variable& variable, std::vector<Factor> inside, Factor& result) {
    const Value symbol = variable.symbol;
    if (has_own_density(variable, inside)) {
      inside.erase(std::ranges::find(inside, symbol, &Factor::owner));
      result.value =
          a.call(Type::Real, "logexpect", {variable.distribution, a.lambda(symbol, product(inside))});
    } else {
      result.value =
          a.call(Type::Real, "logseries", {a.lambda(symbol, product(inside)), a.list(hints(symbol, inside))});
    }
    result.sum_cost += kCostOfIntSum;
  }

  void eliminate(const Variable& variable) {
    eliminated_.push_back(variable.symbol);
    const std::vector<Factor> inside = take_factors_with(variable.symbol);
    if (inside.size() == 1 && has_own_density(variable, inside)) return;  // It integrates to one.
    Factor result = replacement_for(inside, variable.symbol);
    if (variable.is_continuous()) {
      integrate(variable, inside, result);
    } else if (variable.symbol->type == Type::Bool) {
      sum_over_bool(variable.symbol, inside, result);
    } else {
      sum_over_int(variable, inside, result);
    }
    if (result.integrals > kDeepestIntegrals) {
      throw Refusal{region_.cause,
                    "it needs integrals nested more than three deep, which would take too long",
                    kSupplyOrMoveDraws};
    }
    if (result.sum_cost > kMostSumCost) {
      throw Refusal{region_.cause,
                    "it needs sums over too many discrete draws at once, which would take too long",
                    kSupplyOrMoveDraws};
    }
    factors_.push_back(std::move(result));
  }

  void add_kink(Factor& factor, Value comparison) {
    comparison = without_negation(comparison);
    const auto is_variable = [&](Value symbol) { return !landmarks_.contains(symbol); };
    if (!is_comparison(comparison) || std::ranges::none_of(a.symbols_in(comparison), is_variable) ||
        factor.kinks.size() >= kMostKinks) {
      return;
    }
    add_once(factor.kinks, {b.apply(Op::Equal, operands_of(comparison))});
  }

  // Where the terms of a series start and stop.
  Values hints(Value count, const std::vector<Factor>& inside) {
    const Value real = a.symbol(Type::Real, count->name);
    Values places;
    for (const Factor& factor : inside) {
      for (Value comparison : factor.limits + factor.kinks + Values{factor.value}) {
        const Value relaxed = a.substitute(comparison, b.to_real(count), real);
        if (a.mentions(relaxed, real) && !a.mentions(relaxed, count) && !mentions_landmark(relaxed)) {
          add_once(places, crossings(a, supports_, relaxed, real));
        }
      }
    }
    return places;
  }

  // True if the comparison has become a limit of the integral. Otherwise it only breaks the range.
  bool narrow(Integration& integral, Value comparison) {
    if (!a.mentions(comparison, integral.symbol)) return false;
    const std::optional<Range> allowed = interval_of(a, supports_, comparison, integral.symbol);
    if (allowed) {
      integral.limits = {a.apply(Op::Max, {integral.limits.lo, allowed->lo}),
                         a.apply(Op::Min, {integral.limits.hi, allowed->hi})};
    }
    add_once(allowed ? integral.ends : integral.breaks, crossings(a, supports_, comparison, integral.symbol));
    return allowed.has_value();
  }

  void narrow_by_density(Integration& integral, const Factor& factor) {
    for (const Value comparison : factor.limits + factor.kinks) narrow(integral, comparison);
    const bool has_summit = factor.summit != nullptr && a.mentions(factor.summit, integral.symbol);
    if (has_summit && crossings(a, supports_, factor.summit, integral.symbol).size() > 1) {
      narrow(integral, factor.summit);
    }
  }

  // As an outer variable moves, the integral has a kink wherever two of its ends and breaks meet.
  void add_meetings(Factor& result, const Integration& integral) {
    Values places = integral.ends;
    add_once(places, integral.breaks);
    for (size_t i = 0; i < places.size(); ++i) {
      for (size_t j = 0; j < i; ++j) {
        add_kink(result, b.equal(finite_part(places[i]), finite_part(places[j])));
      }
    }
  }

  void integrate(const Variable& variable, const std::vector<Factor>& inside, Factor& result) {
    Integration integral{variable.symbol, {b.real(-kInfinity), b.real(kInfinity)}};
    std::vector<Factor> integrand;
    for (const Factor& factor : inside) {
      const bool has_become_limit = factor.is_condition() && narrow(integral, factor.value);
      if (!has_become_limit) integrand.push_back(factor);
    }
    const Range of_conditions = integral.limits;
    for (const Factor& factor : integrand) narrow_by_density(integral, factor);
    add_meetings(result, integral);
    if (integrand.size() == 1 && has_own_density(variable, integrand)) {
      result.value = probability(variable.distribution, of_conditions);
      return;
    }
    ++result.integrals;
    Values arguments = {a.lambda(variable.symbol, product(integrand)), integral.limits.lo,
                        integral.limits.hi};
    if (!integral.breaks.empty()) arguments.push_back(array_of(integral.breaks));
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
    const bool is_lost =
        std::ranges::any_of(eliminated_, [&](Value gone) { return a.mentions(array, gone); });
    return is_lost ? nullptr : array;
  }

  Value array_of(const Values& places) {
    Values arrays;
    Values plain;
    for (const Value place : places) {
      if (!mentions_landmark(place)) {
        plain.push_back(place);
      } else if (const Value array = at_each_landmark(place)) {
        arrays.push_back(array);
      }
    }
    if (!plain.empty() || arrays.empty()) arrays.push_back(a.list(plain));
    Value all = arrays.front();
    for (const Value more : ir::slice(arrays, 1)) all = a.call(kReals, "concat", {all, more});
    return all;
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
  std::unordered_map<Value, Value>
      landmarks_;  // By a symbol that stands for any of its landmarks: a distribution.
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
