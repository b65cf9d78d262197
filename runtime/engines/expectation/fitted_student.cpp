#include "engines/expectation/fitted_student.h"

#include <cmath>
#include <numbers>
#include <numeric>

#include "engines/annealing/whitening.h"
#include "math/special_functions.h"
#include "random/samplers.h"

namespace ppc::annealing {

std::optional<FittedStudent> FittedStudent::fit(std::span<const std::vector<double>> sample) {
  FittedStudent fitted;
  fitted.triangle_ = covariance_factor(sample);
  if (fitted.triangle_.empty()) return std::nullopt;
  const size_t size = sample[0].size();
  const auto dimension = static_cast<double>(size);
  // In many dimensions, fewer degrees of freedom would put most draws at the wrong radius.
  constexpr double kLeastFreedom = 4;
  fitted.degrees_of_freedom_ = kLeastFreedom + dimension;
  fitted.log_constant_ = ppc_log_rising(fitted.degrees_of_freedom_ / 2, dimension / 2) -
                         dimension / 2 * std::log(fitted.degrees_of_freedom_ * std::numbers::pi);
  fitted.centre_.resize(size);
  for (size_t i = 0; i < size; ++i) {
    fitted.log_constant_ -= std::log(fitted.triangle_[start_of_row(i) + i]);
    for (const std::vector<double>& position : sample) {
      fitted.centre_[i] += position[i] / static_cast<double>(sample.size());
    }
  }
  return fitted;
}

void FittedStudent::draw(Rng& rng, std::vector<double>& position) const {
  const double radius = std::sqrt(degrees_of_freedom_ / (2 * draw_gamma(rng, degrees_of_freedom_ / 2)));
  position.resize(centre_.size());
  for (double& z : position) z = radius * rng.normal();
  for (size_t i = position.size(); i-- > 0;) {
    const double* row = &triangle_[start_of_row(i)];
    position[i] = std::inner_product(row, row + i + 1, position.begin(), centre_[i]);
  }
}

double FittedStudent::log_density(std::vector<double> position) const {
  double squares = 0;
  for (size_t i = 0; i < position.size(); ++i) {
    const double* row = &triangle_[start_of_row(i)];
    position[i] = (position[i] - std::inner_product(row, row + i, position.begin(), centre_[i])) / row[i];
    squares += position[i] * position[i];
  }
  return log_constant_ - (degrees_of_freedom_ + static_cast<double>(position.size())) / 2 *
                             std::log1p(squares / degrees_of_freedom_);
}

}  // namespace ppc::annealing
