#include "engines/choice/pilot.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "engines/common/result_words.h"
#include "engines/common/trial_execution.h"
#include "engines/common/weight_tally.h"
#include "engines/importance/peaks.h"

#include "engines/traces/wide_prior.h"

namespace ppc {
namespace {

constexpr int kPriorRuns = 400;
constexpr size_t kMostNumbers = 32;
// An execution is rare if, were it common under the wide prior, the samples would hold fewer than this many.
constexpr double kFewestCopies = 40;
// With few samples that would make all rare, so its density under the prior must also be this much lower.
constexpr double kLargestRareRatio = 0.1;

struct WideRun {
  double log_weight;
  int64_t order;
  bool is_rare;
  std::vector<double> result;
};

struct WeightedMoments {
  void add(double value, double with_weight) {
    if (!std::isfinite(value) || with_weight == 0) return;
    weight += with_weight;
    const double deviation = value - mean;
    mean += deviation * with_weight / weight;
    squares += with_weight * deviation * (value - mean);
  }

  double weight = 0;
  double mean = 0;
  double squares = 0;
};

// Whether the rare runs shift the evidence, or the mean of a number of the result, by more than the error of
// `effective_size` common ones.
bool rare_runs_matter(const std::vector<WideRun>& runs, const WeightTally& all, double effective_size) {
  constexpr double kRounding = 1e-9;
  std::vector<WeightedMoments> common(kMostNumbers);
  std::vector<WeightedMoments> every(kMostNumbers);
  double rare_share = 0;
  for (const WideRun& run : runs) {
    const double share = run.order == all.order() ? std::exp(run.log_weight - all.log_total()) : 0;
    if (run.is_rare) rare_share += share;
    for (size_t k = 0; k < run.result.size(); ++k) {
      every[k].add(run.result[k], share);
      if (!run.is_rare) common[k].add(run.result[k], share);
    }
  }
  if (rare_share * std::sqrt(effective_size) > 1) return true;
  for (size_t k = 0; k < kMostNumbers; ++k) {
    if (common[k].weight == 0) continue;
    const double error = std::sqrt(common[k].squares / common[k].weight / effective_size);
    if (std::abs(every[k].mean - common[k].mean) > error + kRounding * (1 + std::abs(common[k].mean))) {
      return true;
    }
  }
  return false;
}

// The probabilities that the values of each discrete site have had.
class ValueChances {
 public:
  explicit ValueChances(const Description& description)
      : sites_(description.sites), by_site_(sites_.size()) {}

  void add(const Trace& trace) {
    executions_ += 1;
    for (const PpcChoice& choice : trace.draws()) {
      if (sites_[choice.site].is_real()) continue;
      by_site_[choice.site].visits += 1;
      by_site_[choice.site].rounded_logs.insert(std::round(choice.log_density));
    }
  }

  // The tail of a Poisson or a binomial thins out gradually. Only a gap below the common values marks one
  // as a case apart.
  [[nodiscard]] double rarest_frequency() const {
    constexpr double kLogGap = 6;
    constexpr double kLogCommon = -3;
    double rarest = 1;
    for (const auto& [visits, logs] : by_site_) {
      const auto first_rare = logs.upper_bound(kLogCommon);
      if (first_rare != logs.begin() && first_rare != logs.end() &&
          *std::prev(first_rare) - *first_rare >= kLogGap) {
        rarest = std::min(rarest, std::exp(*first_rare) * visits / executions_);
      }
    }
    return rarest;
  }

 private:
  struct Chances {
    double visits = 0;
    std::set<double, std::greater<>> rounded_logs;
  };

  const std::vector<Site>& sites_;
  std::vector<Chances> by_site_;
  double executions_ = 0;
};

// By Markov's inequality an unbiased estimate is seldom a thousand times too high, and by the central limit
// theorem seldom five standard errors. The margin is for the error of the run that is held to the bound.
Evidence lower_bound(const WeightTally& weights, double runs) {
  constexpr double kLogMargin = 0.5;
  constexpr double kLeastShare = 1e-3;
  constexpr double kMostStandardErrors = 5;
  const double share = std::max(kLeastShare, 1 - kMostStandardErrors / std::sqrt(weights.effective_size()));
  return {weights.log_total() + std::log(share / runs) - kLogMargin, weights.order()};
}

class Trials {
 public:
  Trials(const TrialExecution& trial, Execution& execution, const Settings& settings, Pilot& pilot)
      : trial_(trial),
        execution_(execution),
        description_(execution.model().description),
        samples_(static_cast<double>(settings.samples)),
        pilot_(pilot) {}

