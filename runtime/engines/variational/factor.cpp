#include "engines/variational/factor.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "engines/common/coordinates.h"
#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr size_t kPriorDraws = 32;
constexpr double kLargestTable = 64;
// Keeps every value of a table possible, so that one which was given up early can come back.
constexpr double kLargestLogit = 8;
constexpr double kPseudoCount = 0.5;
// The interquartile ranges of the standard normal and logistic distributions.
constexpr double kNormalQuartiles = 1.35;
constexpr double kLogisticQuartiles = 2.2;
constexpr double kLeastFirstNormalScale = 1e-300;
constexpr double kLeastFirstLogisticScale = 0.5;
constexpr double kLeastLogisticLogScale = -2.5;
constexpr double kMostScalesOutsideBounds = 10;
constexpr double kNearLargestInt = 9e18;

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

// The logistic distribution's mass between two standardised points, and its derivatives in the
// location (in units of the scale) and in the log scale.
struct Slice {
  Slice(double from, double to)
      : mass(from > 0 ? logistic(-from) - logistic(-to) : logistic(to) - logistic(from)) {
    for (const auto& [z, sign] : {std::pair(from, 1.0), std::pair(to, -1.0)}) {
      if (std::isinf(z)) continue;
      const double density = logistic(z) * logistic(-z);
      by_location += sign * density;
      by_log_scale += sign * density * z;
    }
  }

  double mass;
  double by_location = 0;
  double by_log_scale = 0;
};

}  // namespace

Factor::Family Factor::family_for(const Site& site, double lower, double upper) {
  if (site.is_real()) return Family::kNormal;
  return upper - lower < kLargestTable ? Family::kTable : Family::kRounded;
}

Factor::Factor(const Site& site, double lower, double upper)
    : family_(family_for(site, lower, upper)),
      first_value_(lower),
      parameters_(family_ == Family::kTable ? static_cast<size_t>(upper - lower) + 1 : 2) {}

bool Factor::covers(double lower, double upper) const {
  return family_ != Family::kTable || (lower >= first_value_ && upper < first_value_ + 4 * kLargestTable);
}

void Factor::see_prior_draw(PpcWord value, double lower, double upper) {
  const double x = family_ == Family::kNormal ? to_coordinate(value.real, lower, upper)
                                              : static_cast<double>(value.integer);
  if (ready_ || !std::isfinite(x)) return;
  prior_draws_.push_back(x);
  if (prior_draws_.size() < kPriorDraws) return;
  ready_ = true;
  if (family_ == Family::kTable) {
    for (size_t k = 0; k < parameters_.size(); ++k) {
      parameters_[k].value =
          std::log(kPseudoCount + static_cast<double>(std::ranges::count(
                                      prior_draws_, first_value_ + static_cast<double>(k))));
    }
  } else {
    // Quartiles, since a prior may have no variance.
    std::ranges::sort(prior_draws_);
    const double spread = prior_draws_[3 * kPriorDraws / 4] - prior_draws_[kPriorDraws / 4];
    parameters_[kLocation].value = prior_draws_[kPriorDraws / 2];
    parameters_[kLogScale].value = std::log(
        family_ == Family::kNormal ? std::max(spread / kNormalQuartiles, kLeastFirstNormalScale)
                                   : std::max(spread / kLogisticQuartiles, kLeastFirstLogisticScale));
  }
  prior_draws_ = {};
}

std::span<Factor::Parameter> Factor::table(double lower, double upper) {
  const auto first = static_cast<size_t>(lower - first_value_);
  const auto end = static_cast<size_t>(upper - first_value_) + 1;
  if (end > parameters_.size()) parameters_.resize(end);
  return std::span(parameters_).subspan(first, end - first);
}

std::pair<double, double> Factor::placement(double lower, double upper) const {
  const double scale = std::exp(parameters_[kLogScale].value);
  // Far outside the bounds the mass would underflow.
  return {std::clamp(parameters_[kLocation].value, lower - kMostScalesOutsideBounds * scale,
                     upper + kMostScalesOutsideBounds * scale),
          scale};
}

