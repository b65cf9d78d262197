// The mode of a smooth model. The search in starts/ finds the basins, and L-BFGS (Nocedal 1980) climbs the
// best of them to full precision. The modes are then checked: for being finite, and for rivals of comparable
// mass.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/optimisation/mode.h"
#include "engines/starts/quasi_newton.h"
#include "engines/starts/search.h"

namespace ppc {
namespace {

using starts::Point;
using starts::Vector;

constexpr int kMostRounds = 30;
constexpr int64_t kEvaluationsPerSample = 10;
constexpr double kTolerance = 1e-15;
constexpr Eigen::Index kMostProbedCoordinates = 100;
// A lower mode is named in a warning if it has at least about 1% of the best one's density, or of its mass.
constexpr double kComparableLog = 4.6;
constexpr double kEqualLogDensities = 1e-8;

// Gains in log density that count as none. A relative one is a share of the log density's size.
constexpr double kNoGainInRound = 1e-9;
constexpr double kNoRelativeGainInRound = 1e-13;
constexpr double kNoRelativeGainInAdvance = 1e-14;
constexpr double kNoRelativeLoss = 1e-12;

// Takes one start to its mode, to full precision.
class ModeRefiner {
 public:
  ModeRefiner(const Job& job, Execution& execution, const starts::SearchResult& search,
              const starts::Start& start)
      : search_(search),
        start_(start),
        budget_(kEvaluationsPerSample * job.settings().samples),
        space_(execution),
        objective_(job, execution, space_),
        scale_estimator_(objective_, search.prior_spreads),
        optimiser_(objective_, scale_estimator_, objective_.at(starts::to_eigen(start.position)),
                   starts::to_eigen(start.scales)) {
    objective_.fix_order(search.order);
  }

  Optimum run() {
    // The climb ends at a kink or a wall too. Probing each axis gets it further.
    bool settled = false;
    for (int round = 0; round < kMostRounds && !settled && has_budget(); ++round) {
      const double before = top().log_density;
      climb();
      probe_axes();
      settled = top().log_density - before < kNoGainInRound + kNoRelativeGainInRound * std::abs(before);
    }
    // The search passes over faults, but one that stops a run must do so right beside the mode.
    space_.run_at(starts::from_eigen(top().position));
    Verdict verdict = settled ? Verdict::kConverged : Verdict::kUnfinished;
    if (is_unbounded()) verdict = Verdict::kUnbounded;
    return {.log_density = top().log_density,
            .order = search_.order,
            .evaluations = objective_.evaluations(),
            .verdict = verdict,
            .point = starts::from_eigen(top().position)};
  }

 private:
  [[nodiscard]] const Point& top() const { return optimiser_.point(); }
  [[nodiscard]] bool has_budget() const { return objective_.evaluations() < budget_; }

  void climb() {
    constexpr int kMostIdleAdvances = 3;
    for (int idle = 0; idle < kMostIdleAdvances && has_budget();) {
      const double before = top().log_density;
      if (optimiser_.advance(kTolerance)) return;
      idle = top().log_density - before > kNoRelativeGainInAdvance * (1 + std::abs(before)) ? 0 : idle + 1;
    }
  }

  void probe_axes() {
    const Eigen::Index size = top().position.size();
    for (Eigen::Index i = 0; i < size; i += 1 + size / kMostProbedCoordinates) {
      for (const double step : {1.0, -1.0, 1e-2, -1e-2, 1e-4, -1e-4}) {
        Point moved = objective_.at(top().position + step * optimiser_.scales()[i] * Vector::Unit(size, i));
        if (moved.log_density > top().log_density) optimiser_.move_to(std::move(moved));
      }
    }
  }

  [[nodiscard]] bool has_run_away(Eigen::Index i) const {
    constexpr double kRunaway = 1e100;
    const double spread = search_.prior_spreads[i];
    const double unit = std::isinf(spread) ? 1 : std::max(spread, 1.0);
    return std::abs(top().position[i]) / unit > kRunaway;
  }

  // At a finite mode on a bound, the slope has died away by the time that the draw is this near to it.
  [[nodiscard]] bool has_pole_at_bound(Eigen::Index i) const {
    constexpr double kCoordinateNearBound = 12;
    constexpr double kSlightSlope = 0.01;
    const double slope = std::abs(top().gradient[i]) * optimiser_.scales()[i];
    return space_.is_bounded(i) && std::abs(top().position[i]) > kCoordinateNearBound && slope > kSlightSlope;
  }

  bool is_unbounded() {
    const Vector& position = top().position;
    for (Eigen::Index i = 0; i < position.size(); ++i) {
      if (has_run_away(i) || has_pole_at_bound(i)) return true;
    }
    try {
      space_.constrain(starts::from_eigen(position));
    } catch (const Error&) {
      return true;
    }
    return is_as_high_further_out(position) ||
           is_as_high_further_out(position - starts::to_eigen(start_.origin));
  }

  // Bounded draws, which may rightly sit at a bound, stay put.
  bool is_as_high_further_out(Vector move) {
    constexpr double kLeastShareOfSpread = 0.1;
    bool is_far = false;
    for (Eigen::Index i = 0; i < move.size(); ++i) {
      if (space_.is_bounded(i)) move[i] = 0;
      const double spread = search_.prior_spreads[i];
      is_far |= std::abs(move[i]) >
                kLeastShareOfSpread * (std::isinf(spread) ? std::min(1.0, optimiser_.scales()[i]) : spread);
    }
    const double density = top().log_density;
    return is_far && objective_.at(top().position + move).log_density >
                         density - kNoRelativeLoss * (1 + std::abs(density));
  }

