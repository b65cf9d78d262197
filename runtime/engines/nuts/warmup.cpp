#include "engines/nuts/warmup.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ppc::nuts {
namespace {

constexpr int64_t kShortestWindow = 6;
constexpr int64_t kWeighingTransitions = 200;
constexpr size_t kLearningWindows = 2;

// Long trajectories are wasted while the metric is still poor. The last settling windows get longer ones.
constexpr int kEarlyDepth = 6;
constexpr int kLateDepth = 8;
constexpr size_t kLateWindows = 2;

// The lengths of the windows.
struct Schedule {
  std::vector<int64_t> settling;
  std::vector<int64_t> learning;
  int64_t closing = 0;
};

// The closing window is the last fifth. Going back from there, each window is two fifths of what is left.
Schedule plan(int64_t warmup) {
  Schedule schedule;
  int64_t end = warmup < 3 * kShortestWindow ? 0 : warmup - warmup / 5;
  schedule.closing = warmup - end;
  while (end > 0) {
    const int64_t start = end * 3 / 5 < kShortestWindow ? 0 : end * 3 / 5;
    std::vector<int64_t>& part =
        schedule.learning.size() < kLearningWindows ? schedule.learning : schedule.settling;
    part.insert(part.begin(), end - start);
    end = start;
  }
  return schedule;
}

}  // namespace

int64_t total_length(const Windows& windows) {
  int64_t total = 0;
  for (const Window& window : windows) total += window.length;
  return total;
}

Windows settling_windows(const Tuning& tuning) {
  const std::vector<int64_t> lengths = plan(tuning.warmup).settling;
  Windows windows;
  for (size_t i = 0; i < lengths.size(); ++i) {
    const int depth = i + kLateWindows < lengths.size() ? kEarlyDepth : kLateDepth;
    windows.push_back({.length = lengths[i],
                       .max_depth = std::min(depth, tuning.max_depth),
                       .new_metric = Window::NewMetric::kRough,
                       .pooled_draws = lengths[i]});
  }
  return windows;
}

Windows weighing_windows(const Tuning& tuning) {
  return {{.length = kWeighingTransitions,
           .max_depth = std::min(kLateDepth, tuning.max_depth),
           .new_metric = Window::NewMetric::kSettled,
           .pooled_draws = kWeighingTransitions}};
}

Windows learning_windows(const Tuning& tuning, int64_t chains) {
  const std::vector<int64_t> lengths = plan(tuning.warmup).learning;
  const int64_t draws = chains * std::reduce(lengths.begin(), lengths.end());
  Windows windows;
  for (const int64_t length : lengths) {
    windows.push_back({length, tuning.max_depth, Window::NewMetric::kShared, draws});
  }
  return windows;
}

Windows closing_windows(const Tuning& tuning) {
  const int64_t length = plan(tuning.warmup).closing;
  if (length == 0) return {};
  return {{length, tuning.max_depth, Window::NewMetric::kNone, /*pooled_draws=*/0}};
}

StepSizeTuner::StepSizeTuner(double step_size, double longest_step, double target_acceptance,
                             int64_t transitions)
    : target_acceptance_(target_acceptance),
      log_longest_step_(std::log(longest_step)),
      transitions_(transitions),
      log_step_(std::log(step_size)) {}

void StepSizeTuner::add(double acceptance, double log_density) {
  // A target near 1 leaves little room above it, which would make the step slow to grow.
  constexpr double kGainPerStandardDeviation = 0.55;
  const double gain = kGainPerStandardDeviation / std::sqrt(target_acceptance_ * (1 - target_acceptance_));
  ++done_;
  log_step_ += gain * (acceptance - target_acceptance_) / std::sqrt(static_cast<double>(done_));
  log_step_ = std::min(log_step_, log_longest_step_);
  if (done_ <= first_averaged()) return;
  log_step_sum_ += log_step_;
  log_density_sum_ += log_density;
}

double StepSizeTuner::step_size() const {
  return std::exp(is_done() ? log_step_sum_ / averaged() : log_step_);
}

}  // namespace ppc::nuts
