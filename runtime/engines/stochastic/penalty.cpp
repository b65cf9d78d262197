// Metropolis-Hastings for nondet draws beside draws of any other type, by the penalty method (Ceperley and
// Dewing 1999). The log acceptance ratio is a mean over all values of the nondet draws, and a batch of
// scenarios estimates it. If that estimate is normal with variance v, then taking v / 2 off it restores
// detailed balance.
//
// The trace keeps one set of nondet values, which follow their source. They serve only to make proposals, and
// results.
#include <algorithm>
#include <cmath>
#include <ranges>

#include "engines/methods.h"
#include "engines/metropolis/single_site.h"
#include "engines/stochastic/scenarios.h"
#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr size_t kSmallestBatch = 16;
constexpr size_t kLargestBatch = 1024;
// A batch grows, to at most this many times its least size, until the estimate has at most this variance.
constexpr size_t kMostGrowth = 16;
constexpr double kWantedVariance = 0.5;
// Beyond this log ratio, a proposal's fate is clear.
constexpr double kClearLogRatio = 5;
// A third cumulant k of the estimate biases the log ratio by k / 6. On average it may do so by this much.
constexpr double kMostBias = 0.01;
constexpr double kLargestCountedBias = 1e6;
constexpr double kStepsBetweenChecks = 200;
constexpr double kShareOfOrdinaryPicks = 0.75;

// Of the mean of a batch.
struct Cumulants {
  explicit Cumulants(const std::vector<double>& batch) {
    const auto count = static_cast<double>(batch.size());
    for (const double x : batch) mean += x / count;
    for (const double x : batch) {
      variance += (x - mean) * (x - mean) / (count * (count - 1));
      third += (x - mean) * (x - mean) * (x - mean) / (count * count * count);
    }
  }

  double mean = 0;
  double variance = 0;
  double third = 0;
};

class PenaltyPolicy : public RandomWalkPolicy {
 public:
  explicit PenaltyPolicy(Job& job)
      : RandomWalkPolicy(job), description_(job.description()), scenarios_(job) {}

  // Nondet draws may be many, and changing them does little.
  size_t pick_draw(const Trace& trace, Rng& rng) const {
    const size_t ordinary = count_ordinary(trace);
    if (ordinary == 0 || rng.uniform() >= kShareOfOrdinaryPicks) return rng.below(trace.size());
    return index_of_ordinary(trace, rng.below(ordinary));
  }

  [[nodiscard]] double log_pick_ratio(const Trace& from, const Trace& to, size_t index) const {
    return std::log(pick_chance(to, index) / pick_chance(from, index));
  }

  double log_weight_ratio(const Trace& from, const Trace& to, double log_correction, Rng& rng) {
    // The correction has counted the ordinary draws' prior under the trace's own nondet values.
    const double log_prior_ratio = log_prior(to) - log_prior(from);
    if (has_same_ordinary_draws(from, to)) return -log_prior_ratio;
    return penalised_mean(from, to, log_correction - log_prior_ratio, rng) - log_prior_ratio;
  }

  // Rare scenarios with a large effect make the estimate skewed, and only larger batches cure that.
  void tune(const Trace& trace, size_t index, double step, bool accepted) {
    RandomWalkPolicy::tune(trace, index, step, accepted);
    if (close_calls_ < kStepsBetweenChecks) return;
    if (may_be_biased()) least_batch_ = std::min(2 * least_batch_, kLargestBatch);
    forget_bias();
  }

  void end_warmup() { forget_bias(); }
  [[nodiscard]] bool may_be_biased() const { return total_bias_ > kMostBias * close_calls_; }

  void fields(auto& field) {
    RandomWalkPolicy::fields(field);
    field("least_batch", least_batch_);
    field("close_calls", close_calls_);
    field("total_bias", total_bias_);
  }

 private:
  void forget_bias() {
    close_calls_ = 0;
    total_bias_ = 0;
  }

  [[nodiscard]] bool is_ordinary(const PpcChoice& choice) const {
    return choice.site != Trace::kEnd.site && description_.sites[choice.site].role == Site::Role::kOrdinary;
  }

  [[nodiscard]] size_t count_ordinary(const Trace& trace) const {
    return std::ranges::count_if(trace.choices, [&](const PpcChoice& choice) { return is_ordinary(choice); });
  }

  // Of the ordinary draw that has `earlier` others before it.
  [[nodiscard]] size_t index_of_ordinary(const Trace& trace, size_t earlier) const {
    for (size_t index = 0;; ++index) {
      if (!is_ordinary(trace.choices[index])) continue;
      if (earlier == 0) return index;
      --earlier;
    }
  }

