// Random-walk Metropolis-Hastings on one draw at a time, for discrete draws and changing dimension.
#include <cmath>

#include "engines/annealing/kernel.h"

namespace ppc::annealing {
namespace {

class SingleSiteKernel : public Kernel {
 public:
  SingleSiteKernel(Execution& execution, Target target) : Kernel(execution, target), proposer_(execution) {}

  void learn_from(const Kernel& pilot) override {
    proposer_.learn_from(static_cast<const SingleSiteKernel&>(pilot).proposer_);
  }

  void draw_from_prior(Point& point) override {
    proposer_.propose_whole();
    point.score = read_score();
    point.trace.choices.swap(proposer_.proposal().choices);
  }

  // The number of steps may not depend on the point, so it is that of the pilot: Tuning::step.
  double move(Point& point, const Temperature& temperature, const Tuning& tuning) override {
    double accepted = 0;
    for (int64_t i = 0; i < static_cast<int64_t>(tuning.step); ++i) {
      accepted += step(point, temperature, *tuning.site_steps, nullptr) ? 1 : 0;
    }
    return accepted / tuning.step;
  }

  void tune(std::span<Point> points, const Temperature& temperature, Tuning& tuning) override {
    constexpr double kStepsForEachDraw = 3;
    constexpr double kMostSteps = 300;
    constexpr int kRounds = 3;
    if (!tuning.site_steps) tuning.site_steps.emplace(execution_.model().description);
    tuning.site_steps->loosen();
    double draws = 0;
    for (const Point& point : points) draws += static_cast<double>(point.trace.size());
    tuning.step = std::clamp(std::ceil(kStepsForEachDraw * draws / static_cast<double>(points.size())), 1.0,
                             kMostSteps);
    for (Point& point : points) {
      execution_.check_interruption();
      for (int64_t i = 0; i < kRounds * static_cast<int64_t>(tuning.step); ++i) {
        step(point, temperature, *tuning.site_steps, &*tuning.site_steps);
      }
    }
  }

  const PpcWord* result_at(Point& point) override {
    return replay_trace(execution_, point.trace) ? execution_.result : nullptr;
  }

 private:
  bool step(Point& point, const Temperature& temperature, const StepSizes& steps, StepSizes* learner) {
    Trace& trace = point.trace;
    if (trace.size() == 0) return false;
    const size_t index = execution_.rng.below(trace.size());
    const double size = steps.pick(trace, index, execution_.rng);
    Score score;
    bool accepted = proposer_.propose_at(trace, index, size) == Proposer::Outcome::kProposed;
    if (accepted) {
      score = read_score();

      accepted = metropolis_accepts(
          temperature.log_factor(score, order) - temperature.log_factor(point.score, order) +
              proposer_.log_correction() + log_uniform_pick_ratio(trace, proposer_.proposal()),
          execution_.rng);
    } else {
      ++evaluations;
    }
    if (learner && size != kFromPrior) learner->learn(trace, index, accepted);
    if (!accepted) return false;
    trace.choices.swap(proposer_.proposal().choices);
    point.score = score;
    return true;
  }

  Proposer proposer_;
};

}  // namespace

std::unique_ptr<Kernel> make_single_site_kernel(Execution& execution, Target target) {
  return std::make_unique<SingleSiteKernel>(execution, target);
}

}  // namespace ppc::annealing
