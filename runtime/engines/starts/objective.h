// The log density over the unconstrained space, as a search sees it.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "engines/common/unconstrained_space.h"
#include "engines/job/job.h"

namespace ppc::starts {

using Vector = Eigen::VectorXd;

inline Vector to_eigen(const std::vector<double>& numbers) {
  return Eigen::Map<const Vector>(numbers.data(), std::ssize(numbers));
}
inline std::vector<double> from_eigen(const Vector& numbers) { return {numbers.begin(), numbers.end()}; }

struct Point {
  Vector position;
  Vector gradient;
  double log_density = -INFINITY;  // Also where it, or the gradient, is not finite.
  int64_t order = 0;

  [[nodiscard]] bool has_density() const { return log_density > -INFINITY; }
};

class Objective {
 public:
  Objective(const Job& job, Execution& execution, UnconstrainedSpace& space)
      : job_(job), execution_(execution), space_(space) {}

  // Throws Interrupted on a stop. A fault of any kind only gives the point no density.
  Point at(Vector position);
  // From now on, a point of higher order has no density, and one of lower order is an error.
  void fix_order(int64_t order) { order_ = order; }

  [[nodiscard]] UnconstrainedSpace& space() const { return space_; }
  [[nodiscard]] Rng& rng() const { return execution_.rng; }
  [[nodiscard]] int64_t evaluations() const { return evaluations_; }

 private:
  const Job& job_;
  Execution& execution_;
  UnconstrainedSpace& space_;
  std::optional<int64_t> order_;
  int64_t evaluations_ = 0;
};

}  // namespace ppc::starts
