// A chain of NUTS with its warm-up schedule.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/job/engine.h"
#include "engines/nuts/tree.h"
#include "engines/starts/survey.h"

namespace ppc::nuts {

struct Tuning {
  int64_t warmup;
  double target_acceptance;
  int max_depth;
  MetricShape shape;
};

// Warm-up is a row of growing windows, each ending in a new metric, and then a stretch that tunes the step
// alone. The chains compare notes once, after the windows in which they find the posterior.
struct Schedule {
  explicit Schedule(int64_t warmup);

  std::vector<int64_t> searching;  // The lengths of the windows.
  std::vector<int64_t> learning;
  int64_t closing = 0;
};

// Where the first windows of warm-up left a chain, and what it knows of the region around it.
struct StartingPoint {
  static StartingPoint unpack(const Totals& totals);
  [[nodiscard]] Totals pack() const;

  int64_t evaluations = 0;
  double step = 1;
  std::vector<double> position;
  MetricFactors metric;
  double log_mass = 0;       // Up to a constant that all chains share.
  std::vector<double> mean;  // Of the latest draws.
};

class Chain {
 public:
  Chain(Job& job, const Tuning& tuning, Rng rng, int64_t order);

  // Runs the first windows of warm-up.
  StartingPoint settle(const starts::Start& start, const Schedule& schedule);
  // Goes on for longer, to tell the mean and the mass of the region better.
  StartingPoint weigh(const StartingPoint& from);
  void finish_warmup(const StartingPoint& from, const Schedule& schedule);
  Transition step();

  [[nodiscard]] const State& state() const { return *current_; }
  [[nodiscard]] std::span<const double> position() const {
    return numbers(current_->position, dynamics_.dimension());
  }
  [[nodiscard]] double step_size() const { return step_; }
  [[nodiscard]] const Dynamics& dynamics() const { return dynamics_; }
  Execution& execution() { return execution_; }
  UnconstrainedSpace& space() { return space_; }

 private:
  void start_near(const starts::Start& start);
  void resume(const StartingPoint& from);
  [[nodiscard]] StartingPoint here(double mean_log_density, std::vector<double> mean) const;
  void bracket_step();
  // Tunes the step over some transitions, and gives the mean log density of their second half.
  double adapt(int64_t transitions, int max_depth, MetricEstimator* estimator);
  void update_metric(const MetricEstimator& estimator, bool settled);

  Job* job_;
  Tuning tuning_;
  Execution execution_;
  UnconstrainedSpace space_;
  Dynamics dynamics_;
  TreeBuilder tree_;
  StateRef current_;
  double step_ = 1;
  int64_t unreported_transitions_ = 0;
  int64_t unreported_work_ = 0;
};

}  // namespace ppc::nuts
