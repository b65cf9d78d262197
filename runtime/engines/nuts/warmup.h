// The plan of NUTS's warm-up, and the tuning of its step size.
//
//   | settling: growing windows, short trajectories | learning | learning | closing |
//                                                   ^ the chains find out which share a mode (modes.h)
//
// A settling window ends in a new metric from the chain's own draws, and a learning window in one from those
// of all the chains in its mode (learning.h). The step size is tuned afresh in each window.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/nuts/geometry/metric_estimator.h"

namespace ppc::nuts {

struct Tuning {
  int64_t warmup;
  double target_acceptance;
  int max_depth;
  MetricShape shape;
};

struct Window {
  enum class NewMetric : uint8_t {
    kNone,
    kShared,   // The chain only collects draws, for a metric that it is given later.
    kRough,    // The chain may still be on its way to the posterior.
    kSettled,  // The draws are from the posterior.
  };

  int64_t length;
  int max_depth;
  NewMetric new_metric;
  int64_t pooled_draws;      // How many draws, here and elsewhere, the metric is estimated from.
  int64_t draws_before = 0;  // Those of the chains that come earlier in the pool.
};

using Windows = std::vector<Window>;

int64_t total_length(const Windows& windows);

// The first part of warm-up, in which a chain finds the posterior.
Windows settling_windows(const Tuning& tuning);
// An addition to that, which tells the mean and the mass of a mode better.
Windows weighing_windows(const Tuning& tuning);
// The part in which the chains learn the metric together, if all of them share one mode.
Windows learning_windows(const Tuning& tuning, int64_t chains);
// The rest of warm-up, which tunes only the step size.
Windows closing_windows(const Tuning& tuning);

// Robbins-Monro stochastic approximation on the log of the step size, over one window. It ends at the average
// over the window's second half (Polyak and Juditsky 1992).
class StepSizeTuner {
 public:
  StepSizeTuner() = default;
  StepSizeTuner(double step_size, double longest_step, double target_acceptance, int64_t transitions);

  void add(double acceptance, double log_density);

  [[nodiscard]] bool is_done() const { return done_ == transitions_; }
  // For the next transition.
  [[nodiscard]] double step_size() const;
  // Over the second half, once it is done.
  [[nodiscard]] double mean_log_density() const { return log_density_sum_ / averaged(); }

  void fields(auto& field) {
    field("target_acceptance", target_acceptance_);
    field("log_longest_step", log_longest_step_);
    field("transitions", transitions_);
    field("done", done_);
    field("log_step", log_step_);
    field("log_step_sum", log_step_sum_);
    field("log_density_sum", log_density_sum_);
  }

 private:
  [[nodiscard]] int64_t first_averaged() const { return transitions_ / 2; }
  [[nodiscard]] double averaged() const { return static_cast<double>(transitions_ - first_averaged()); }

  double target_acceptance_ = 0;
  double log_longest_step_ = 0;
  int64_t transitions_ = 0;
  int64_t done_ = 0;
  double log_step_ = 0;
  double log_step_sum_ = 0;
  double log_density_sum_ = 0;
};

}  // namespace ppc::nuts
