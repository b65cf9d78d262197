// The mode of a stochastic program, by Adam (Kingma and Ba) with the iterates averaged.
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

struct Axis {
  // Gives the move.
  double step(double slope, double steps) {
    mean = kMeanDecay * mean + (1 - kMeanDecay) * slope;
    square = kSquareDecay * square + (1 - kSquareDecay) * slope * slope;
    const double spread = std::sqrt(square / (1 - std::pow(kSquareDecay, steps)));
    const double direction = spread > 0 ? mean / (1 - std::pow(kMeanDecay, steps)) / spread : 0;
    travelled += direction;
    return rate * direction;
  }

  // A coordinate that marches needs longer steps, and one that only rattles needs shorter ones.
  void retune() {
    const double progress = std::abs(travelled) / kWindow;
    rate *= progress > 0.4 ? 2 : progress < 0.1 ? 0.75 : 1;
    travelled = 0;
  }

  double rate = 0.05;
  double mean = 0;
  double square = 0;
  double travelled = 0;
  // Over the second half.
  double positions = 0;
  double slopes = 0;
  double squared_slopes = 0;
};

Summit climb(const Job& job, Execution& execution, int64_t chain) {
  UnconstrainedSpace space(execution);
  starts::Candidates candidates(space, execution.rng, job.settings(), chain);
  Sources sources(execution);
  std::vector<double> position(space.dimension());
  std::vector<double> slope(position.size());
  const auto has_gradient = [&] {
    sources.forget_nondet();
    return (!sources.has_latent() || sources.update_latent(position, sources.has_nondet() ? 10 : 1)) &&
           sources.gradient(position, slope);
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
      if (averaging) {
        axis.positions += position[i];
        axis.slopes += slope[i];
        axis.squared_slopes += slope[i] * slope[i];
      }
      position[i] += axis.step(slope[i], static_cast<double>(step)) * (averaging ? 0.25 : 1);
      if (!averaging && step % kWindow == 0) axis.retune();
    }
    if (has_gradient()) continue;
    position = before;
    std::ranges::fill(slope, 0);
    for (Axis& axis : axes)
      axis = {axis.rate / 2, 0, axis.square, 0, axis.positions, axis.slopes, axis.squared_slopes};
  }
  Verdict verdict = Verdict::kConverged;
  for (size_t i = 0; i < axes.size(); ++i) {
    position[i] = axes[i].positions / averaged;
    // Around a mode the slopes cancel. One that has all but vanished is a mode on a bound.
    const bool pulls =
        std::abs(axes[i].slopes) > std::max(6 * std::sqrt(axes[i].squared_slopes), 1e-7 * averaged);
    if (pulls && verdict == Verdict::kConverged) verdict = Verdict::kUnfinished;
    if (pulls && std::abs(position[i]) > 500) verdict = Verdict::kUnbounded;
  }
  // The density itself is out of reach, so a start that converged ranks above one that did not.
  return {-static_cast<double>(verdict), order, sources.evaluations(), verdict, position};
}

void run(Job& job) {
  const std::vector<Summit> summits =
      climb_from_starts(job, job.settings().chains,
                        [&](Execution& execution, int64_t chain) { return climb(job, execution, chain); });
  if (summits.empty()) return;
  judge_summit(job, summits[0]);
  // Starts that agree are averaged, which lowers the noise further.
  std::vector<double> mode(summits[0].point.size());
  bool agree = true;
  for (const Summit& summit : summits) {
    for (size_t i = 0; i < mode.size(); ++i) {
      mode[i] += summit.point[i] / static_cast<double>(summits.size());
      agree &=
          std::abs(summit.point[i] - summits[0].point[i]) < 0.1 * std::max(1.0, std::abs(summit.point[i]));
    }
  }
  if (!agree) {
    mode = summits[0].point;
    job.warn(
        "The starts ended at different points, and adam cannot tell which is highest. Try more --samples, or "
        "`sample`.");
  }
  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, job.settings().chains);
  Sources sources(execution);
  const bool ready = (!sources.has_latent() || sources.update_latent(mode, 10));
  const PpcWord* result = ready ? sources.result(mode) : nullptr;
  if (result == nullptr)
    throw Error("the result cannot be computed where adam ended; the mode may be unbounded");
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
