#include "diagnostics/convergence.h"

#include <doctest/doctest.h>

#include <cmath>

#include "random/rng.h"

namespace ppc {
namespace {

// Four autoregressive chains of unit variance. The last is changed by `scale` and `shift`.
Convergence check_chains(size_t length, double correlation, double scale = 1, double shift = 0) {
  Rng rng(1);
  std::vector<double> all;
  std::vector<std::span<const double>> chains;
  all.reserve(4 * length);
  for (size_t chain = 0; chain < 4; ++chain) {
    double x = rng.normal();
    for (size_t i = 0; i < length; ++i) {
      x = correlation * x + std::sqrt(1 - correlation * correlation) * rng.normal();
      all.push_back(chain == 3 ? scale * x + shift : x);
    }
    chains.emplace_back(&all[chain * length], length);
  }
  return ConvergenceChecker().check(chains, usual_quantiles(all));
}

TEST_CASE("the effective size of autoregressive chains is the closed form's") {
  constexpr size_t kLength = 250001;
  for (const double correlation : {-0.3, 0.5, 0.98, 0.998}) {
    CAPTURE(correlation);
    const double exact = 4 * kLength * (1 - correlation) / (1 + correlation);
    const double error = 4 / std::sqrt(exact);  // Relative, for a window of four autocorrelation times.
    const Convergence found = check_chains(kLength, correlation);
    CHECK(std::abs(found.ess_bulk.value() / exact - 1) < 4 * error);
    CHECK(std::abs(found.ess_mean.value() / exact - 1) < 4 * error);
  }
}

TEST_CASE("R-hat notices a chain with another mean or another spread") {
  CHECK(check_chains(2000, 0).rhat.value() < 1.01);
  CHECK(check_chains(2000, 0, 1, 0.6).rhat.value() > 1.01);
  CHECK(check_chains(2000, 0, 2).rhat.value() > 1.01);
}

}  // namespace
}  // namespace ppc
