// Rank-normalised split R-hat and effective sample sizes, computed as R's posterior package does.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

namespace ppc {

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
  Convergence check(const std::vector<std::span<const double>>& chains,
                    const std::array<double, 3>& quantiles);

 private:
  using Ranked = std::vector<std::pair<double, size_t>>;
  std::vector<double> normal_scores(const Ranked& sorted);

  std::vector<double> scores_;
};

// The 5%, 50% and 95% quantiles, interpolated as R does by default.
std::array<double, 3> usual_quantiles(std::vector<double> values);

}  // namespace ppc
