#include "engines/importance/peaks.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <utility>

#include "engines/common/weight_tally.h"

namespace ppc {
namespace {

constexpr int64_t kMostStartRuns = 1000;
constexpr size_t kMostClimbs = 24;
constexpr size_t kStartsPerPattern = 6;
constexpr size_t kMostRealDraws = 32;
constexpr int64_t kMostClimbingRuns = 8000;
constexpr int kProbesPerPeak = 64;
constexpr double kShareFromWidePrior = 0.5;  // log_ratio relies on the halves being equal.

bool has_pattern(const Trace& trace, const Trace& other, const std::vector<Site>& sites) {
  return std::ranges::equal(trace.choices, other.choices, [&](const PpcChoice& a, const PpcChoice& b) {
    return a.site == b.site &&
           (a.site == Trace::kEnd.site || sites[a.site].is_real() || a.value.integer == b.value.integer);
  });
}

std::vector<size_t> real_draws(const Trace& trace, const std::vector<Site>& sites) {
  std::vector<size_t> indices;
  for (size_t i = 0; i < trace.size(); ++i) {
    if (sites[trace.choices[i].site].is_real()) indices.push_back(i);
  }
  return indices;
}

// False too if the values lead the execution to another pattern or order.
bool run_within_pattern(WidePrior& prior, const Trace& trace, const std::vector<Site>& sites) {
  return prior.run_at(trace) && prior.trace().order() == trace.order() &&
         has_pattern(prior.trace(), trace, sites);
}

// Student's t with two degrees of freedom, whose quantiles have a closed form.
Trace draw_near(const Peak& peak, Rng& rng) {
  Trace trace = peak.top;
  for (size_t i = 0; i < trace.size(); ++i) {
    if (peak.widths[i] == 0) continue;
    const double u = rng.uniform();
    trace.choices[i].value.real += peak.widths[i] * (2 * u - 1) / std::sqrt(2 * u * (1 - u));
  }
  return trace;
}

// The log density of draw_near, for a peak picked at random.
double log_density_near(const std::vector<Peak>& peaks, const Trace& trace, const std::vector<Site>& sites) {
  LogSum total;
  for (const Peak& peak : peaks) {
    if (trace.order() != peak.top.order() || !has_pattern(trace, peak.top, sites)) continue;
    double log_density = 0;
    for (size_t i = 0; i < trace.size(); ++i) {
      if (peak.widths[i] == 0) continue;
      const double t = (trace.choices[i].value.real - peak.top.choices[i].value.real) / peak.widths[i];
      log_density -= 1.5 * std::log(2 + t * t) + std::log(peak.widths[i]);
    }
    if (log_density > kLogZero) total.add(log_density);
  }
  return total.empty() ? kLogZero : total.log_total() - std::log(peaks.size());
}

bool is_same_peak(const Peak& a, const Peak& b, const std::vector<Site>& sites) {
  return has_pattern(a.top, b.top, sites) && std::ranges::all_of(real_draws(a.top, sites), [&](size_t i) {
           return std::abs(a.top.choices[i].value.real - b.top.choices[i].value.real) <= a.widths[i];
         });
}

// `patterns` holds the highest runs of each pattern, the highest first.
void keep_if_high(const Trace& trace, const std::vector<Site>& sites,
                  std::vector<std::vector<Trace>>& patterns) {
  const auto highest = std::ranges::find_if(
      patterns, [&](const std::vector<Trace>& known) { return has_pattern(known.front(), trace, sites); });
  if (highest == patterns.end()) {
    if (patterns.size() < kMostClimbs) patterns.push_back({trace});
    return;
  }
  highest->insert(
      std::ranges::upper_bound(*highest, trace.log_density(), std::greater(), &Trace::log_density), trace);
  if (highest->size() > kStartsPerPattern) highest->pop_back();
}

// Coordinate ascent by parabolas through three points, whose curvatures also give the widths.
class Climb {
 public:
  Climb(WidePrior& prior, const std::vector<Site>& sites, const Trace& start)
      : prior_(prior), sites_(sites), reals_(real_draws(start, sites)) {
    constexpr double kFirstWidth = 0.1;
    peak_ = {start, std::vector<double>(start.size())};
    for (const size_t i : reals_) peak_.widths[i] = std::max(kFirstWidth * std::abs(value(i)), kLeastWidth);
  }

