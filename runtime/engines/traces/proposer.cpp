#include "engines/traces/proposer.h"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

#include "engines/common/coordinates.h"
#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr size_t kNone = SIZE_MAX;
// No draw has this site, so replay stops there and the hooks are asked.
constexpr int64_t kAskTheHooks = -2;

// Its old value cannot be weighed under its new arguments.
bool is_never_reused(const Site& site) { return site.black_box && site.dependent; }

bool is_within(const Site& site, PpcWord value, double lower, double upper) {
  if (site.kind == ValueType::Kind::kBool) return true;
  const double x = site.is_real() ? value.real : static_cast<double>(value.integer);
  return x >= lower && x <= upper;
}

}  // namespace

Proposer::Proposer(Execution& execution)
    : execution_(execution),
      sites_(execution.model().description.sites),
      has_serial_(std::ranges::any_of(sites_, &Site::serial)),
      must_always_match_(std::ranges::any_of(sites_, is_never_reused)),
      addresser_(sites_.size()),
      first_of_site_(sites_.size()) {
  const bool may_flip = !must_always_match_ && !has_serial_;
  for (const Site& site : sites_) two_valued_.push_back(may_flip && site.finite && !site.black_box ? 1 : 0);
}

Proposer::Outcome Proposer::propose_whole() {
  execution_.engine = this;
  execution_.choose = [](PpcContext* context, int64_t site, double lower, double upper) {
    if (!of(context).sites_[site].improper) return false;
    context->value.real = draw_without_prior(Execution::of(context).rng, lower, upper);
    return true;
  };
  execution_.record = record_by_address;
  execution_.stop_replaying();
  proposal_.choices.clear();
  log_correction_ = 0;
  matched_ = kNone;
  reusing_ = false;
  const bool alive = execution_.weigh();
  proposal_.choices.push_back(Trace::kEnd);
  proposal_.score = Score::of(execution_);
  return alive ? Outcome::kProposed : Outcome::kImpossible;
}

Proposer::Outcome Proposer::propose_at(const Trace& current, size_t index, double step) {
  return has_serial_ ? change_beside_serial_draws(current, index, step) : change_at(current, index, step);
}

Proposer::Outcome Proposer::change_beside_serial_draws(const Trace& current, size_t index, double step) {
  const auto is_serial = [&](const PpcChoice& choice) {
    return choice.site >= 0 && sites_[choice.site].serial;
  };
  const auto first =
      static_cast<size_t>(std::ranges::find_if(current.choices, is_serial) - current.choices.begin());
  if (is_serial(current.choices[index])) {
    renews_serial_ = true;
    const Outcome outcome = change_at(current, first, kFromPrior);
    // The way back picks the same index, which must then lead to the same kind of move.
    const bool is_reversible = index < proposal_.size() && is_serial(proposal_.choices[index]);
    return outcome == Outcome::kProposed && is_reversible ? outcome : Outcome::kImpossible;
  }
  const auto may_vary = [](const Site& site) { return site.serial && (site.dependent || site.conditional); };
  renews_serial_ = first > index && std::ranges::any_of(sites_, may_vary);
  const Outcome outcome = change_at(current, index, step);
  if (outcome != Outcome::kProposed || renews_serial_) return outcome;
  const auto is_same = [](const PpcChoice& a, const PpcChoice& b) {
    return a.site == b.site && a.value.integer == b.value.integer;
  };
  const bool keeps_all = std::ranges::equal(std::views::filter(current.choices, is_serial),
                                            std::views::filter(proposal_.choices, is_serial), is_same);
  return keeps_all ? outcome : Outcome::kImpossible;
}

bool Proposer::is_reused(const Site& site) const {
  return !is_never_reused(site) && !(site.serial && renews_serial_);
}

Proposer::Outcome Proposer::change_at(const Trace& current, size_t index, double step) {
  // The trace knows how likely the prior is to give the old value again. Where that leaves only one other,
  // the model need not run to find out which it is.
  const PpcChoice& old = current.choices[index];
  if (step == kFromPrior && two_valued_[old.site] != 0 &&
      metropolis_accepts(old.log_density, execution_.rng)) {
    return Outcome::kUnchanged;
  }
  current_ = &current;
  index_ = index;
  step_ = step;
  changed_ = false;
  unchanged_ = false;
  match_at_once_ = must_always_match_ || renews_serial_;
  bool alive = run_from_start();
  if (unchanged_) return Outcome::kUnchanged;
  if (!alive && changed_ && !matching_ && (execution_.replay - 1)->log_density == kLogZero) {
    // A replayed value has left its support. Matching sees the bounds, and can draw it afresh.
    match_at_once_ = true;
    alive = run_from_start();
  }
  if (alive && !matching_) {
    const auto end = static_cast<size_t>(execution_.replay - proposal_.choices.data());
    add_replayed_ratios(end);
    proposal_.choices.resize(end);
  }
  execution_.stop_replaying();
  proposal_.choices.push_back(Trace::kEnd);
  if (!alive) return Outcome::kImpossible;
  proposal_.score = Score::of(execution_);
  log_correction_ += change_correction_;
  return !matching_ || redraws_are_reversible() ? Outcome::kProposed : Outcome::kImpossible;
}

