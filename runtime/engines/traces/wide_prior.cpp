#include "engines/traces/wide_prior.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "engines/common/coordinates.h"
#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr int kLearningRuns = 32;
constexpr size_t kMostPriorValuesPerSite = 1024;
// Values beyond this, about 14 standard deviations, would mostly make loops and arrays of absurd length.
constexpr double kLeastLogDensityRatio = -100;
// After a wide draw, counts may grow to this many times the largest seen, plus the allowance.
constexpr double kMostGrowth = 100;
constexpr double kGrowthAllowance = 1000;
constexpr double kWidestUniform = 1e15;
constexpr double kShareOfEachTilt = 0.05;
constexpr double kChanceOfEnd = 0.95;  // For each draw of a tilted execution.

bool is_listable(double lower, double upper) { return upper - lower < kWidestUniform; }

}  // namespace

WidePrior::WidePrior(Execution& execution, Excused excused)
    : execution_(execution),
      excused_(excused),
      sites_(execution.model().description.sites),
      proposals_(sites_.size()),
      visits_(sites_.size()) {
  const Rng own = std::exchange(execution.rng, Rng());
  learn();
  execution.rng = own;
}

void WidePrior::learn() {
  prior_values_.resize(sites_.size());
  std::vector<int64_t> most_visits(sites_.size(), 1);
  size_t longest = 0;
  for (int run = 0; run < kLearningRuns; ++run) {
    execute();
    for (size_t site = 0; site < sites_.size(); ++site) {
      most_visits[site] = std::max(most_visits[site], visits_[site]);
    }
    longest = std::max(longest, trace_.size());
    mean_draws_ += static_cast<double>(trace_.size()) / kLearningRuns;
  }
  most_draws_ = static_cast<size_t>(kMostGrowth * (static_cast<double>(longest) + kGrowthAllowance));
  for (size_t site = 0; site < sites_.size(); ++site) fit_proposal(site, most_visits[site]);
  prior_values_.clear();
}

void WidePrior::fit_proposal(size_t site, int64_t most_visits) {
  constexpr int64_t kSpareVisits = 16;
  SiteProposal& proposal = proposals_[site];
  proposal.chance = 1 / static_cast<double>((std::ssize(sites_) + 1) * most_visits);
  proposal.most_visits = 2 * most_visits + kSpareVisits;
  std::vector<double>& seen = prior_values_[site];
  std::ranges::sort(seen);
  if (!seen.empty()) proposal.largest = seen.back();
  if (!sites_[site].is_real()) {
    proposal.scale = 2 + proposal.largest;
  } else if (!seen.empty()) {
    // The median and the interquartile range, since a prior may have no moments.
    proposal.centre = seen[seen.size() / 2];
    proposal.scale = seen[seen.size() * 3 / 4] - seen[seen.size() / 4];
  }
}

int64_t WidePrior::affordable_runs() const {
  constexpr double kDraws = 200000;
  constexpr double kFewestRuns = 200;
  constexpr double kMostRuns = 4000;
  return static_cast<int64_t>(std::clamp(kDraws / (mean_draws_ + 1), kFewestRuns, kMostRuns));
}

bool WidePrior::run() {
  other_ = nullptr;
  const double pick = execution_.rng.uniform();
  tilt_ = kUntilted;
  if (pick < 2 * kShareOfEachTilt) tilt_ = pick < kShareOfEachTilt ? kLow : kHigh;
  return execute();
}

double WidePrior::log_ratio() const {
  return -log_add(std::log(1 - 2 * kShareOfEachTilt) + log_odds_[kUntilted],
                  std::log(kShareOfEachTilt) + log_add(log_odds_[kLow], log_odds_[kHigh]));
}

bool WidePrior::run_beside(const Trace& other, size_t index) {
  other_ = &other;
  changed_index_ = index;
  tilt_ = kUntilted;
  return execute();
}

bool WidePrior::execute() {
  execution_.engine = this;
  execution_.choose = choose;
  execution_.record = record;
  execution_.stop_replaying();
  trace_.choices.clear();
  std::ranges::fill(visits_, 0);
  log_odds_ = {};
  has_wide_draw_ = other_ != nullptr;
  bool alive = false;
  try {
    alive = execution_.run();
  } catch (const Interrupted&) {
    throw;
  } catch (const Error&) {
    if (excused_ == Excused::kFaultsAfterWideDraws && !has_wide_draw_) throw;
  }
  trace_.choices.push_back(Trace::kEnd);
  trace_.score = Score::of(execution_);
  return alive;
}

bool WidePrior::can_widen(int64_t site, double lower) const {
  if (sites_[site].black_box || sites_[site].improper || !(proposals_[site].scale > 0)) return false;
  return sites_[site].is_real() || std::abs(lower) < kWidestUniform;
}