  Peak run(int64_t most_runs) {
    constexpr int kMostSweeps = 60;
    constexpr double kLeastGain = 0.01;
    for (int sweep = 0; sweep < kMostSweeps && runs_ < most_runs; ++sweep) {
      const Trace before = peak_.top;
      bool widths_have_settled = true;
      for (const size_t i : reals_) {
        const double scale = step_along(i);
        peak_.widths[i] = std::max(peak_.widths[i] * scale, kLeastWidth);
        widths_have_settled &= scale > 0.5 && scale < 2;
      }
      if (widths_have_settled && peak_.top.log_density() < before.log_density() + kLeastGain) break;
      follow_ridge(before);
    }
    return peak_;
  }

  [[nodiscard]] int64_t runs() const { return runs_; }

 private:
  static constexpr double kLeastWidth = 1e-100;

  [[nodiscard]] double value(size_t index) const { return peak_.top.choices[index].value.real; }

  // The log density at `trace`, which becomes the top if it is higher.
  double visit(const Trace& trace) {
    ++runs_;
    if (!run_within_pattern(prior_, trace, sites_)) return kLogZero;
    const double height = prior_.trace().log_density();
    if (!std::isfinite(height)) return kLogZero;
    if (height > peak_.top.log_density()) peak_.top = prior_.trace();
    return height;
  }

  double visit(size_t index, double at) {
    Trace trace = peak_.top;
    trace.choices[index].value.real = at;
    return visit(trace);
  }

  // Returns the factor by which the width should change.
  double step_along(size_t index) {
    constexpr double kGrowth = 3;
    constexpr double kLeastScale = 0.01;
    const double from = value(index);
    const double width = peak_.widths[index];
    const double height = peak_.top.log_density();
    const double left = visit(index, from - width) - height;
    const double right = visit(index, from + width) - height;
    if (left == kLogZero || right == kLogZero) {
      const double inside = std::max(left, right);
      if (inside > 0) return kGrowth;
      return inside < -1 ? 1 / kGrowth : 1;
    }
    const double curvature = -(left + right);
    if (curvature <= 0) return kGrowth;
    visit(index, from + width * (right - left) / (2 * curvature));
    // Far from the top, a step that gains should not shrink, whatever the curvature.
    if (std::max(left, right) > 1 && peak_.top.log_density() <= height + std::max(left, right)) {
      return kGrowth;
    }
    return std::clamp(1 / std::sqrt(curvature), kLeastScale, kGrowth);
  }

  // Goes on in the direction of a whole sweep, in doubling steps, for as long as that gains.
  void follow_ridge(const Trace& from) {
    constexpr int kMostDoublings = 20;
    for (int doubling = 0; doubling < kMostDoublings; ++doubling) {
      Trace further = peak_.top;
      for (const size_t i : reals_) further.choices[i].value.real += value(i) - from.choices[i].value.real;
      const double height = peak_.top.log_density();
      if (visit(further) <= height) return;
    }
  }