  void run() {
    try_prior();
    if (!enumeration_obstacle(execution_.model())) try_paths();
    if (pilot_.paths == PathCount::kFew) return;
    try_wide_prior();
    if (std::max(pilot_.efficiency, pilot_.wide_efficiency) < kLeastImportanceEfficiency) return;
    pilot_.has_hidden_peak =
        !PeakSearch(trial_, execution_).narrow_peaks(static_cast<int64_t>(samples_)).empty();
  }

 private:
  void try_prior() {
    struct Ranges {
      double product = 1;
      double widest = 1;
    } ranges;
    execution_.engine = &ranges;
    execution_.choose = [](PpcContext* context, int64_t site, double lower, double upper) {
      const Execution& execution = Execution::of(context);
      Ranges& seen = *static_cast<Ranges*>(execution.engine);
      const double values = upper - lower + 1;
      seen.product *= values;
      if (execution.model().description.sites[site].finite) seen.widest = std::max(seen.widest, values);
      return false;
    };
    for (int runs = 1; runs <= kPriorRuns && trial_.may_go_on(); ++runs) {
      ranges.product = 1;
      if (execution_.run()) {
        from_prior_.add(execution_.log_weight, execution_.order);
        orders_.insert(execution_.order);
      }
      pilot_.most_paths = std::max(pilot_.most_paths, ranges.product);
      pilot_.widest_range = ranges.widest;
      const bool enough_have_weight = from_prior_.samples() >= runs / 4;
      pilot_.has_one_order = enough_have_weight && orders_.size() == 1;
      // One run always has all the weight, which says nothing.
      pilot_.efficiency = std::max(from_prior_.effective_size() - 1, 0.0) / runs;
    }
  }

  void try_paths() {
    const bool is_fixed = std::ranges::none_of(description_.sites, &Site::conditional);
    if (is_fixed && pilot_.most_paths <= kMostEnumeratedPaths) {
      pilot_.paths = PathCount::kFew;
    } else {
      // Hard constraints can prune a tree of any size, and a rare arm can hide one.
      const bool may_be_few = pilot_.most_paths <= kMostEnumeratedPaths || from_prior_.is_zero();
      pilot_.paths = may_be_few ? count_paths(execution_) : PathCount::kMany;
    }
  }

  void try_wide_prior() {
    WidePrior prior(execution_);
    pilot_.mean_draws = prior.mean_draws();
    const int64_t count = prior.affordable_runs();
    std::vector<WideRun> runs;
    WeightTally weights;
    ValueChances chances(description_);
    for (int64_t i = 0; i < count && trial_.may_go_on(); ++i) {
      if (!prior.run()) continue;
      const bool is_rare =
          prior.log_ratio() < std::log(std::min(kFewestCopies / samples_, kLargestRareRatio));
      WideRun& run = runs.emplace_back(execution_.log_weight + prior.log_ratio(), execution_.order, is_rare);
      append_scalars(description_.result, execution_.result, kMostNumbers, run.result);
      weights.add(run.log_weight, run.order);
      chances.add(prior.trace());
    }
    pilot_.rarest_value_frequency = chances.rarest_frequency();
    if (weights.is_zero()) return;
    pilot_.wide_efficiency = (weights.effective_size() - 1) / static_cast<double>(count);
    pilot_.least_evidence = lower_bound(weights, static_cast<double>(count));
    const bool is_lower = from_prior_.is_zero() || weights.order() < from_prior_.order();
    pilot_.has_one_order &= !is_lower;
    pilot_.rare_executions_matter = is_lower || rare_runs_matter(runs, weights, samples_ * pilot_.efficiency);
  }

  const TrialExecution& trial_;
  Execution& execution_;
  const Description& description_;
  double samples_;
  Pilot& pilot_;
  WeightTally from_prior_;
  std::set<int64_t> orders_;
};

}  // namespace

Pilot run_pilot(const BoundModel& model, const Settings& settings, const std::atomic<bool>& stop,
                Cluster* cluster) {
  Pilot pilot;
  TrialExecution trial(model, settings, stop, Rng());
  trial.attempt([&](Execution& execution) { Trials(trial, execution, settings, pilot).run(); });

  // Black boxes and the time limit can make the ranks differ.
  return from_all_ranks(cluster, "pilot", pilot).front();
}

}  // namespace ppc
