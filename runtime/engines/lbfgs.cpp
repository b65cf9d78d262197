// The mode of a smooth model, by LBFGS++.
#include <LBFGS.h>

#include <algorithm>
#include <cmath>

#include "engines/methods.h"
#include "engines/obstacles.h"
#include "engines/optimisation/mode.h"
#include "engines/unconstrained_space.h"

namespace ppc {
namespace {

using Eigen::VectorXd;

constexpr int kMostRounds = 30;
constexpr size_t kMostProbedCoordinates = 100;

class Climber {
 public:
  Climber(const Job& job, Execution& execution)
      : job_(job),
        execution_(execution),
        space_(execution),
        best_(space_.dimension()),
        slope_(best_.size()) {}

  Summit climb() {
    std::vector<double> start(best_.size());
    if (!find_start(execution_.rng, start, [&] { return std::isfinite(visit(start)); })) {
      throw NoAnswer("lbfgs found no start with non-zero density: " + space_.explain_failure(start));
    }
    // The search ends at a kink or a wall too. Starting afresh, and probing each axis, gets it further.
    bool settled = best_.empty();
    for (int round = 0; round < kMostRounds && !settled && evaluations_ < 10 * job_.settings().samples;
         ++round) {
      const double before = best_density_;
      descend();
      probe_axes();
      settled = best_density_ - before < 1e-9 + 1e-13 * std::abs(before);
    }
    const std::vector<double> point = best_;
    const double density = best_density_;
    const Verdict verdict = escapes(start) ? Verdict::kUnbounded
                            : settled      ? Verdict::kConverged
                                           : Verdict::kUnfinished;
    return {density, order_, evaluations_, verdict, point};
  }

  // What LBFGS++ minimises.
  double operator()(const VectorXd& position, VectorXd& gradient) {
    const double density = visit({position.data(), best_.size()});
    gradient = -Eigen::Map<VectorXd>(slope_.data(), position.size());
    return -density;
  }

 private:
  double visit(std::span<const double> position) {
    if (job_.stopping()) throw Interrupted();
    ++evaluations_;
    const auto is_finite = [](double number) { return std::isfinite(number); };
    if (!std::ranges::all_of(position, is_finite)) return -INFINITY;
    if (!execution_.evaluate_gradient(position, slope_) || !std::ranges::all_of(slope_, is_finite)) {
      space_.run_at(position);  // Throws if the cause is a fatal fault.
      return -INFINITY;
    }
    if (best_density_ > -INFINITY && execution_.order != order_) {
      throw NoAnswer(
          "the order of the weight varies, and gradient methods need one order; use --method anneal");
    }
    order_ = execution_.order;
    if (execution_.log_density() > best_density_) {
      best_density_ = execution_.log_density();
      best_.assign(position.begin(), position.end());
    }
    return execution_.log_density();
  }

  void descend() {
    LBFGSpp::LBFGSParam<double> parameters;
    parameters.m = 20;
    parameters.epsilon = parameters.epsilon_rel = 0;
    parameters.past = 5;
    parameters.delta = 1e-15;
    parameters.max_iterations = static_cast<int>(std::min<int64_t>(job_.settings().samples, 1000000));
    parameters.max_linesearch = 60;
    parameters.linesearch = LBFGSpp::LBFGS_LINESEARCH_BACKTRACKING_WOLFE;
    VectorXd position = Eigen::Map<VectorXd>(best_.data(), std::ssize(best_));
    double value = 0;
    try {
      LBFGSpp::LBFGSSolver<double, LBFGSpp::LineSearchBracketing>(parameters)
          .minimize(*this, position, value);
    } catch (const Error&) {
      throw;
    } catch (const std::exception&) {
      return;  // It throws when a line search can get no further. The best point so far stands.
    }
  }

  void probe_axes() {
    for (size_t i = 0; i < best_.size(); i += 1 + best_.size() / kMostProbedCoordinates) {
      for (const double step : {1.0, -1.0, 1e-2, -1e-2, 1e-4, -1e-4}) {
        std::vector<double> moved = best_;
        moved[i] += step;
        visit(moved);
      }
    }
  }

  bool escapes(const std::vector<double>& start) {
    const std::vector<double> point = best_;
    const double density = best_density_;
    if (std::ranges::any_of(point, [](double u) { return std::abs(u) > 1e15; })) return true;
    std::vector<double> draws;
    try {
      draws = space_.constrain(point);
    } catch (const Error&) {
      return true;
    }
    // At a finite mode on a bound, the slope has died away by the time that the draw is this near to it.
    visit(point);
    for (size_t i = 0; i < point.size(); ++i) {
      if (draws[i] != point[i] && std::abs(point[i]) > 12 && std::abs(slope_[i]) > 0.01) return true;
    }
    // Is the density as high further out? Bounded draws, which may rightly sit at a bound, stay put.
    for (const double from_start : {0.0, 1.0}) {
      std::vector<double> further = point;
      double distance = 0;
      for (size_t i = 0; i < point.size(); ++i) {
        if (draws[i] == point[i]) further[i] += point[i] - from_start * start[i];
        distance = std::max(distance, std::abs(further[i] - point[i]));
      }
      if (distance > 0.1 && visit(further) > density - 1e-12 * (1 + std::abs(density))) return true;
    }
    return false;
  }

  const Job& job_;
  Execution& execution_;
  UnconstrainedSpace space_;
  std::vector<double> best_;
  std::vector<double> slope_;
  double best_density_ = -INFINITY;
  int64_t order_ = 0;
  int64_t evaluations_ = 0;
};

// Whether another start ended as high as the best, but elsewhere.
bool has_rival(UnconstrainedSpace& space, const std::vector<Summit>& summits) {
  const std::vector<double> best = space.constrain(summits[0].point);
  const auto is_near = [](double a, double b) {
    return std::abs(a - b) <= 0.01 * std::max(1.0, std::abs(a));
  };
  return std::ranges::any_of(summits, [&](const Summit& other) {
    return other.verdict == Verdict::kConverged && other.log_density > summits[0].log_density - 1e-8 &&
           !std::ranges::equal(best, space.constrain(other.point), is_near);
  });
}

void run(Job& job) {
  const std::vector<Summit> summits =
      climb_from_starts(job, [&](Execution& execution) { return Climber(job, execution).climb(); });
  if (summits.empty()) return;
  judge_summits(job, summits, 1e-3);
  job.findings.figures.emplace_back("log_density", summits[0].log_density);
  for (const Site& site : job.description().sites) {
    if (site.is_real() || site.role != Site::Role::kOrdinary) continue;
    job.warn("lbfgs sums out '" + site.name +
             "', so this is the mode of the real draws alone, and a discrete value in the result is a random "
             "draw given them." +
             (anneal_method().obstacle(job.model()) ? "" : " For the joint mode use --method anneal."));
    break;
  }
  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, job.settings().chains);
  UnconstrainedSpace space(execution);
  if (summits[0].verdict == Verdict::kConverged && has_rival(space, summits)) {
    job.warn(
        "The mode is not unique: starts ended at different points of the same density, and this is one of "
        "them. Give the draws priors or an order that tell them apart.");
  }
  if (!execution.report(summits[0].point)) {
    throw Error("the result cannot be computed at the mode: " + space.explain_failure(summits[0].point));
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
