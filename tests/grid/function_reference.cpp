// Prints what test_functions.py holds the functions in vector loops to: a line of JSON for each function,
// with its value at each point, and its slope in the log of each argument.
#include <fmt/format.h>

#include <cmath>
#include <random>

#include "exact_families.h"

namespace grid {
namespace {

using Arguments = std::vector<Exact>;
using Points = std::vector<std::vector<double>>;

struct Function {
  std::string name;
  std::string source;  // In terms of x, y and z.
  Points points;
  std::function<Exact(const Arguments&)> exact;
};

// Evenly spaced, but not at round numbers.
std::vector<double> evenly(double from, double to, int count) {
  std::mt19937_64 random(count);
  std::vector<double> values;
  for (int k = 0; k < count; ++k)
    values.push_back(from + (to - from) * (k + std::ldexp(static_cast<double>(random()), -64)) / count);
  return values;
}

std::vector<double> by_decades(double from, double to, int count, double sign = 1) {
  std::vector<double> values = evenly(from, to, count);
  for (double& value : values) value = sign * std::pow(10.0, value);
  return values;
}

Points any_of(std::initializer_list<std::vector<double>> ranges) {
  Points points;
  for (const std::vector<double>& range : ranges) {
    for (const double x : range) points.push_back({x});
  }
  return points;
}

Points all_tuples(std::initializer_list<std::vector<double>> ranges) {
  Points points = {{}};
  for (const std::vector<double>& range : ranges) {
    for (const std::vector<double>& shorter : std::exchange(points, {})) {
      for (const double x : range) points.emplace_back(shorter).push_back(x);
    }
  }
  return points;
}

// Dense from -10 to 10, or within that, and then out to both ends.
Points up_to(double reach) {
  const double near = std::min(reach, 10.0);
  return any_of({evenly(-near, near, 200), evenly(-reach, reach, 100),
                 by_decades(-280, std::log10(reach), 60), by_decades(-280, std::log10(reach), 60, -1)});
}

// MPFR's own function, in fewer digits than the families need.
template <int (*kFunction)(mpfr_ptr, mpfr_srcptr, mpfr_rnd_t)>
Exact by_mpfr(const Arguments& x) {
  constexpr mpfr_prec_t kBits = 1200;
  Exact result;
  mpfr_t shorter;
  mpfr_init2(shorter, kBits);
  kFunction(shorter, x[0].backend().data(), MPFR_RNDN);
  mpfr_set(result.backend().data(), shorter, MPFR_RNDN);
  mpfr_clear(shorter);
  return result;
}

int log_abs_gamma(mpfr_ptr result, mpfr_srcptr x, mpfr_rnd_t rounding) {
  int sign = 0;
  return mpfr_lgamma(result, &sign, x, rounding);
}

Family family_named(const std::string& name) {
  for (const Family& family : families()) {
    if (family.source.starts_with(name + "(")) return family;
  }
  throw std::logic_error("there is no family named " + name);
}

std::vector<Function> elementary_functions() {
  using X = const Arguments&;
  const Points positive =
      any_of({evenly(0, 4, 200), by_decades(-307, 308, 200), evenly(1 - 1e-9, 1 + 1e-9, 20)});
  const Points above_minus_one = any_of({evenly(-1, 4, 200), by_decades(-280, 308, 150),
                                         by_decades(-280, 0, 60, -1), evenly(-1, -1 + 1e-9, 20)});
  const auto builtin = [](const std::string& name, const Points& points, Exact (*exact)(X)) {
    return Function{name, name + "(x)", points, exact};
  };
  return {
      builtin("exp", up_to(709), by_mpfr<mpfr_exp>),
      builtin("expm1", up_to(709), by_mpfr<mpfr_expm1>),
      builtin("log", positive, by_mpfr<mpfr_log>),
      builtin("log1p", above_minus_one, by_mpfr<mpfr_log1p>),
      builtin("sin", up_to(1e15), by_mpfr<mpfr_sin>),
      builtin("cos", up_to(1e15), by_mpfr<mpfr_cos>),
      builtin("tan", up_to(1e15), by_mpfr<mpfr_tan>),
      builtin("asin", up_to(1), by_mpfr<mpfr_asin>),
      builtin("acos", up_to(1), by_mpfr<mpfr_acos>),
      builtin("atan", up_to(1e100), by_mpfr<mpfr_atan>),
      builtin("sinh", up_to(709), by_mpfr<mpfr_sinh>),
      builtin("cosh", up_to(709), by_mpfr<mpfr_cosh>),
      builtin("tanh", up_to(300), by_mpfr<mpfr_tanh>),
      builtin("erf", up_to(30), by_mpfr<mpfr_erf>),
      builtin("erfc", up_to(30), by_mpfr<mpfr_erfc>),
      builtin("logistic", up_to(800), [](X x) { return 1 / (1 + exp(-x[0])); }),
      builtin("softplus", up_to(800), [](X x) { return log1p(exp(x[0])); }),
      {"pow", "x^y", all_tuples({by_decades(-30, 30, 20), evenly(-8, 8, 15)}),
       [](X x) { return pow(x[0], x[1]); }},
      {"atan2", "atan2(x, y)", all_tuples({evenly(-5, 5, 15), evenly(-5, 5, 16)}),
       [](X x) { return atan2(x[0], x[1]); }},
  };
}

// Each reaches beyond what its kernel takes, to where the scalar function stands in.
std::vector<Function> special_functions() {
  using X = const Arguments&;
  const Points for_gamma =
      any_of({evenly(0, 12, 200), by_decades(-140, 290, 150), by_decades(-3, 4, 100), evenly(-20, 0, 20)});
  const Points for_normal = any_of({evenly(-9, 9, 300), evenly(-40, 40, 100), by_decades(-200, 152, 60, -1)});
  const std::vector<double> shapes = {0.004, 0.012, 0.3, 1, 2.5, 17, 140, 990, 3000};
  Points for_gamma_tail = all_tuples({shapes, by_decades(-120, 40, 8)});
  for (const double a : shapes) {
    for (const double z : evenly(-4, 8, 30))
      for_gamma_tail.push_back({a, std::abs(a + z * std::sqrt(a + 1))});
  }
  const Points for_beta_tail =
      all_tuples({shapes, shapes, {1e-120, 1e-5, 0.02, 0.12, 0.47, 0.52, 0.87, 1 - 1e-9}});
  const Points for_few = all_tuples({by_decades(-30, 30, 12), by_decades(-120, 60, 20)});
  const auto counts = [family = family_named("NegativeBinomial")](double k) {
    return [=](X x) { return family.log_density({x, 0, k}); };
  };
  const auto normal = [family = family_named("Normal")](X x) { return family.log_tails({{0, 1}, 0, x[0]}); };
  const auto gamma = [family = family_named("Gamma")](X x) { return family.log_tails({{x[0], 1}, 0, x[1]}); };
  const auto beta = [family = family_named("Beta")](X x) {
    return family.log_tails({{x[0], x[1]}, 0, x[2]});
  };
  const auto rising = [family = family_named("BetaBinomial")](X x) { return family.log_density({x, 12, 5}); };
  return {
      {"lgamma", "lgamma(x)", for_gamma, by_mpfr<log_abs_gamma>},
      {"digamma", "digamma(x)", for_gamma, by_mpfr<mpfr_digamma>},
      {"log1mexp", "logdiffexp(0.0, x)", any_of({evenly(-5, 0, 200), by_decades(-305, 3, 150, -1)}),
       [](X x) { return log1p(-exp(x[0])); }},
      {"normal cdf", "cdf(Normal(0, 1), x)", for_normal, [=](X x) { return exp(normal(x).lower); }},
      {"log normal cdf", "logcdf(Normal(0, 1), x)", for_normal, [=](X x) { return normal(x).lower; }},
      {"log rising", "logpdf(BetaBinomial(12, x, y), 5)",
       all_tuples({by_decades(-120, 60, 12), by_decades(-2, 9, 20)}), rising},
      {"log multisets", "logpdf(NegativeBinomial(x, y), 0)", for_few, counts(0)},
      {"log multisets", "logpdf(NegativeBinomial(x, y), 7)", for_few, counts(7)},
      {"log multisets", "logpdf(NegativeBinomial(x, y), 4000000000)",
       all_tuples({by_decades(8, 12, 12), by_decades(-120, 2, 20)}), counts(4e9)},
      {"gamma tail", "logcdf(Gamma(x, 1), y)", for_gamma_tail, [=](X x) { return gamma(x).lower; }},
      {"gamma tail", "logccdf(Gamma(x, 1), y)", for_gamma_tail, [=](X x) { return gamma(x).upper; }},
      {"beta tail", "logcdf(Beta(x, y), z)", for_beta_tail, [=](X x) { return beta(x).lower; }},
      {"beta tail", "logccdf(Beta(x, y), z)", for_beta_tail, [=](X x) { return beta(x).upper; }},
  };
}

std::string describe(const Function& function, const std::vector<double>& point) {
  constexpr double kNudge = 0x1p-115;
  const Arguments at(point.begin(), point.end());
  const Exact value = function.exact(at);
  std::vector<double> slopes;
  for (size_t k = 0; k < at.size(); ++k) {
    Arguments nudged = at;
    nudged[k] *= 1 + Exact(kNudge);
    slopes.push_back(((function.exact(nudged) - value) / kNudge).convert_to<double>());
  }
  // Quoted, since JSON has no infinities.
  return fmt::format(R"({{"at": [{}], "value": "{}", "slopes": ["{}"]}})", fmt::join(point, ", "),
                     value.convert_to<double>(), fmt::join(slopes, R"(", ")"));
}

}  // namespace
}  // namespace grid

int main() {
  for (const auto& functions : {grid::elementary_functions(), grid::special_functions()}) {
    for (const grid::Function& function : functions) {
      std::vector<std::string> points;
      for (const std::vector<double>& point : function.points)
        points.push_back(grid::describe(function, point));
      fmt::print("{{\"name\": \"{}\", \"source\": \"{}\", \"points\": [{}]}}\n", function.name,
                 function.source, fmt::join(points, ", "));
    }
  }
}
