// Points to start a search from. They follow the model's own prior, and so its units.
//
// A vague prior mostly gives absurd points, so some lie near the origin instead, in each coordinate where
// the prior allows that, and at distances from 2 down to 1e-16, which suit predictors of any size.
#pragma once

#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "engines/common/unconstrained_space.h"
#include "engines/job/settings.h"

namespace ppc::starts {

class Candidates {
 public:
  // Keeps to the settings' --init for that chain, and to their --init-radius.
  Candidates(UnconstrainedSpace& space, Rng& rng, const Settings& settings, int64_t chain);

  // It may have no density.
  std::vector<double> next();
  // The position with the draws of --init put back. Its coordinates are NaN if there is none.
  std::vector<double> with_given_values(std::vector<double> position);
  // From now on, also look far beyond the prior.
  void widen() { looks_far_ = true; }

  // Tries points until one `has_density`, and leaves that in `position`. False if none has.
  bool find(std::vector<double>& position, const std::function<bool()>& has_density);

  // The prior's standard deviation in each coordinate, roughly; infinite where it has none.
  [[nodiscard]] const std::vector<double>& prior_spreads() const { return spreads_; }
  // Where a coordinate may plausibly lie, given one place where it does. Endless without a prior.
  [[nodiscard]] std::pair<double, double> range(size_t coordinate, double plausible) const;
  // A first guess at the size of a step that matters.
  [[nodiscard]] double unit(size_t coordinate) const {
    const double spread = spreads_[coordinate];
    return space_.is_bounded(coordinate) || std::isinf(spread) ? std::min(spread, 1.0) : spread;
  }
  [[nodiscard]] bool is_given(size_t coordinate) const {
    return !given_.empty() && !std::isnan(given_[coordinate]);
  }

 private:
  void measure_prior();
  void check_given_values(const std::string& source);
  std::optional<std::vector<double>> complete(const std::vector<double>& position);
  std::optional<std::vector<double>> from_prior(double stretch);
  std::vector<double> near_centre(double shrinkage);
  double far_offset(size_t coordinate);
  std::vector<double> far_out();
  std::vector<double> in_box(double radius);

  UnconstrainedSpace& space_;
  Rng& rng_;
  std::optional<double> radius_;
  std::vector<double> given_;
  std::vector<double> centres_;
  std::vector<double> spreads_;
  int64_t made_ = 0;
  bool looks_far_ = false;
};

}  // namespace ppc::starts
