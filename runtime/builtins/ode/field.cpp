#include "builtins/ode/field.h"

#include <algorithm>
#include <cmath>

namespace ppc::ode {

namespace {

// An argument may lie in the model's own buffer, which the next call overwrites.
State held_copy(State values, std::vector<double>& store) {
  store.assign(values.begin(), values.end());
  return store;
}

}  // namespace

Field::Field(ModelRates& rates)
    : rates_(rates),
      before_(rates.states()),
      beyond_(rates.states()),
      moved_(rates.states()),
      weights_(rates.states()),
      shared_weights_(rates.states()) {}

State Field::move(double t, State y, const double* rates, double to) {
  for (size_t i = 0; i < moved_.size(); ++i) moved_[i] = y[i] + (to - t) * rates[i];
  return moved_;
}

double Field::gap_speed(Setting setting, size_t number, double t, State y, const double* rates,
                        double instant) {
  const auto gap_at = [&](double time) -> double {
    const Setting met = rates_.read_switches(time, move(t, y, rates, time), setting);
    return number < met.size() ? met[number].gap : NAN;
  };
  const double earlier = t - instant;
  const double later = t + instant;
  return (gap_at(later) - gap_at(earlier)) / (later - earlier);
}

Field::Mix Field::find_mix(const Regime& regime, double t, State y) {
  rates_.evaluate(t, y, regime.setting, before_.data());
  rates_.evaluate(t, y, regime.beyond, beyond_.data());
  const double before = gap_speed(regime.setting, regime.surface, t, y, before_.data(), regime.instant);
  const double beyond = gap_speed(regime.setting, regime.surface, t, y, beyond_.data(), regime.instant);
  return {before / (before - beyond), beyond - before};
}

void Field::evaluate_sliding(const Regime& regime, double t, State y, double* rates) {
  y = held_copy(y, argument_);
  const double share = find_mix(regime, t, y).share;
  for (size_t i = 0; i < before_.size(); ++i) rates[i] = before_[i] + share * (beyond_[i] - before_[i]);
}

// The share is defined by gap_t + gap_y . f = 0, so by implicit differentiation, with
// m = w . (f_beyond - f_before) / gap_y . (f_beyond - f_before), the gradient of w . f is that of
// (w - m gap_y) . f at a fixed share, less m times the change of the gap's gradient along the path.
void Field::pull_back_sliding(const Regime& regime, double t, State y, const double* given_weights) {
  const size_t states = before_.size();
  const State weights = held_copy({given_weights, states}, argument_);
  const Mix mix = find_mix(regime, t, y);
  double multiplier = 0;
  for (size_t i = 0; i < states; ++i) multiplier += weights[i] * (beyond_[i] - before_[i]);
  multiplier /= mix.speed_of_difference;

  // Only the gap's gradient in the state is wanted, so a second call takes back the rest.
  rates_.pull_back_gap(t, y, regime.setting, regime.surface, -multiplier);
  rates_.take_gradient(weights_);
  for (size_t i = 0; i < states; ++i) weights_[i] += weights[i];
  rates_.pull_back_gap(t, y, regime.setting, regime.surface, multiplier);
  rates_.take_gradient(shared_weights_);
  for (const auto& [setting, share] :
       {std::pair(regime.setting, 1 - mix.share), {regime.beyond, mix.share}}) {
    for (size_t i = 0; i < states; ++i) shared_weights_[i] = share * weights_[i];
    rates_.pull_back(t, y, setting, shared_weights_.data());
  }

  std::vector<double>& rates = before_;
  for (size_t i = 0; i < states; ++i) rates[i] += mix.share * (beyond_[i] - before_[i]);
  const double earlier = t - regime.instant;
  const double later = t + regime.instant;
  const double weight = multiplier / (later - earlier);
  rates_.pull_back_gap(later, move(t, y, rates.data(), later), regime.setting, regime.surface, -weight);
  rates_.pull_back_gap(earlier, move(t, y, rates.data(), earlier), regime.setting, regime.surface, weight);
}

void Field::watch(const Regime& regime, double t, State y, std::vector<Watched>& watched) {
  watched.clear();
  const auto add = [&](Setting setting, Watched::Side side) {
    const Setting met = rates_.read_switches(t, y, setting);
    const bool has_surface = regime.slides() && regime.surface < met.size();
    for (size_t k = 0; k < std::min(met.size(), setting.size()); ++k) {
      Watched& next = watched.emplace_back();
      next.reading = met[k];
      next.side = side;
      next.number = k;
      // Several switches may lie on the surface, such as y > 0 and y <= 0. A gap of NaN is never crossed.
      if (has_surface && std::abs(met[k].gap) == std::abs(met[regime.surface].gap)) next.reading.gap = NAN;
    }
  };
  add(regime.setting, Watched::Side::kOwn);
  if (!regime.slides()) return;
  add(regime.beyond, Watched::Side::kBeyond);
  watched.push_back({{Switch::Kind::kFloor, find_mix(regime, t, y).share, 0}, Watched::Side::kShare, 0});
}

}  // namespace ppc::ode