PpcWord Factor::draw(Rng& rng, double lower, double upper) {
  if (family_ == Family::kNormal) {
    const double u = parameters_[kLocation].value + std::exp(parameters_[kLogScale].value) * rng.normal();
    return {.real = to_draw(u, lower, upper)};
  }
  double k = lower;
  if (family_ == Family::kTable) {
    double total = 0;
    double value = lower;
    // Each value replaces the choice so far with its share of the weight so far.
    for (const Parameter& logit : table(lower, upper)) {
      const double weight = std::exp(logit.value);
      total += weight;
      if (total * rng.uniform() < weight) k = value;
      ++value;
    }
  } else {
    const auto [location, scale] = placement(lower, upper);
    const double from = (lower - 0.5 - location) / scale;
    const double p = logistic(from) + Slice(from, (upper + 0.5 - location) / scale).mass * rng.uniform();
    k = std::clamp(std::round(location + scale * std::log(p / (1 - p))), std::max(lower, -kNearLargestInt),
                   std::min(upper, kNearLargestInt));
  }
  return {.integer = static_cast<int64_t>(k)};
}

double Factor::log_density(PpcWord value, double lower, double upper, std::vector<Score>& scores) {
  if (family_ == Family::kNormal) {
    const double log_scale = parameters_[kLogScale].value;
    const double z =
        (to_coordinate(value.real, lower, upper) - parameters_[kLocation].value) / std::exp(log_scale);
    if (!std::isfinite(z) || is_at_edge(value.real, lower, upper)) return kLogZero;
    scores.push_back({this, kLocation, z});
    scores.push_back({this, kLogScale, z * z - 1});
    return -0.5 * (z * z + std::log(2 * std::numbers::pi)) - log_scale -
           log_jacobian_at(value.real, lower, upper);
  }
  const auto k = static_cast<double>(value.integer);
  if (family_ == Family::kTable) {
    const size_t start = scores.size();
    double total = 0;
    for (const Parameter& logit : table(lower, upper)) {
      scores.push_back({this, static_cast<size_t>(&logit - parameters_.data()), std::exp(logit.value)});
      total += scores.back().value;
    }
    const auto chosen = static_cast<size_t>(k - first_value_);
    for (Score& score : std::span(scores).subspan(start)) {
      score.value = (score.parameter == chosen ? 1 : 0) - score.value / total;
    }
    return parameters_[chosen].value - std::log(total);
  }
  const auto [location, scale] = placement(lower, upper);
  const Slice whole((lower - 0.5 - location) / scale, (upper + 0.5 - location) / scale);
  const Slice own((k - 0.5 - location) / scale, (k + 0.5 - location) / scale);
  scores.push_back({this, kLocation, own.by_location / own.mass - whole.by_location / whole.mass});
  scores.push_back({this, kLogScale, own.by_log_scale / own.mass - whole.by_log_scale / whole.mass});
  return std::log(own.mass / whole.mass);
}

void Factor::add_to_batch(size_t parameter, double score, double gain) {
  Parameter& p = parameters_[parameter];
  p.score += score;
  p.score_gain += score * gain;
  p.square += score * score;
  p.square_gain += score * score * gain;
  in_batch_ = true;
}

void Factor::step(double rate) {
  constexpr double kMomentumDecay = 0.8;
  // Gradients shrink by orders of magnitude on the way from the prior, so the memory is short.
  constexpr double kSecondMomentDecay = 0.95;
  constexpr double kEpsilon = 1e-6;
  if (!std::exchange(in_batch_, false)) return;
  const auto steps = static_cast<double>(++steps_);
  const double location_unit = family_ == Family::kTable ? 1 : 2 * std::exp(parameters_[kLogScale].value);
  for (size_t k = 0; k < parameters_.size(); ++k) {
    Parameter& p = parameters_[k];
    // The score is its own control variate (Ranganath, Gerrish and Blei 2014, equation 9).
    const double gradient = p.square > 0 ? p.score_gain - p.square_gain / p.square * p.score : 0;
    p = {.value = p.value,
         .momentum = p.momentum,
         .second_moment = p.second_moment};  // Starts the next batch.
    if (!std::isfinite(gradient * gradient)) continue;
    p.momentum += (1 - kMomentumDecay) * (gradient - p.momentum);
    p.second_moment += (1 - kSecondMomentDecay) * (gradient * gradient - p.second_moment);
    const double direction =
        p.momentum / (1 - std::pow(kMomentumDecay, steps)) /
        (std::sqrt(p.second_moment / (1 - std::pow(kSecondMomentDecay, steps))) + kEpsilon);
    p.value += rate * direction * (k == kLocation ? location_unit : 1);
    if (family_ == Family::kTable) p.value = std::clamp(p.value, -kLargestLogit, kLargestLogit);
  }
  if (family_ == Family::kRounded) {
    parameters_[kLogScale].value = std::max(parameters_[kLogScale].value, kLeastLogisticLogScale);
  }
}

}  // namespace ppc