  [[nodiscard]] double pick_chance(const Trace& trace, size_t index) const {
    const auto ordinary = static_cast<double>(count_ordinary(trace));
    const double share = ordinary == 0 ? 0 : kShareOfOrdinaryPicks;
    return (1 - share) / static_cast<double>(trace.size()) +
           (is_ordinary(trace.choices[index]) ? share / ordinary : 0);
  }

  [[nodiscard]] double log_prior(const Trace& trace) const {
    double total = 0;
    for (const PpcChoice& choice : trace.choices) total += is_ordinary(choice) ? choice.log_density : 0;
    return total;
  }

  [[nodiscard]] bool has_same_ordinary_draws(const Trace& from, const Trace& to) const {
    const auto ordinary = std::views::filter([&](const PpcChoice& choice) { return is_ordinary(choice); });
    return std::ranges::equal(from.choices | ordinary, to.choices | ordinary,
                              [](const PpcChoice& a, const PpcChoice& b) {
                                return a.site == b.site && a.value.integer == b.value.integer;
                              });
  }

  // The rule that ends a batch is the same for a move and its reverse.
  double penalised_mean(const Trace& from, const Trace& to, double log_correction, Rng& rng) {
    scenarios_.renew(rng);
    differences_.clear();
    for (size_t size = least_batch_;; size *= 2) {
      while (differences_.size() < size) {
        const size_t scenario = differences_.size();
        const double after = scenarios_.log_density(to, scenario);
        const double difference =
            after > kLogZero ? after - scenarios_.log_density(from, scenario) : kLogZero;
        differences_.push_back(difference);
        if (std::isfinite(difference)) continue;
        // One scenario rules a state out. If many others did not, then a batch may well miss it.
        if (scenario >= least_batch_ / 2) note_bias(log_correction, INFINITY, INFINITY);
        return difference;
      }
      const Cumulants batch(differences_);
      if (size == least_batch_) note_bias(log_correction, batch.mean, batch.third);
      const bool is_clear =
          std::abs(batch.mean + log_correction) > kClearLogRatio * (1 + std::sqrt(batch.variance));
      if (batch.variance > kWantedVariance && !is_clear && size < kMostGrowth * least_batch_) continue;
      // The second term makes up for the variance being an estimate.
      return batch.mean - batch.variance / 2 -
             batch.variance * batch.variance / (4 * static_cast<double>(size + 1));
    }
  }

  // It matters only where the typical scenario leaves the proposal's fate open, and is at most what the other
  // scenarios add to that one.
  void note_bias(double log_correction, double mean, double third_cumulant) {
    const auto median = differences_.begin() + std::ssize(differences_) / 2;
    std::ranges::nth_element(differences_, median);
    if (std::abs(*median + log_correction) > kClearLogRatio) return;
    close_calls_ += 1;
    total_bias_ += std::min({std::abs(third_cumulant) / 6, std::abs(mean - *median), kLargestCountedBias});
  }

  const Description& description_;
  Scenarios scenarios_;
  std::vector<double> differences_;
  size_t least_batch_ = kSmallestBatch;
  double close_calls_ = 0;  // Proposals whose fate the batch had to decide,
  double total_bias_ = 0;   // and the sum of the estimated biases of their log ratios.
};

std::optional<Obstacle> obstacle(const BoundModel& model) {
  if (!has_nondet(model.description)) return Obstacle{-1, "it has no nondet draw"};
  for (const Site& site : model.description.sites) {
    if (site.black_box && site.role == Site::Role::kOrdinary) {
      return Obstacle{site.place,
                      "the black box '" + site.name + "' is no nondet draw, and has no density to average"};
    }
  }
  const std::optional<Obstacle> improper = conditional_improper_draw(model);
  return improper ? improper : nuisance_beside_nondet(model);
}

void run(Job& job) {
  constexpr int64_t kSteps = 10;
  const int64_t steps = std::clamp<int64_t>(kSteps * Settings().samples / job.settings().samples, 1, kSteps);
  const bool may_be_biased = run_single_site<PenaltyPolicy>(job, steps);
  if (!may_be_biased) return;
  job.warn_of_failure(
      "Rare values of the nondet draws have a large effect on the density, and batches of them often miss "
      "those, which biases the draws. Give those values a finite nondet draw of their own, which can be "
      "summed out.");
}

}  // namespace

Method penalty_method() {
  return {.name = "penalty",
          .summary = "rmh that averages over nondet draws, for discrete draws beside those",
          .spreads_over_ranks = true,
          .options = {kStepsOption},
          .obstacle = obstacle,
          .run = run};
}

}  // namespace ppc
