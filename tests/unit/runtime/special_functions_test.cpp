#include "math/special_functions.h"

#include <doctest/doctest.h>

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>

#include "math/tail_methods.h"

namespace {

// A long double reaches 1e-4951, far past where the functions under test switch to logs.
void check_log(double actual, long double probability) {
  CHECK(actual == doctest::Approx(static_cast<double>(std::log(probability))).epsilon(1e-11));
}

double logit(double x) { return std::log(x / (1 - x)); }
double gamma_tail(double a, double x, bool upper) { return ppc_log_gamma_tail(a, x, std::log(x), upper); }
double beta_tail(double a, double b, double x, bool upper) {
  return ppc_log_beta_tail(a, b, x, 1 - x, logit(x), upper);
}

template <class Function>
void check_derivative(double actual, double at, Function f) {
  const double h = 1e-6 * std::abs(at);
  CHECK(actual == doctest::Approx((f(at + h) - f(at - h)) / (2 * h)).epsilon(1e-6));
}

}  // namespace

TEST_CASE("lgamma agrees across its table, its series and the library") {
  for (const double x : {0.3, 1.0, 2.0, 17.0, 49.5, 50.5, 256.0, 257.0, 1e9}) {
    CHECK(ppc_lgamma(x) == doctest::Approx(static_cast<double>(std::lgammal(x))).epsilon(1e-14));
  }
}

TEST_CASE("the normal log cdf holds in both tails") {
  for (const double z : {-120.0, -35.5, -34.5, -3.0, 0.5, 6.0}) {
    check_log(ppc_log_normal_cdf(z), 0.5L * std::erfc(-z / std::sqrt(2.0L)));
    check_derivative(ppc_log_normal_cdf_d1(z), z, ppc_log_normal_cdf);
  }
  CHECK(ppc_log_normal_cdf(10) / -7.619853024160527e-24 == doctest::Approx(1));
}

TEST_CASE("the incomplete gamma function holds where a double underflows") {
  for (const auto& pair : {std::pair(0.2, 0.01), {3.0, 2.0}, {2.5, 2000.0}, {900.0, 30.0}, {400.0, 410.0}}) {
    const double a = pair.first;
    const double x = pair.second;
    check_log(gamma_tail(a, x, false), boost::math::gamma_p<long double, long double>(a, x));
    check_log(gamma_tail(a, x, true), boost::math::gamma_q<long double, long double>(a, x));
    for (const bool upper : {false, true}) {
      check_derivative(ppc_log_gamma_tail_d1(a, x, std::log(x), upper), a,
                       [&](double t) { return gamma_tail(t, x, upper); });
      check_derivative(ppc_log_gamma_tail_d3(a, x, std::log(x), upper) / x, x,
                       [&](double t) { return gamma_tail(a, t, upper); });
    }
  }
}

TEST_CASE("the incomplete beta function holds where a double underflows") {
  for (const auto& point :
       {std::array{0.5, 0.5, 0.25}, {3.0, 7.0, 0.75}, {800.0, 4.5, 0.125}, {6.0, 1500.0, 0.5}}) {
    const double a = point[0];
    const double b = point[1];
    const double x = point[2];
    check_log(beta_tail(a, b, x, false), boost::math::ibeta<long double, long double, long double>(a, b, x));
    check_log(beta_tail(a, b, x, true), boost::math::ibetac<long double, long double, long double>(a, b, x));
    for (const bool up : {false, true}) {
      check_derivative(ppc_log_beta_tail_d1(a, b, x, 1 - x, logit(x), up), a,
                       [&](double t) { return beta_tail(t, b, x, up); });
      check_derivative(ppc_log_beta_tail_d2(a, b, x, 1 - x, logit(x), up), b,
                       [&](double t) { return beta_tail(a, t, x, up); });
      check_derivative(ppc_log_beta_tail_d5(a, b, x, 1 - x, logit(x), up) / (x * (1 - x)), x,
                       [&](double t) { return beta_tail(a, b, t, up); });
    }
  }
}

TEST_CASE("a value that Boost could not converge to is not used") {
  const auto unconverged = [](bool) {
    return boost::math::policies::raise_evaluation_error("tail", "no convergence", 0.25, ppc::kBoostPolicy);
  };
  CHECK(!ppc::dual::log_tail_by_boost(false, unconverged));
  CHECK(ppc::dual::log_tail_by_boost(false, [](bool) { return 0.25; }) == std::log(0.25));
}

TEST_CASE("the rising factorial does not cancel") {
  for (const double a : {0.5, 60.0, 1e15}) {
    CHECK(ppc_log_rising(a, 3) == doctest::Approx(std::log(a * (a + 1) * (a + 2))).epsilon(1e-13));
    CHECK(ppc_log_rising_d1(a, 2) / (1 / a + 1 / (a + 1)) == doctest::Approx(1).epsilon(1e-9));
  }
}

TEST_CASE("64 bisections find any double") {
  for (const double goal : {-1e300, -3.0, 0.0, 5e-324, 7.25}) {
    double below = -INFINITY;
    double reached = INFINITY;
    for (int i = 0; i < 64; ++i) {
      const double middle = ppc_midpoint(below, reached);
      (middle >= goal ? reached : below) = middle;
    }
    CHECK(reached == goal);
  }
}