bool Proposer::run_from_start() {
  proposal_.choices = current_->choices;
  proposal_.choices[index_].site = kAskTheHooks;
  matching_ = false;
  log_correction_ = 0;
  execution_.engine = this;
  execution_.choose = choose_change;
  execution_.record = record_change;
  execution_.replay = proposal_.choices.data();
  return execution_.weigh();
}

// A site that turns out to have more values loses this one proposal, and is drawn in the usual way from then
// on.
PpcWord Proposer::flip(int64_t site, double lower, double upper) {
  const PpcWord old = current_->choices[index_].value;
  if (sites_[site].kind == ValueType::Kind::kBool) return {.integer = 1 - old.integer};
  if (upper - lower == 1) {
    return {.integer = old.integer + (static_cast<double>(old.integer) == lower ? 1 : -1)};
  }
  two_valued_[site] = 0;
  return old;
}

// A symmetric step: in the unconstrained coordinate of a real, or to another value of a bool or an int.
PpcWord Proposer::walk(const Site& site, double lower, double upper) {
  constexpr double kFewValues = 8;
  constexpr double kLongestJump = 1e15;
  Rng& rng = execution_.rng;
  const PpcWord old = current_->choices[index_].value;
  if (site.is_real()) {
    const double x = to_draw(to_coordinate(old.real, lower, upper) + step_ * rng.normal(), lower, upper);
    if (is_at_edge(x, lower, upper) || is_at_edge(old.real, lower, upper)) execution_.abandon();
    change_correction_ = log_jacobian_at(x, lower, upper) - log_jacobian_at(old.real, lower, upper);
    return {.real = x};
  }
  if (site.kind == ValueType::Kind::kBool) return {.integer = 1 - old.integer};
  int64_t jump = 0;
  if (upper - lower < kFewValues) {
    jump = static_cast<int64_t>(lower) +
           static_cast<int64_t>(rng.below(static_cast<uint64_t>(upper - lower) + 1)) - old.integer;
  } else {
    const double distance = std::clamp(step_ * rng.normal(), -kLongestJump, kLongestJump);
    jump = static_cast<int64_t>(distance + std::copysign(1.0, distance));
  }
  PpcWord value{};
  if (__builtin_add_overflow(old.integer, jump, &value.integer) || !is_within(site, value, lower, upper)) {
    execution_.abandon();
  }
  return value;
}

bool Proposer::choose_change(PpcContext* context, int64_t site, double lower, double upper) {
  Proposer& self = of(context);
  if (self.changed_) {
    context->value = self.change_.value;
    return true;
  }
  self.change_correction_ = 0;
  if (self.step_ == kFromPrior && self.two_valued_[site] == 0) return false;
  context->value =
      self.step_ == kFromPrior ? self.flip(site, lower, upper) : self.walk(self.sites_[site], lower, upper);
  return true;
}

void Proposer::record_change(PpcContext* context, int64_t site, double log_density) {
  Proposer& self = of(context);
  const PpcChoice& old = self.current_->choices[self.index_];
  if (!self.changed_) {
    self.unchanged_ =
        context->value.integer == old.value.integer && !self.must_always_match_ && !self.renews_serial_;
    if (self.unchanged_ || !(log_density > kLogZero)) self.execution_.abandon();
    // A draw from the prior cancels against its own density.
    if (self.step_ != kFromPrior) self.change_correction_ += log_density - old.log_density;
    self.change_ = {site, context->value, log_density};
    self.changed_ = true;
  }
  *context->replay++ = self.change_;
  context->choose = choose_by_address;
  context->record = record_by_address;
  if (self.match_at_once_) self.start_matching();
}

void Proposer::add_replayed_ratios(size_t end) {
  double sum = 0;
  for (size_t i = index_ + 1; i < end; ++i) {
    sum += proposal_.choices[i].log_density - current_->choices[i].log_density;
  }
  log_correction_ += sum;
}

void Proposer::start_matching() {
  const auto done = static_cast<size_t>(execution_.replay - proposal_.choices.data());
  add_replayed_ratios(done);
  proposal_.choices.resize(done);
  execution_.stop_replaying();
  matching_ = true;
  redraws_.clear();
  index_old_draws(done);
}

