// Rank-normalised split R-hat and effective sample sizes, computed as R's posterior package does (Vehtari,
// Gelman, Simpson, Carpenter and Bürkner 2021).
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

namespace ppc {

struct Quantiles {
  double q5 = NAN;
  double q50 = NAN;
  double q95 = NAN;
};

// Calls `quantile(probability)` for each of them, in rising order.
template <class Quantile>
Quantiles make_quantiles(Quantile quantile) {
  return {quantile(0.05), quantile(0.5), quantile(0.95)};
}

struct Convergence {
  std::optional<double> rhat;
  std::optional<double> ess_bulk;
  std::optional<double> ess_tail;
  std::optional<double> ess_mean;
};

// Holds the normal scores of ranks, which variables with the same number of draws share.
class ConvergenceChecker {
 public:
  // The chains have one length. Nothing is known of constant or non-finite draws, or very few.
  Convergence check(const std::vector<std::span<const double>>& chains, const Quantiles& quantiles);

 private:
  struct Entry {
    double value;
    size_t index;  // Among the half-chains, laid end to end.
  };
  using Ranked = std::vector<Entry>;

  static void fold_about(double median, Ranked& sorted);
  std::vector<double> normal_scores(const Ranked& sorted);

  std::vector<double> scores_;
};

// Interpolated as R does by default.
Quantiles usual_quantiles(std::vector<double> values);

}  // namespace ppc
