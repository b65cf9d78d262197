// A warp is fitted by the Fisher divergence from a normal, as the metric is. At the best scale, that grows
// with var(draws) * var(gradients), which is 1 for a normal and more for any other smooth density.
#include "engines/nuts/geometry/warp.h"

#include <array>
#include <numeric>

namespace ppc::nuts {
namespace {

// The candidates. Knees and widths are in standard deviations, and a knee counts towards the wall.
constexpr std::array kBends = {0.35, 0.6, 0.8};
constexpr std::array kKnees = {-0.7, 0.0, 0.7};
constexpr std::array kWidths = {1.0, 2.0};
constexpr double kLargestShareOfMisfit = 0.9;

struct Moments {
  double mean;
  double deviation;
};

Moments moments_of(const std::vector<double>& numbers) {
  const auto count = static_cast<double>(numbers.size());
  const double mean = std::reduce(numbers.begin(), numbers.end()) / count;
  double squares = 0;
  for (const double number : numbers) squares += (number - mean) * (number - mean);
  return {mean, std::sqrt(squares / count)};
}

double misfit(const Marginal& marginal) {
  return moments_of(marginal.draws).deviation * moments_of(marginal.gradients).deviation;
}

double misfit_after(const Warp& warp, Marginal marginal) {
  for (size_t k = 0; k < marginal.draws.size(); ++k) {
    const Warp::Image image = warp.at(marginal.draws[k], marginal.gradients[k]);
    marginal.draws[k] = image.position;
    marginal.gradients[k] = image.gradient;
  }
  return misfit(marginal);
}

}  // namespace

double Marginal::skewness() const {
  const auto [mean, deviation] = moments_of(draws);
  double cubes = 0;
  for (const double draw : draws) {
    const double standard = (draw - mean) / deviation;
    cubes += standard * standard * standard;
  }
  return cubes / static_cast<double>(draws.size());
}

std::optional<Warp> fit_warp(size_t coordinate, const Marginal& marginal) {
  const auto [mean, deviation] = moments_of(marginal.draws);
  const double towards_wall = marginal.skewness() < 0 ? 1 : -1;
  double least_misfit = kLargestShareOfMisfit * misfit(marginal);
  std::optional<Warp> best;
  for (const double bend : kBends) {
    for (const double knee : kKnees) {
      for (const double width : kWidths) {
        const Warp warp{coordinate, mean + towards_wall * knee * deviation, width * deviation,
                        towards_wall * bend};
        const double found = misfit_after(warp, marginal);
        if (found < least_misfit) {
          least_misfit = found;
          best = warp;
        }
      }
    }
  }
  return best;
}

}  // namespace ppc::nuts