  WidePrior& prior_;
  const std::vector<Site>& sites_;
  std::vector<size_t> reals_;
  Peak peak_;
  int64_t runs_ = 0;
};

}  // namespace

PeakedPrior::PeakedPrior(Execution& execution, std::vector<Peak> peaks, WidePrior::Excused excused)
    : execution_(execution), wide_(execution, excused), peaks_(std::move(peaks)) {}

bool PeakedPrior::run() {
  Rng& rng = execution_.rng;
  if (peaks_.empty() || rng.uniform() < kShareFromWidePrior) return wide_.run();
  const Peak& peak = peaks_[rng.below(peaks_.size())];
  return run_within_pattern(wide_, draw_near(peak, rng), execution_.model().description.sites);
}

bool PeakedPrior::run_at(const Trace& trace) { return wide_.run_at(trace); }

double PeakedPrior::log_ratio() const {
  if (peaks_.empty()) return wide_.log_ratio();
  const Trace& trace = wide_.trace();
  double log_prior = 0;
  for (const PpcChoice& choice : trace.choices) log_prior += choice.log_density;
  const double log_near = log_density_near(peaks_, trace, execution_.model().description.sites);
  if (log_near == kLogZero) return std::numbers::ln2 + wide_.log_ratio();
  return std::numbers::ln2 - log_add(-wide_.log_ratio(), log_near - log_prior);
}

PeakSearch::PeakSearch(const TrialExecution& trial, Execution& execution)
    : trial_(trial), execution_(execution) {
  const std::vector<Site>& sites = execution.model().description.sites;
  if (std::ranges::any_of(sites, &Site::black_box) || std::ranges::none_of(sites, &Site::is_real)) return;
  WidePrior prior(execution);
  const std::vector<Trace> starts = find_starts(prior);
  int64_t runs_left = std::min(kMostClimbingRuns, 4 * prior.affordable_runs());
  for (size_t i = 0; i < starts.size() && trial.may_go_on(); ++i) {
    Climb climb(prior, sites, starts[i]);
    Peak peak = climb.run(runs_left / static_cast<int64_t>(starts.size() - i));
    runs_left -= climb.runs();
    const auto is_known = [&](const Peak& known) { return is_same_peak(known, peak, sites); };
    if (std::ranges::none_of(peaks_, is_known)) peaks_.push_back(std::move(peak));
  }
  probe_peaks(prior);
}

// The highest run of each pattern, then the second highest, and so on. Common patterns tend to come first.
std::vector<Trace> PeakSearch::find_starts(WidePrior& prior) {
  const std::vector<Site>& sites = execution_.model().description.sites;
  const int64_t runs = std::min(kMostStartRuns, prior.affordable_runs());
  std::vector<std::vector<Trace>> patterns;
  WeightTally weights;
  for (int64_t run = 0; run < runs && trial_.may_go_on(); ++run) {
    if (!prior.run() || !std::isfinite(prior.trace().log_density())) continue;
    const Trace& trace = prior.trace();
    if (!weights.is_zero() && trace.order() < weights.order()) patterns.clear();
    weights.add(trace.score.log_weight + prior.log_ratio(), trace.order());
    const size_t reals = real_draws(trace, sites).size();
    if (trace.order() != weights.order() || reals == 0 || reals > kMostRealDraws) continue;
    keep_if_high(trace, sites, patterns);
  }
  order_ = weights.order();
  if (!weights.is_zero()) log_evidence_ = weights.log_total() - std::log(runs);
  std::vector<Trace> starts;
  for (size_t rank = 0; rank < kStartsPerPattern; ++rank) {
    for (const std::vector<Trace>& highest : patterns) {
      if (rank < highest.size() && starts.size() < kMostClimbs) starts.push_back(highest[rank]);
    }
  }
  return starts;
}

void PeakSearch::probe_peaks(WidePrior& prior) {
  const std::vector<Site>& sites = execution_.model().description.sites;
  const double log_probes = std::log(kProbesPerPeak * peaks_.size());
  for (size_t peak = 0; peak < peaks_.size(); ++peak) {
    for (int probe = 0; probe < kProbesPerPeak && trial_.may_go_on(); ++probe) {
      if (!run_within_pattern(prior, draw_near(peaks_[peak], execution_.rng), sites)) continue;
      const Trace& trace = prior.trace();
      const double log_mass = trace.log_density() - log_density_near(peaks_, trace, sites) - log_probes;
      if (std::isfinite(log_mass)) probes_.push_back({peak, trace, log_mass, prior.log_ratio()});
    }
  }
}

std::vector<Peak> PeakSearch::narrow_peaks(int64_t samples) const {
  // Where the ESS is 3% of the draws, the weight of a typical part of the mass is 33 times the mean.
  constexpr double kLeastWeightOverMean = 100;
  std::vector<LogSum> masses(peaks_.size());
  std::vector<LogSum> masses_times_weights(peaks_.size());
  LogSum total;
  for (const Probe& probe : probes_) {
    total.add(probe.log_mass);
    masses[probe.peak].add(probe.log_mass);
    masses_times_weights[probe.peak].add(probe.log_mass + probe.trace.score.log_weight +
                                         probe.log_wide_ratio);
  }
  std::vector<Peak> narrow;
  for (size_t peak = 0; peak < peaks_.size(); ++peak) {
    if (masses[peak].empty()) continue;
    const double log_evidence = std::max(log_evidence_, total.log_total());
    const double log_mass = masses[peak].log_total();
    const double log_typical_weight = masses_times_weights[peak].log_total() - log_mass;
    if (log_mass > log_evidence - std::log(samples) &&
        log_typical_weight > log_evidence + std::log(kLeastWeightOverMean)) {
      narrow.push_back(peaks_[peak]);
    }
  }
  return narrow;
}

double PeakSearch::log_mass_above(double log_heaviest, int64_t order, PeakedPrior* proposal) const {
  if (order != order_) return kLogZero;
  LogSum excess;
  for (const Probe& probe : probes_) {
    if (proposal != nullptr && !proposal->run_at(probe.trace)) continue;
    const double log_weight =
        probe.trace.score.log_weight + (proposal != nullptr ? proposal->log_ratio() : 0);
    if (log_weight > log_heaviest) {
      excess.add(probe.log_mass + std::log(-std::expm1(log_heaviest - log_weight)));
    }
  }
  return excess.empty() ? kLogZero : excess.log_total();
}

}  // namespace ppc
