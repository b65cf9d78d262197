#include "math/log_quadrature.h"

#include <doctest/doctest.h>

#include <cmath>
#include <numbers>

#include "math/log_sum.h"

namespace {

using ppc::LogQuadrature;

double integrate(std::function<double(double)> f, std::vector<double> breaks) {
  LogQuadrature quadrature(std::move(f), std::move(breaks));
  REQUIRE(quadrature.run());
  return quadrature.log_integral();
}

double normal(double x, double mean, double sd) {
  return -0.5 * std::pow((x - mean) / sd, 2) - std::log(sd * std::sqrt(2 * std::numbers::pi));
}

}  // namespace

TEST_CASE("quadrature finds narrow peaks far from any break") {
  for (const double mean : {0.0, 1.0, -37.5, 1e4}) {
    for (const double sd : {1e-3, 1.0, 300.0}) {
      CHECK(std::abs(integrate([=](double x) { return normal(x, mean, sd) - 5000; }, {-INFINITY, INFINITY}) +
                     5000) < 1e-7);
      CHECK(std::abs(integrate([=](double x) { return normal(x, mean, sd); }, {-1e5, 1e5})) < 1e-7);
    }
  }
  const auto two_peaks = [](double x) { return ppc::log_add(normal(x, 1, 0.5), normal(x, 400, 0.5)); };
  CHECK(integrate(two_peaks, {-INFINITY, INFINITY}) == doctest::Approx(std::log(2)).epsilon(1e-7));
}

TEST_CASE("quadrature handles singular ends, heavy tails and jumps") {
  CHECK(integrate([](double x) { return -0.9 * std::log(x); }, {0, 1}) ==
        doctest::Approx(std::log(10)).epsilon(1e-7));
  CHECK(integrate([](double x) { return -0.5 * std::log(1 - x * x); }, {-1, 1}) ==
        doctest::Approx(std::log(std::numbers::pi)).epsilon(1e-6));
  CHECK(integrate([](double x) { return -std::log1p(x * x); }, {-INFINITY, 0}) ==
        doctest::Approx(std::log(std::numbers::pi / 2)).epsilon(1e-7));
  CHECK(integrate([](double x) { return x > 0.3 ? -x : ppc::kLogZero; }, {0, INFINITY}) ==
        doctest::Approx(-0.3).epsilon(1e-6));
  CHECK(integrate([](double) { return ppc::kLogZero; }, {0, 1}) == ppc::kLogZero);
}

TEST_CASE("quadrature does not converge on a divergent integral") {
  CHECK_FALSE(LogQuadrature([](double x) { return -std::log(x); }, {0, 1}).run());
  CHECK_FALSE(LogQuadrature([](double) { return 0.0; }, {0, INFINITY}).run());
}
