#include "engines/stochastic/scenarios.h"

#include <algorithm>

#include "math/log_sum.h"

namespace ppc {
namespace {

bool is_nondet(const Site& site) { return site.role == Site::Role::kNondet; }

}  // namespace

Scenarios::Scenarios(Job& job)
    : execution_(job.model(), job.silent_environment()),
      sites_(job.description().sites),
      reuses_boxes_(std::ranges::none_of(
          sites_, [](const Site& site) { return site.black_box && (site.conditional || site.dependent); })) {
  execution_.engine = this;
  execution_.choose = choose;
  execution_.record = record;
}

void Scenarios::renew(Rng& rng) {
  seed_ = rng();
  for (std::vector<PpcWord>& values : boxed_) values.clear();
}

double Scenarios::log_density(const Trace& trace, size_t scenario) {
  if (scenario >= boxed_.size()) boxed_.resize(scenario + 1);
  boxes_ = &boxed_[scenario];
  boxes_used_ = 0;
  next_ = trace.choices.data();
  log_prior_ = 0;
  execution_.rng = Rng(seed_, scenario);
  if (!execution_.run()) {
    // The rest of a serial source's draws could not be added later.
    boxes_->clear();
    return kLogZero;
  }
  skip_nondet();
  if (next_->site != Trace::kEnd.site) throw changed_draws(next_->site);
  if (execution_.order != trace.order()) {
    throw NoAnswer(
        "the order of the weight depends on nondet draws, so it has no mean that could be compared");
  }
  return execution_.log_weight + log_prior_;
}

void Scenarios::skip_nondet() {
  while (next_->site != Trace::kEnd.site && is_nondet(sites_[next_->site])) ++next_;
}

Error Scenarios::changed_draws(int64_t site) const {
  return Error{execution_.model().description.where(sites_[site].place) + ": nondet draws decide whether '" +
               sites_[site].name + "' is drawn, but the other draws must suit them all; draw it in any case"};
}

bool Scenarios::choose(PpcContext* context, int64_t site, double /*lower*/, double /*upper*/) {
  Scenarios& self = of(context);
  if (is_nondet(self.sites_[site])) {
    if (!self.sites_[site].black_box || self.boxes_used_ == self.boxes_->size()) return false;
    context->value = (*self.boxes_)[self.boxes_used_];
    return true;
  }
  self.skip_nondet();
  if (self.next_->site != site) self.execution_.abandon_with([&] { return self.changed_draws(site); });
  context->value = (self.next_++)->value;
  return true;
}

void Scenarios::record(PpcContext* context, int64_t site, double log_density) {
  Scenarios& self = of(context);
  if (!(log_density > kLogZero)) self.execution_.abandon();
  if (!is_nondet(self.sites_[site])) {
    self.log_prior_ += log_density;
  } else if (self.sites_[site].black_box && self.reuses_boxes_ && self.boxes_used_++ == self.boxes_->size()) {
    self.boxes_->push_back(context->value);
  }
}

bool has_nondet(const Description& description) { return std::ranges::any_of(description.sites, is_nondet); }

std::optional<Obstacle> nuisance_beside_nondet(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role == Site::Role::kNuisance && has_nondet(model.description)) {
      return Obstacle{site.place,
                      "'" + site.name + "' would have to be averaged out for each value of the nondet draws"};
    }
  }
  return std::nullopt;
}

}  // namespace ppc
