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
  fitted.freedom_ = 4 + dimension;
  fitted.log_constant_ = ppc_log_rising(fitted.freedom_ / 2, dimension / 2) -
                         dimension / 2 * std::log(fitted.freedom_ * std::numbers::pi);
  fitted.centre_.resize(size);
  for (size_t i = 0, row = 0; i < size; row += ++i) {
    fitted.log_constant_ -= std::log(fitted.triangle_[row + i]);
    for (const std::vector<double>& position : sample)
      fitted.centre_[i] += position[i] / static_cast<double>(sample.size());
  }
  return fitted;
}

void FittedStudent::draw(Rng& rng, std::vector<double>& position) const {
  const double radius = std::sqrt(freedom_ / (2 * draw_gamma(rng, freedom_ / 2)));
  position.resize(centre_.size());
  for (double& z : position) z = radius * rng.normal();
  for (size_t i = position.size(); i-- > 0;) {
    const double* row = &triangle_[i * (i + 1) / 2];
    position[i] = std::inner_product(row, row + i + 1, position.begin(), centre_[i]);
  }
}

double FittedStudent::log_density(std::vector<double> position) const {
  double squares = 0;
  const double* row = triangle_.data();
  for (size_t i = 0; i < position.size(); row += ++i) {
    position[i] = (position[i] - std::inner_product(row, row + i, position.begin(), centre_[i])) / row[i];
    squares += position[i] * position[i];
  }
  return log_constant_ -
         (freedom_ + static_cast<double>(position.size())) / 2 * std::log1p(squares / freedom_);
}

}  // namespace ppc::annealing
