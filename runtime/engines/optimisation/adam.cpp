// The mode of a stochastic program, by Adam (Kingma and Ba 2015).
//
// In the first half of the steps, each coordinate tunes its own learning rate. In the second half the steps
// are shorter, and the iterates are averaged (Polyak and Juditsky 1992).
#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"
#include "engines/optimisation/mode.h"
#include "engines/starts/candidates.h"
#include "engines/stochastic/sources.h"

namespace ppc {
namespace {

constexpr double kMeanDecay = 0.9;
constexpr double kSquareDecay = 0.99;
constexpr int64_t kWindow = 50;
constexpr int64_t kStepsPerSample = 5;
constexpr double kFirstRate = 0.05;
constexpr double kShrinkageWhileAveraging = 0.25;

struct Axis {
  // Returns the move.
  double step(double slope, double steps) {
    mean = kMeanDecay * mean + (1 - kMeanDecay) * slope;
    square = kSquareDecay * square + (1 - kSquareDecay) * slope * slope;
    const double spread = std::sqrt(square / (1 - std::pow(kSquareDecay, steps)));
    const double direction = spread > 0 ? mean / (1 - std::pow(kMeanDecay, steps)) / spread : 0;
    travelled += direction;
    return rate * direction;
  }

  // A coordinate that keeps its direction needs longer steps, and one that only oscillates shorter ones.
  void retune() {
    constexpr double kSteadyProgress = 0.4;
    constexpr double kSlightProgress = 0.1;
    constexpr double kShrinkage = 0.75;
    const double progress = std::abs(travelled) / kWindow;
    if (progress > kSteadyProgress) rate *= 2;
    if (progress < kSlightProgress) rate *= kShrinkage;
    travelled = 0;
  }

  // After a step to where there is no gradient.
  void back_off() {
    rate /= 2;
    mean = 0;
    travelled = 0;
  }

  void add_to_averages(double position, double slope) {
    positions += position;
    slopes += slope;
    squared_slopes += slope * slope;
  }

  // Around a mode the slopes cancel. One that has all but vanished is a mode on a bound.
  [[nodiscard]] bool has_mean_slope(double count) const {
    constexpr double kStandardErrors = 6;
    constexpr double kVanishedSlope = 1e-7;
    return std::abs(slopes) > std::max(kStandardErrors * std::sqrt(squared_slopes), kVanishedSlope * count);
  }

  double rate = kFirstRate;
  double mean = 0;
  double square = 0;
  double travelled = 0;
  // Sums over the second half.
  double positions = 0;
  double slopes = 0;
  double squared_slopes = 0;
};

Verdict judge(const std::vector<Axis>& axes, double averaged) {
  constexpr double kRunawayCoordinate = 500;
  Verdict verdict = Verdict::kConverged;
  for (const Axis& axis : axes) {
    if (!axis.has_mean_slope(averaged)) continue;
    if (std::abs(axis.positions / averaged) > kRunawayCoordinate) return Verdict::kUnbounded;
    verdict = Verdict::kUnfinished;
  }
  return verdict;
}

Optimum climb(const Job& job, Execution& execution, int64_t chain) {
  UnconstrainedSpace space(execution);
  starts::Candidates candidates(space, execution.rng, job.settings(), chain);
  Sources sources(execution);
  std::vector<double> position(space.dimension());
  std::vector<double> slope(position.size());
  const auto has_gradient = [&] {
    sources.forget_nondet();
    return sources.update_latent(position, sources.usual_sweeps()) && sources.gradient(position, slope);
  };
  if (!candidates.find(position, has_gradient)) {
    throw NoAnswer("adam found no start with a gradient: " + space.explain_failure(position));
  }
  const int64_t order = execution.order;
  const int64_t steps = kStepsPerSample * job.settings().samples;
  std::vector<Axis> axes(position.size());
  for (size_t i = 0; i < axes.size(); ++i) axes[i].rate *= candidates.unit(i);
  double averaged = 0;
  for (int64_t step = 1; step <= steps; ++step) {
    if (job.stopping()) throw Interrupted();
    const bool averaging = step > steps / 2;
    averaged += averaging ? 1 : 0;
    const std::vector<double> before = position;
    for (size_t i = 0; i < axes.size(); ++i) {
      Axis& axis = axes[i];
      if (averaging) axis.add_to_averages(position[i], slope[i]);
      position[i] +=
          axis.step(slope[i], static_cast<double>(step)) * (averaging ? kShrinkageWhileAveraging : 1);
      if (!averaging && step % kWindow == 0) axis.retune();
    }
    if (has_gradient()) continue;
    position = before;
    std::ranges::fill(slope, 0);
    for (Axis& axis : axes) axis.back_off();
  }
  for (size_t i = 0; i < axes.size(); ++i) position[i] = axes[i].positions / averaged;
  const Verdict verdict = judge(axes, averaged);
  // The density itself is out of reach, so a start that converged ranks above one that did not.
  return {.log_density = -static_cast<double>(verdict),
          .order = order,
          .evaluations = sources.evaluations(),
          .verdict = verdict,
          .point = position};
}

// The mean of the starts' end points, which has less noise than any one. Nothing if they disagree.
std::optional<std::vector<double>> common_point(const std::vector<Optimum>& optima) {
  constexpr double kLargestRelativeGap = 0.1;
  const std::vector<double>& best = optima.front().point;
  std::vector<double> mean(best.size());
  for (const Optimum& optimum : optima) {
    for (size_t i = 0; i < mean.size(); ++i) {
      const double x = optimum.point[i];
      if (!(std::abs(x - best[i]) < kLargestRelativeGap * std::max(1.0, std::abs(x)))) return std::nullopt;
      mean[i] += x / static_cast<double>(optima.size());
    }
  }
  return mean;
}

void run(Job& job) {
  const std::vector<Optimum> optima =
      climb_from_starts(job, job.settings().chains,
                        [&](Execution& execution, int64_t chain) { return climb(job, execution, chain); });
  if (optima.empty()) return;
  judge_optimum(job, optima[0]);
  const std::optional<std::vector<double>> common = common_point(optima);
  const std::vector<double>& mode = common ? *common : optima[0].point;
  if (!common) {
    job.warn(
        "The starts ended at different points, and adam cannot tell which is highest. Try more --samples, or "
        "`sample`.");
  }
  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, job.settings().chains);
  Sources sources(execution);
  const bool ready = sources.update_latent(mode, Sources::kSweepsToSettle);
  const PpcWord* result = ready ? sources.result(mode) : nullptr;
  if (result == nullptr) {
    throw Error("the result cannot be computed where adam ended; the mode may be unbounded");
  }
  report_mode(job, result);
}

}  // namespace

Method adam_method() {
  return {.name = "adam",
          .summary = "stochastic gradient ascent with averaging, for nuisance and nondet draws",
          .command = Command::kOptimize,
          .draws = DrawKind::kIndependent,
          .obstacle = missing_stochastic_gradient,
          .run = run};
}

}  // namespace ppc
