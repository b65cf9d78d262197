// Backward differentiation formulas of orders 1 to 5, for stiff problems, by SUNDIALS's CVODES (Hindmarsh
// et al. 2005). Newton's method uses a dense Jacobian from differences. This is the only user of SUNDIALS.
#pragma once

#include <memory>

#include "math/ode/problem.h"

namespace ppc::ode {

// The functions are DormandPrince's. All memory is owned from here, so the problem may leave by a long jump.
class Bdf {
 public:
  explicit Bdf(Problem& problem);
  ~Bdf();

  // `first_length` is a step that an explicit method found stable.
  void restart(double t, std::span<const double> y, double first_length);
  bool step(double stop, double longest);

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] std::span<const double> state() const { return state_; }
  void describe_step(double* piece) const;

 private:
  struct Sundials;

  void add_integrals();
  bool evaluate(double t, const double* y, size_t first, std::span<double> result);
  void weigh_errors(std::span<const double> y, std::span<double> weights) const;

  Problem& problem_;
  double relative_;
  double time_ = 0;
  double last_start_ = 0;
  std::vector<double> state_;
  std::vector<double> slopes_;
  std::unique_ptr<Sundials> sundials_;
};

}  // namespace ppc::ode
