#include "engines/stochastic/sources.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engines/common/coordinates.h"
#include "engines/traces/proposer.h"
#include "math/log_sum.h"
#include "model/error.h"

namespace ppc {

Sources::Sources(Execution& execution)
    : execution_(execution), sites_(execution.model().description.sites), reached_(sites_.size()) {
  current_.draws.resize(sites_.size());
  if (is_deterministic()) return;
  // Where draws come and go, one iteration's change would shift those of the next.
  const bool fixed_shape = std::ranges::none_of(sites_, &Site::conditional);
  for (size_t i = 0; i < sites_.size(); ++i) {
    if (sites_[i].role == Site::Role::kNondet) {
      has_nondet_ = true;
    } else if (!sites_[i].is_coordinate()) {
      has_latent_ = true;
      if (sites_[i].serial) {
        serial_sites_.push_back(i);
      } else if (sites_[i].local && fixed_shape) {
        local_sites_.push_back(i);
      } else {
        single_sites_.push_back(i);
      }
    }
  }
}

bool Sources::choose(PpcContext* context, int64_t site, double lower, double upper) {
  Sources& self = of(context);
  if (self.sites_[site].is_coordinate()) {
    if (self.next_coordinate_ == self.position_.size()) self.execution_.abandon();
    context->value.real = to_draw(self.position_[self.next_coordinate_++], lower, upper);
    self.log_prior_ += log_jacobian_at(context->value.real, lower, upper);
    return true;
  }
  std::vector<Draw>& draws = self.state_->draws[site];
  const size_t occurrence = self.reached_[site];
  if (occurrence == draws.size()) draws.push_back({.value = {}, .fresh = true});
  context->value = draws[occurrence].value;
  draws[occurrence].bounds = {lower, upper};
  return !draws[occurrence].fresh;
}

void Sources::record(PpcContext* context, int64_t site, double log_density) {
  Sources& self = of(context);
  if (!self.sites_[site].is_coordinate()) {
    Draw& draw = self.state_->draws[site][self.reached_[site]++];
    if (draw.fresh) self.state_->log_proposal += log_density;
    draw.value = context->value;
    draw.log_density = log_density;
    draw.before = {context->log_weight + self.log_prior_, context->order};
    draw.fresh = false;
  }
  if (!(log_density > kLogZero)) self.execution_.abandon();
  self.log_prior_ += log_density;
}

void Sources::begin(State& state, std::span<const double> position) {
  execution_.engine = this;
  execution_.choose = choose;
  execution_.record = record;
  state_ = &state;
  state.log_proposal = 0;
  log_prior_ = 0;
  position_ = position;
  next_coordinate_ = 0;
  std::ranges::fill(reached_, 0);
}

bool Sources::run(State& state) {
  begin(state, position_);
  if (!execution_.run()) return false;
  for (size_t site = 0; site < sites_.size(); ++site) state.draws[site].resize(reached_[site]);
  state.end = {execution_.log_weight + log_prior_, execution_.order};
  return true;
}

void Sources::forget_nondet() {
  for (size_t site = 0; site < sites_.size(); ++site) {
    if (sites_[site].role == Site::Role::kNondet) current_.draws[site].clear();
  }
}

// Each draw of a local site affects only what is added before the next one, and the rest of that stretch
// is the same in both runs. So one run tests a proposal for every one of them.
void Sources::update_together(size_t site) {
  proposal_ = current_;
  std::vector<Draw>& old = current_.draws[site];
  std::vector<Draw>& proposed = proposal_.draws[site];
  for (Draw& draw : proposed) draw.fresh = true;
  // A proposal of weight zero ends the run. It is taken back, and the run goes on past it.
  for (size_t last_failure = 0; !run(proposal_);) {
    if (reached_[site] <= last_failure) return;
    last_failure = reached_[site];
    proposed[last_failure - 1] = old[last_failure - 1];
  }
  const auto added = [site](const State& state, size_t k) {
    const std::vector<Draw>& draws = state.draws[site];
    const Level& next = k + 1 < draws.size() ? draws[k + 1].before : state.end;
    return Level{next.log_density - draws[k].before.log_density - draws[k].log_density,
                 next.order - draws[k].before.order};
  };
  for (size_t k = 0; k < old.size(); ++k) {
    const Level from = added(current_, k);
    const Level to = added(proposal_, k);
    proposals_ += 1;
    const bool accepted = to.order == from.order
                              ? metropolis_accepts(to.log_density - from.log_density, execution_.rng)
                              : to.order < from.order;
    if (!accepted) continue;
    acceptances_ += 1;
    old[k].value = proposed[k].value;
  }
}

size_t Sources::count_single(const State& state) const {
  size_t count = 0;
  for (const size_t site : single_sites_) count += state.draws[site].size();
  return count;
}

void Sources::update_one() {
  const size_t count = count_single(current_);
  if (count == 0) return;
  size_t occurrence = execution_.rng.below(count);
  auto site = single_sites_.begin();
  for (; occurrence >= current_.draws[*site].size(); ++site) occurrence -= current_.draws[*site].size();
  proposal_ = current_;
  proposal_.draws[*site][occurrence].fresh = true;
  // This draw may decide how many serial ones there are, and those cannot be continued.
  if (std::ranges::any_of(serial_sites_, [&](size_t serial) { return sites_[serial].conditional; })) {
    forget_serial(proposal_);
  }
  proposals_ += 1;
  if (!run(proposal_)) return;
  // The way back would draw this one again.
  const double picks = static_cast<double>(count) / static_cast<double>(count_single(proposal_));
  if (accepts_proposal(current_.draws[*site][occurrence].log_density + std::log(picks))) acceptances_ += 1;
}

bool Sources::accepts_proposal(double log_correction) {
  if (proposal_.end.order > current_.end.order) return false;
  // The way back would draw all that the proposal no longer reaches.
  for (size_t i = 0; i < sites_.size(); ++i) {
    for (size_t k = proposal_.draws[i].size(); k < current_.draws[i].size(); ++k) {
      log_correction += current_.draws[i][k].log_density;
    }
  }
  const double log_ratio =
      proposal_.end.log_density - current_.end.log_density + log_correction - proposal_.log_proposal;
  if (proposal_.end.order == current_.end.order && !metropolis_accepts(log_ratio, execution_.rng)) {
    return false;
  }
  std::swap(current_, proposal_);
  return true;
}

void Sources::forget_serial(State& state) const {
  for (const size_t site : serial_sites_) state.draws[site].clear();
}

// Whole sequences are seldom accepted, so a sweep makes about as many proposals as it takes for one to be.
void Sources::update_serial() {
  constexpr double kMostProposals = 32;
  const auto count =
      static_cast<int>(std::min((serial_proposals_ + 1) / (serial_acceptances_ + 1), kMostProposals));
  for (int i = 0; i < count; ++i) {
    proposal_ = current_;
    forget_serial(proposal_);
    serial_proposals_ += 1;
    if (run(proposal_) && accepts_proposal(0)) serial_acceptances_ += 1;
  }
}

double Sources::serial_renewals() const {
  if (serial_sites_.empty()) return INFINITY;
  return serial_acceptances_ - serial_acceptances_in_warmup_;
}

// Draws the latent values afresh until the position has weight with them.
bool Sources::make_current_possible() {
  constexpr int kFreshStarts = 100;
  for (int tries = 0; !run(current_); ++tries) {
    if (tries == kFreshStarts) return false;
    for (const auto* group : {&local_sites_, &single_sites_, &serial_sites_}) {
      for (const size_t site : *group) current_.draws[site].clear();
    }
  }
  return true;
}

bool Sources::update_latent(std::span<const double> position, int64_t sweeps) {
  if (!has_latent_) return true;
  position_ = position;
  if (!make_current_possible()) return false;
  // The number of steps may not follow the draws, so it stays as it first was.
  if (steps_in_sweep_ == 0 && !single_sites_.empty()) steps_in_sweep_ = count_single(current_) + 1;
  // Updating a local site changes values without running the model on them.
  bool levels_are_stale = false;
  const auto refresh_levels = [&] { return !std::exchange(levels_are_stale, false) || run(current_); };
  for (int64_t sweep = 0; sweep < sweeps; ++sweep) {
    const bool needs_levels = steps_in_sweep_ > 0 || !serial_sites_.empty();
    if (needs_levels && !refresh_levels()) return false;
    if (!serial_sites_.empty()) update_serial();
    for (size_t i = 0; i < steps_in_sweep_; ++i) update_one();
    for (const size_t site : local_sites_) {
      if (!refresh_levels()) return false;
      update_together(site);
      levels_are_stale = true;
    }
  }
  return true;
}

void Sources::require_fixed_supports(std::span<const double> position) {
  position_ = position;
  if (!has_latent_ || !run(current_)) return;
  std::vector<double> nearby(position.begin(), position.end());
  constexpr double kNudge = 1e-6;
  for (double& u : nearby) u += kNudge * execution_.rng.normal();
  proposal_ = current_;
  position_ = nearby;
  run(proposal_);
  position_ = position;
  for (size_t site = 0; site < sites_.size(); ++site) {
    if (std::ranges::equal(current_.draws[site], proposal_.draws[site], {}, &Draw::bounds, &Draw::bounds)) {
      continue;
    }
    throw Error(execution_.model().description.where(sites_[site].place) + ": the support of '" +
                sites_[site].name +
                "' depends on other draws, which biases sghmc's gradients. Scale a draw of fixed support "
                "instead, as in w * nuisance(Uniform(0, 1)), or use --method rmh");
  }
}

bool Sources::gradient(std::span<const double> position, std::span<double> derivative) {
  ++evaluations_;
  const bool finite = is_deterministic() ? execution_.evaluate_gradient(position, derivative)
                                         : execution_.evaluate_stochastic_gradient(
                                               position, derivative, [&] { begin(current_, position); });
  if (!finite || !std::ranges::all_of(derivative, [](double x) { return std::isfinite(x); })) return false;
  last_finite_ = {execution_.log_density(), execution_.order};
  return true;
}

const PpcWord* Sources::result(std::span<const double> position) {
  if (is_deterministic()) {
    execution_.choose = nullptr;
    execution_.record = nullptr;
    return execution_.report(position) ? execution_.result : nullptr;
  }
  position_ = position;
  return execution_.retry_predictions([&] { return run(current_); }) ? execution_.result : nullptr;
}

}  // namespace ppc
