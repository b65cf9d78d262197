#pragma once

#include <optional>
#include <span>
#include <vector>

#include "random/rng.h"

namespace ppc::annealing {

// A multivariate Student distribution around a sample, as a proposal with heavier tails than its target.
class FittedStudent {
 public:
  // Nothing if the sample has no spread in some direction.
  static std::optional<FittedStudent> fit(std::span<const std::vector<double>> sample);

  void draw(Rng& rng, std::vector<double>& position) const;
  [[nodiscard]] double log_density(std::vector<double> position) const;

 private:
  FittedStudent() = default;

  std::vector<double> centre_;
  std::vector<double> triangle_;  // The Cholesky factor of the scale matrix, row by row.
  double degrees_of_freedom_ = 0;
  double log_constant_ = 0;
};

}  // namespace ppc::annealing
