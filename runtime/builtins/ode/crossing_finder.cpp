#include "builtins/ode/crossing_finder.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ppc::ode {
namespace {

// Shares of a stride. They are uneven, so that no period fits them all.
constexpr std::array kSamplePlaces = {0.0, 0.29, 0.62, 1.0};
// A parabola turns only if it bends by over a quarter of its change. This leaves a factor of two.
constexpr double kMostBend = 0.125;
constexpr double kFirstStrideOfSpan = 1e-6;
constexpr double kLeastStrideOfStep = 1e-6;
constexpr double kLeastStrideInRoundings = 8;
constexpr double kGrowth = 3;
// A crossing may bring other switches into play.
constexpr double kShrinkingAtCrossing = 0.1;
constexpr double kRounding = std::numeric_limits<double>::epsilon();

auto first_crossed(const std::vector<Watched>& watched) {
  return std::ranges::find_if(watched, [](const Watched& one) { return one.reading.is_crossed(); });
}

}  // namespace

CrossingFinder::CrossingFinder(Field& field, size_t states, double span)
    : field_(field), stride_(kFirstStrideOfSpan * span), y_(states) {}

void CrossingFinder::sample(const Regime& regime, Piece piece, double t, std::vector<Watched>& watched) {
  piece.evaluate(t, y_);
  field_.watch(regime, t, y_, watched);
}

bool CrossingFinder::are_gaps_straight() const {
  const size_t count = std::ranges::min_element(samples_, {}, &std::vector<Watched>::size)->size();
  for (size_t k = 0; k < count; ++k) {
    const double first = samples_.front()[k].reading.gap;
    const double change = samples_.back()[k].reading.gap - first;
    double bend = 0;
    double margin = INFINITY;
    for (size_t i = 0; i < kSamples; ++i) {
      const Switch& reading = samples_[i][k].reading;
      bend = std::max(bend, std::abs(reading.gap - first - kSamplePlaces[i] * change));
      margin = std::min(margin, reading.margin());
    }
    if (bend > kMostBend * std::max(margin, std::abs(change))) return false;
  }
  return true;
}

Crossing CrossingFinder::bisect(const Regime& regime, Piece piece, double before, double after) {
  std::vector<Watched>& at_after = samples_.back();
  std::vector<Watched>& at_middle = samples_.front();
  const double stride = std::min(stride_, piece.length());
  const double resolution = kRounding * std::max({std::abs(before), std::abs(after), stride});
  while (after - before > resolution) {
    const double middle = before + (after - before) / 2;
    sample(regime, piece, middle, at_middle);
    if (first_crossed(at_middle) == at_middle.end()) {
      before = middle;
    } else {
      after = middle;
      at_after.swap(at_middle);
    }
  }
  stride_ *= kShrinkingAtCrossing;
  return {after, *first_crossed(at_after), stride};
}

std::optional<Crossing> CrossingFinder::find(const Regime& regime, Piece piece, double end) {
  const double least =
      std::max(kLeastStrideOfStep * piece.length(), kLeastStrideInRoundings * kRounding * std::abs(end));
  double t = piece.start();
  sample(regime, piece, t, samples_.front());
  while (t < end) {
    stride_ = std::max(stride_, least);
    const double next = std::min(t + stride_, end);
    const auto place = [&](size_t i) { return i + 1 == kSamples ? next : t + kSamplePlaces[i] * (next - t); };
    for (size_t i = 1; i < kSamples; ++i) sample(regime, piece, place(i), samples_[i]);
    if (stride_ > least && !are_gaps_straight()) {
      stride_ = (next - t) / kGrowth;
      continue;
    }
    for (size_t i = 1; i < kSamples; ++i) {
      if (first_crossed(samples_[i]) == samples_[i].end()) continue;
      samples_[i].swap(samples_.back());
      return bisect(regime, piece, place(i - 1), place(i));
    }
    stride_ = std::max(stride_, kGrowth * (next - t));
    samples_.front().swap(samples_.back());
    t = next;
  }
  return std::nullopt;
}

}  // namespace ppc::ode