PpcWord WidePrior::wide_draw(int64_t site) {
  const SiteProposal& proposal = proposals_[site];
  const double lower = pending_.lower;
  const double upper = pending_.upper;
  Rng& rng = execution_.rng;
  if (sites_[site].is_real()) {
    const double u = proposal.centre + proposal.scale * std::tan(std::numbers::pi * (rng.uniform() - 0.5));
    const double x = to_draw(u, lower, upper);
    if (is_at_edge(x, lower, upper)) execution_.abandon();
    return {.real = x};
  }
  const double offset = is_listable(lower, upper)
                            ? static_cast<double>(rng.below(static_cast<uint64_t>(upper - lower) + 1))
                            : std::min(proposal.scale * rng.exponential(), kWidestUniform);
  return {.integer = static_cast<int64_t>(lower) + static_cast<int64_t>(offset)};
}

double WidePrior::wide_log_density(int64_t site, PpcWord value) const {
  const SiteProposal& proposal = proposals_[site];
  const double lower = pending_.lower;
  const double upper = pending_.upper;
  if (sites_[site].is_real()) {
    if (is_at_edge(value.real, lower, upper)) return kLogZero;
    const double z = (to_coordinate(value.real, lower, upper) - proposal.centre) / proposal.scale;
    return -std::log(std::numbers::pi * proposal.scale * (1 + z * z)) -
           log_jacobian_at(value.real, lower, upper);
  }
  if (is_listable(lower, upper)) return -std::log(upper - lower + 1);
  return std::log(-std::expm1(-1 / proposal.scale)) -
         (static_cast<double>(value.integer) - lower) / proposal.scale;
}

void WidePrior::add_log_odds(int64_t site, PpcWord value, double log_density) {
  log_odds_[kUntilted] += log_add(std::log1p(-pending_.chance),
                                  std::log(pending_.chance) + wide_log_density(site, value) - log_density);
  if (!pending_.may_tilt) return;
  const double elsewhere = std::log(1 - kChanceOfEnd);
  const auto odds = [&](double end) {
    return static_cast<double>(value.integer) == end
               ? log_add(elsewhere, std::log(kChanceOfEnd) - log_density)
               : elsewhere;
  };
  log_odds_[kLow] += odds(pending_.lower);
  log_odds_[kHigh] += odds(pending_.upper);
}

bool WidePrior::is_too_extreme(int64_t site, PpcWord value, double log_density) const {
  if (trace_.choices.size() > most_draws_) return true;
  const Site& about = sites_[site];
  if (about.finite || about.black_box) return false;
  if (pending_.is_wide && log_density - wide_log_density(site, value) < kLeastLogDensityRatio) return true;
  return !about.is_real() && std::abs(static_cast<double>(value.integer)) >
                                 kMostGrowth * proposals_[site].largest + kGrowthAllowance;
}

bool WidePrior::choose(PpcContext* context, int64_t site, double lower, double upper) {
  WidePrior& self = of(context);
  Rng& rng = self.execution_.rng;
  const bool may_widen =
      self.visits_[site]++ < self.proposals_[site].most_visits && self.can_widen(site, lower);
  self.pending_ = {.lower = lower,
                   .upper = upper,
                   .chance = may_widen ? self.proposals_[site].chance : 0,
                   .may_tilt = may_widen && self.sites_[site].finite && is_listable(lower, upper)};
  const size_t index = self.trace_.choices.size();
  if (self.tilt_ != kUntilted && self.pending_.may_tilt && rng.uniform() < kChanceOfEnd) {
    self.has_wide_draw_ = true;
    context->value.integer = static_cast<int64_t>(self.tilt_ == kLow ? lower : upper);
    return true;
  }
  if (self.other_ == nullptr) {
    self.pending_.is_wide = self.tilt_ == kUntilted && rng.uniform() < self.pending_.chance;
  } else if (index == self.changed_index_) {
    self.pending_.is_wide = self.can_widen(site, lower);
  } else if (index < self.other_->size() && self.other_->choices[index].site == site &&
             !self.sites_[site].black_box) {
    context->value = self.other_->choices[index].value;
    return true;
  }
  if (self.sites_[site].improper) {
    context->value.real = draw_without_prior(rng, lower, upper);
    return true;
  }
  if (!self.pending_.is_wide) return false;
  self.has_wide_draw_ = true;
  context->value = self.wide_draw(site);
  return true;
}

void WidePrior::record(PpcContext* context, int64_t site, double log_density) {
  WidePrior& self = of(context);
  const PpcWord value = context->value;
  const Pending& draw = self.pending_;
  if (!(log_density > kLogZero) || (self.has_wide_draw_ && self.is_too_extreme(site, value, log_density))) {
    self.execution_.abandon();
  }
  self.trace_.choices.push_back({site, value, log_density});
  if (draw.chance > 0) self.add_log_odds(site, value, log_density);
  if (self.prior_values_.empty() || self.prior_values_[site].size() == kMostPriorValuesPerSite) return;
  const double value_seen = self.sites_[site].is_real() ? to_coordinate(value.real, draw.lower, draw.upper)
                                                        : std::abs(static_cast<double>(value.integer));
  if (std::isfinite(value_seen)) self.prior_values_[site].push_back(value_seen);
}

}  // namespace ppc