  const starts::SearchResult& search_;
  const starts::Start& start_;
  int64_t budget_;
  UnconstrainedSpace space_;
  starts::Objective objective_;
  starts::ScaleEstimator scale_estimator_;
  starts::QuasiNewton optimiser_;
};

// The optima that other starts reached, beside the best one.
class OtherModes {
 public:
  OtherModes(const Job& job, Execution& execution, UnconstrainedSpace& space,
             const starts::SearchResult& search, const Optimum& best)
      : space_(space),
        objective_(job, execution, space),
        scale_estimator_(objective_, search.prior_spreads),
        best_(best),
        scales_(scales_at(best)),
        draws_(space.constrain(best.point)) {}

  // A warning that names the other optimum, if it is elsewhere and comparable.
  std::optional<std::string> compare(const Optimum& other) {
    if (other.verdict != Verdict::kConverged) return std::nullopt;
    const std::vector<double> draws = space_.constrain(other.point);
    const std::optional<size_t> i = differing_coordinate(other, draws);
    if (!i) return std::nullopt;
    const std::string place =
        fmt::format("{} = {:.4g}, against {:.4g} here", space_.names()[*i], draws[*i], draws_[*i]);
    const double deficit = best_.log_density - other.log_density;
    if (deficit < kEqualLogDensities) {
      return "The mode is not unique: the density is as high at " + place +
             ". Give the draws priors or an order that tell them apart.";
    }
    const double log_widening = (scales_at(other).array() / scales_.array()).log().sum();
    if (deficit - std::max(log_widening, 0.0) > kComparableLog) return std::nullopt;
    return fmt::format(
        "There is another mode of comparable mass at {}. Its log density is lower by {:.3g}, so one point "
        "does not sum up this posterior; try `sample`.",
        place, deficit);
  }

 private:
  Vector scales_at(const Optimum& optimum) {
    return scale_estimator_.measure(objective_.at(starts::to_eigen(optimum.point)),
                                    scale_estimator_.first_guess());
  }

  // Two climbs towards one bound end at different coordinates, but at the same draw.
  [[nodiscard]] std::optional<size_t> differing_coordinate(const Optimum& other,
                                                           const std::vector<double>& draws) const {
    constexpr double kLeastGapInScales = 0.3;
    constexpr double kLeastRelativeGap = 0.01;
    for (size_t i = 0; i < draws.size(); ++i) {
      const bool is_far = std::abs(other.point[i] - best_.point[i]) >
                          kLeastGapInScales * scales_[static_cast<Eigen::Index>(i)];
      const double least = space_.is_bounded(i) ? kLeastRelativeGap * std::max(1.0, std::abs(draws_[i])) : 0;
      if (is_far && std::abs(draws[i] - draws_[i]) > least) return i;
    }
    return std::nullopt;
  }

  UnconstrainedSpace& space_;
  starts::Objective objective_;
  starts::ScaleEstimator scale_estimator_;
  const Optimum& best_;
  Vector scales_;
  std::vector<double> draws_;
};

void warn_of_summed_draws(Job& job) {
  for (const Site& site : job.description().sites) {
    if (site.is_real() || site.role != Site::Role::kOrdinary) continue;
    job.warn("lbfgs sums out '" + site.name +
             "', so this is the mode of the real draws alone, and a discrete value in the result is a random "
             "draw given them." +
             (anneal_method().obstacle(job.model()) ? "" : " For the joint mode use --method anneal."));
    return;
  }
}

void run(Job& job) {
  const std::optional<starts::SearchResult> search = starts::search(job, starts::Aim::kMode);
  if (!search) return;
  job.findings.gradient_evaluations = search->evaluations;
  const std::vector<Optimum> optima = climb_from_starts(
      job, std::min(job.settings().chains, std::ssize(search->starts)), [&](Execution& execution, int64_t k) {
        return ModeRefiner(job, execution, *search, search->starts[k]).run();
      });
  if (optima.empty()) return;
  const Optimum& best = optima.front();
  job.findings.figures.emplace_back("log_density", best.log_density);

  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, job.settings().chains);
  execution.jacobian_power = 0;
  UnconstrainedSpace space(execution);
  if (judge_optimum(job, best) && !job.stopping()) {
    OtherModes other_modes(job, execution, space, *search, best);
    std::optional<std::string> warning;
    for (size_t k = 1; k < optima.size() && !warning; ++k) warning = other_modes.compare(optima[k]);
    if (warning) job.warn(*warning);
  }
  warn_of_summed_draws(job);
  if (!execution.report(best.point)) {
    throw Error("the result cannot be computed at the mode: " + space.explain_failure(best.point));
  }
  report_mode(job, execution.result);
}

}  // namespace

Method lbfgs_method() {
  return {.name = "lbfgs",
          .summary = "quasi-Newton search, for smooth models",
          .command = Command::kOptimize,
          .draws = DrawKind::kIndependent,
          .obstacle = missing_gradient,
          .run = run};
}

}  // namespace ppc