// Lists the old draws that are still to come, by site, and leaves the addresser just after the first `done`.
void Proposer::index_old_draws(size_t done) {
  const std::vector<PpcChoice>& old = current_->choices;
  old_occurrences_.resize(current_->size());
  next_of_site_.resize(current_->size());
  addresser_.reset();
  for (size_t i = 0; i < current_->size(); ++i) old_occurrences_[i] = addresser_.next_occurrence(old[i].site);
  std::ranges::fill(first_of_site_, kNone);
  for (size_t i = current_->size(); i-- > done;) {
    next_of_site_[i] = std::exchange(first_of_site_[old[i].site], i);
  }
  addresser_.reset();
  for (size_t i = 0; i < done; ++i) addresser_.next_occurrence(old[i].site);
}

bool Proposer::choose_by_address(PpcContext* context, int64_t site, double lower, double upper) {
  Proposer& self = of(context);
  if (!self.matching_) self.start_matching();
  const int64_t occurrence = self.addresser_.next_occurrence(site);
  size_t& old = self.first_of_site_[site];
  while (old != kNone && self.old_occurrences_[old] < occurrence) old = self.next_of_site_[old];
  const bool found =
      old != kNone && self.old_occurrences_[old] == occurrence && self.is_reused(self.sites_[site]);
  self.matched_ = found ? old : kNone;
  if (found) context->value = self.current_->choices[old].value;
  self.reusing_ = found && is_within(self.sites_[site], context->value, lower, upper);
  const bool can_draw = !self.sites_[site].improper && (!self.sites_[site].serial || self.renews_serial_);
  if (!self.reusing_ && !can_draw) self.execution_.abandon();
  return self.reusing_;
}

void Proposer::record_by_address(PpcContext* context, int64_t site, double log_density) {
  Proposer& self = of(context);
  if (!(log_density > kLogZero)) self.execution_.abandon();
  self.proposal_.choices.push_back({site, context->value, log_density});
  if (self.reusing_) {
    self.log_correction_ += log_density - self.current_->choices[self.matched_].log_density;
  } else if (self.matched_ != kNone) {
    self.redraws_.push_back({self.matched_, context->value});
  }
}

// The way back draws afresh only where the new value is outside the old bounds too. Anywhere else it would
// keep that value, and never return. Traces hold no bounds, so this runs the old one again.
bool Proposer::redraws_are_reversible() {
  if (redraws_.empty()) return true;
  checked_ = 0;
  execution_.record = nullptr;
  execution_.choose = [](PpcContext* context, int64_t site, double lower, double upper) {
    Proposer& self = of(context);
    for (const Redraw& redraw : self.redraws_) {
      if (redraw.old_index != self.checked_) continue;
      if (is_within(self.sites_[site], redraw.value, lower, upper)) self.execution_.abandon();
    }
    context->value = self.current_->choices[self.checked_++].value;
    return true;
  };
  return execution_.weigh() && replay_trace(execution_, proposal_);
}

StepSizes::StepSizes(const Description& description)
    : sites_(&description.sites), by_site_(std::ranges::any_of(description.sites, &Site::conditional)) {}

double StepSizes::pick(const Trace& trace, size_t index, Rng& rng) const {
  constexpr double kShareFromPrior = 0.15;
  constexpr double kLeastJitter = 0.4;
  constexpr double kRangeOfJitter = 1.2;
  const Site& site = (*sites_)[trace.choices[index].site];
  if (site.black_box || (!site.improper && rng.uniform() < kShareFromPrior)) return kFromPrior;
  const size_t at = slot(trace, index);
  // Draws that share a step may differ in scale, so it varies a little.
  return (at < steps_.size() ? steps_[at].size : 1) * (kLeastJitter + kRangeOfJitter * rng.uniform());
}

// Robbins-Monro stochastic approximation on the log of the size.
void StepSizes::learn(const Trace& trace, size_t index, bool accepted) {
  constexpr double kBestAcceptance = 0.44;  // For one dimension: Roberts and Rosenthal (2001).
  constexpr double kTrialsAtFullRate = 8;
  constexpr double kShortestStep = 1e-100;
  constexpr double kLongestStep = 1e100;
  const size_t at = slot(trace, index);
  if (at >= steps_.size()) steps_.resize(at + 1);
  Step& step = steps_[at];
  step.trials += 1;
  const double rate = 1 / std::sqrt(1 + step.trials / kTrialsAtFullRate);
  const double surplus = (accepted ? 1 : 0) - kBestAcceptance;
  step.size = std::clamp(step.size * std::exp(rate * surplus), kShortestStep, kLongestStep);
}

void StepSizes::loosen() {
  constexpr double kMostRemembered = 400;
  for (Step& step : steps_) step.trials = std::min(step.trials, kMostRemembered);
}

}  // namespace ppc
