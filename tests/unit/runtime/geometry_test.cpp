#include "engines/nuts/geometry/geometry.h"

#include <doctest/doctest.h>

#include <array>
#include <cmath>

#include "engines/nuts/geometry/slow_coordinates.h"
#include "random/rng.h"

namespace ppc::nuts {
namespace {

constexpr int kDraws = 600;

// x = 3 + 2 z1 and y = x + z2 / 10, for standard normals z.
void add_normal_draws(MetricEstimator& estimator, Rng& rng, int count) {
  for (int k = 0; k < count; ++k) {
    const double first = rng.normal();
    const double second = rng.normal();
    const double x = 3 + 2 * first;
    estimator.add(std::array{x, x + second / 10}, std::array{-first / 2 + 10 * second, -10 * second});
  }
}

TEST_CASE("a leapfrog step can be an exact rotation in a standard normal") {
  const double angle = 0.9;
  const double mean = 5;
  const Leapfrog step = Leapfrog::of(Integrator::kExactForNormal, angle);
  double position = mean + 0.3;
  double momentum = -1.2;
  momentum += step.kick * (mean - position);
  position += step.drift * momentum;
  momentum += step.kick * (mean - position);
  CHECK(position - mean == doctest::Approx(0.3 * std::cos(angle) - 1.2 * std::sin(angle)).epsilon(1e-13));
  CHECK(momentum == doctest::Approx(-0.3 * std::sin(angle) - 1.2 * std::cos(angle)).epsilon(1e-13));
}

TEST_CASE("a warp's inverse, slope and gradient agree with finite differences") {
  for (const double bend : {-0.8, 0.35}) {
    const Warp warp{.knee = 2, .width = 0.5, .bend = bend};
    const auto image = [&](double x) { return warp.at(x, /*gradient=*/-x); };
    const auto log_density = [&](double x) { return -x * x / 2 - std::log(image(x).slope); };
    for (const double x : {-30.0, 1.0, 2.0, 2.4, 9.0}) {
      const double step = 1e-5;
      const double above = warp.moved(x, step);
      const double below = warp.moved(x, -step);
      CHECK(image(warp.moved(x, 1.7)).position == doctest::Approx(image(x).position + 1.7).epsilon(1e-12));
      CHECK(image(x).slope == doctest::Approx(2 * step / (above - below)).epsilon(1e-6));
      CHECK(image(x).gradient ==
            doctest::Approx((log_density(above) - log_density(below)) / (2 * step)).epsilon(1e-6));
    }
  }
}

TEST_CASE("the draws of two chains give a normal's covariance, no warp and the exact integrator") {
  Rng rng(1);
  MetricEstimator draws(2, kDraws, MetricShape::kAuto);
  MetricEstimator others = draws;
  add_normal_draws(draws, rng, kDraws / 3);
  add_normal_draws(others, rng, 2 * kDraws / 3);
  draws.merge(others);

  Rng same(1);
  MetricEstimator all(2, kDraws, MetricShape::kAuto);
  add_normal_draws(all, same, kDraws);
  CHECK(draws.variance(1) == doctest::Approx(all.variance(1)).epsilon(1e-12));

  const Geometry geometry = learn_geometry(draws, {{1, 1}}, /*settled=*/true);
  CHECK(geometry.metric.variances().front() == doctest::Approx(4).epsilon(1e-3));
  CHECK(geometry.metric.variances().back() == doctest::Approx(4.01).epsilon(1e-3));
  CHECK(geometry.warps.empty());
  CHECK(geometry.integrator == Integrator::kExactForNormal);
}

TEST_CASE("the log of an exponential draw is warped towards its wall") {
  Rng rng(1);
  MetricEstimator draws(1, kDraws, MetricShape::kAuto);
  for (int k = 0; k < kDraws; ++k) {
    const double draw = rng.exponential();
    draws.add(std::array{std::log(draw)}, std::array{1 - draw});
  }
  const Geometry geometry = learn_geometry(draws, {{1}}, /*settled=*/true);
  REQUIRE(geometry.warps.size() == 1);
  CHECK(geometry.warps.front().bend > 0);
}

TEST_CASE("widening a slow coordinate leaves a narrow direction narrow") {
  Rng rng(1);
  MetricEstimator draws(2, kDraws, MetricShape::kAuto);
  add_normal_draws(draws, rng, kDraws);
  const double narrow = 0.01;
  const double half = std::sqrt(0.5);
  MetricFactors factors{.scales = {1, 1}, .stretches = {narrow}, .directions = {half, -half}};
  widen_slow_coordinates(draws, factors);
  CHECK(factors.variances().front() > 2);
  CHECK(factors.variances().front() < draws.variance(0));
  CHECK(factors.stretches.front() == doctest::Approx(narrow).epsilon(1e-3));
}

}  // namespace
}  // namespace ppc::nuts
