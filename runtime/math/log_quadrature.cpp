#include "math/log_quadrature.h"

#include <algorithm>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <cmath>
#include <numbers>
#include <utility>

#include "math/log_sum.h"

namespace ppc {
namespace {

using Kronrod = boost::math::quadrature::gauss_kronrod<double, 15>;
using Gauss = boost::math::quadrature::gauss<double, 7>;

// The outermost reach distances of about 1e-137 and 1e137.
constexpr std::array kFirstCuts = {-6.0, -3.0, -1.5, 0.0, 1.5, 3.0, 6.0};
constexpr size_t kMostBisections = 1000;
constexpr size_t kMoreForEachBreak = 50;
constexpr double kTolerance = 1e-7;
constexpr double kRoundingOfLog = 1e-14;
constexpr double kNegligible = -25;  // The log of a node's share of the integral.
constexpr double kSteep = 4;         // A change of the log between neighbouring nodes.
// An outer integral asks for inner ones so far out that doubles cannot resolve their peaks. There, only the
// log is of use, and it is taken as found once this many bisections have not changed it.
constexpr double kUnresolvedLog = -1e15;
constexpr size_t kBisectionsToSettle = 50;

// Positions 1 to 15 are the nodes from left to right; 0 and 16 are the ends.
constexpr size_t kMiddle = 8;

// Boost lists half of a symmetric rule, from the middle outwards.
size_t rule_index(size_t position) { return position > kMiddle ? position - kMiddle : kMiddle - position; }

double abscissa(size_t position) {
  const size_t index = rule_index(position);
  const double distance = index == kMiddle ? 1 : Kronrod::abscissa()[index];
  return position > kMiddle ? distance : -distance;
}

// The rule cannot see a peak that is narrower than its spacing. A term far above its neighbours betrays
// one, and the drop to them bounds how much higher it can be.
double hidden_log_mass(std::span<const double> terms) {
  double most = kLogZero;
  for (size_t i = 0; i < terms.size(); ++i) {
    const bool at_end = i == 0 || i + 1 == terms.size();
    const double left = terms[i == 0 ? 1 : i - 1];
    const double right = terms[i + 1 == terms.size() ? i - 1 : i + 1];
    const double drop = terms[i] - std::min(left, right);
    if (terms[i] < std::max(left, right) || !(drop > kSteep)) continue;
    const double rise = at_end || std::isinf(drop) ? 0 : drop;
    most = std::max(most, terms[i] + rise);
  }
  return most;
}

}  // namespace

LogQuadrature::LogQuadrature(std::function<double(double)> log_integrand, std::vector<double> breaks)
    : log_integrand_(std::move(log_integrand)), breaks_(std::move(breaks)) {}

// The maps of Takahasi and Mori (1974): tanh-sinh between two ends, exp-sinh from one, and else sinh-sinh.
LogQuadrature::Node LogQuadrature::locate(size_t segment, double v) const {
  const bool from_finite = std::isfinite(breaks_[segment]);
  const bool to_finite = std::isfinite(breaks_[segment + 1]);
  const double growth = std::exp(v);
  const double inner = std::numbers::pi / 4 * (growth - 1 / growth);
  const double slope = std::numbers::pi / 4 * (growth + 1 / growth);
  if (from_finite && to_finite) {
    const double share = 1 / (1 + std::exp(2 * std::abs(inner)));
    const double log_weight = std::log(2 * slope * share * (1 - share));
    return v < 0 ? Node{segment, segment, share, log_weight} : Node{segment, segment + 1, -share, log_weight};
  }
  if (from_finite) return {segment, segment, std::exp(inner), inner + std::log(slope)};
  if (to_finite) return {segment, segment + 1, -std::exp(inner), inner + std::log(slope)};
  return {segment, segment, std::sinh(inner), std::log(slope * std::cosh(inner))};
}

LogQuadrature::Sample LogQuadrature::sample(size_t segment, double v) {
  const Node node = locate(segment, v);
  const double length = breaks_[segment + 1] - breaks_[segment];
  const double unit = std::isfinite(length) ? length : 1;
  const double origin = breaks_[node.origin];
  const double x = (std::isfinite(origin) ? origin : 0) + unit * node.distance;
  // A point that rounds onto a break may be on the wrong side of a jump, or on a pole.
  if (x == origin) return {x, kLogZero, kLogZero};
  const double value = log_integrand_(x);
  return {x, value, std::isfinite(value) ? value + node.log_weight + std::log(unit) : kLogZero};
}

// A second peak may hide between nodes whose logs all fall the same way. They then bend upwards beside it,
// and the line through the nodes on its far flank bounds it.
double LogQuadrature::log_mass_behind_bends(std::span<const Sample> samples) {
  constexpr double kLargest = 1e300;
  // Over the gap after a node. NaN fails every test below.
  const auto slope = [&](size_t i) {
    if (i >= samples.size() - 1) return double{NAN};
    const double ratio =
        (samples[i + 1].log_value - samples[i].log_value) / (samples[i + 1].x - samples[i].x);
    return std::isfinite(ratio) ? ratio : NAN;
  };
  double most = kLogZero;
  for (size_t i = 0; i + 1 < samples.size(); ++i) {
    const double width = samples[i + 1].x - samples[i].x;
    const double before = slope(i - 1);
    const double here = slope(i);
    const double after = slope(i + 1);
    if (!((here - before) * width > 0) && !((after - here) * width > 0)) continue;
    const double bound =
        std::fmax(samples[i].log_value + before * width, samples[i + 1].log_value - after * width);
    if (bound > std::max(samples[i].log_value, samples[i + 1].log_value) + kSteep) {
      most = std::max(most, std::min(bound, kLargest) + std::log(std::abs(width)));
    }
  }
  return most;
}

void LogQuadrature::add_panel(size_t segment, double from, double to, double at_from, double at_to) {
  Panel panel{segment, from, to, {}};
  const double half = (to - from) / 2;
  panel.terms.front() = at_from;
  panel.terms.back() = at_to;
  std::array<Sample, kPoints> samples{};
  for (size_t i = 1; i <= kPoints; ++i) {
    samples[i - 1] = sample(segment, from + half * (1 + abscissa(i)));
    panel.terms[i] = samples[i - 1].term;
  }
  const double scale = *std::max_element(panel.terms.begin() + 1, panel.terms.end() - 1);
  double fine = 0;
  double coarse = 0;
  for (size_t i = 1; i <= kPoints && scale > kLogZero; ++i) {
    const double value = std::exp(panel.terms[i] - scale);
    const size_t index = rule_index(i);
    fine += value * Kronrod::weights()[index];
    if (index % 2 == 0) coarse += value * Gauss::weights()[index / 2];
  }
  panel.log_integral = scale + std::log(fine * half);
  panel.log_error =
      std::max(scale + std::log(std::abs(fine - coarse)), hidden_log_mass(panel.terms)) + std::log(half);
  panel.log_error = std::max(panel.log_error, log_mass_behind_bends(samples));
  panels_.push_back(panel);
}

// Returns the log of the integrand at the outermost cuts, which stands for what lies beyond them.
double LogQuadrature::add_first_panels() {
  LogSum beyond_reach;
  for (size_t segment = 0; segment + 1 < breaks_.size(); ++segment) {
    if (!(breaks_[segment] < breaks_[segment + 1])) continue;
    std::array<double, kFirstCuts.size()> at_cuts{};
    for (size_t i = 0; i < kFirstCuts.size(); ++i) at_cuts[i] = sample(segment, kFirstCuts[i]).term;
    for (size_t i = 1; i < kFirstCuts.size(); ++i) {
      add_panel(segment, kFirstCuts[i - 1], kFirstCuts[i], at_cuts[i - 1], at_cuts[i]);
    }
    beyond_reach.add(at_cuts.front());
    beyond_reach.add(at_cuts.back());
  }
  return beyond_reach.log_total();
}

void LogQuadrature::bisect_worst_panel() {
  const auto worst = std::ranges::max_element(panels_, {}, &Panel::log_error);
  const Panel panel = std::exchange(*worst, panels_.back());
  panels_.pop_back();
  const double middle = (panel.from + panel.to) / 2;
  add_panel(panel.segment, panel.from, middle, panel.terms.front(), panel.terms[kMiddle]);
  add_panel(panel.segment, middle, panel.to, panel.terms[kMiddle], panel.terms.back());
}

bool LogQuadrature::run() {
  const double log_beyond_reach = add_first_panels();
  double earlier_log_integral = kLogZero;
  for (size_t bisections = 0; bisections < kMostBisections + kMoreForEachBreak * breaks_.size();
       ++bisections) {
    LogSum integral;
    LogSum error;
    for (const Panel& panel : panels_) {
      integral.add(panel.log_integral);
      error.add(panel.log_error);
    }
    log_integral_ = integral.log_total();
    if (integral.empty() && error.empty()) return true;
    // Huge logs carry rounding errors of their own.
    const double allowed = log_integral_ + std::log(kTolerance + kRoundingOfLog * std::abs(log_integral_));
    if (error.log_total() <= allowed) return log_beyond_reach <= allowed || log_integral_ < kUnresolvedLog;
    if (bisections % kBisectionsToSettle == 0) {
      const double change = log_integral_ - std::exchange(earlier_log_integral, log_integral_);
      if (log_integral_ < kUnresolvedLog && std::abs(change) < -kTolerance * log_integral_) return true;
    }
    bisect_worst_panel();
  }
  return false;
}

std::vector<LogQuadrature::Node> LogQuadrature::nodes() const {
  std::vector<Node> nodes;
  for (const Panel& panel : panels_) {
    const double half = (panel.to - panel.from) / 2;
    for (size_t i = 1; i <= kPoints; ++i) {
      const double log_rule = std::log(half * Kronrod::weights()[rule_index(i)]);
      if (!(panel.terms[i] + log_rule > log_integral_ + kNegligible)) continue;
      nodes.push_back(locate(panel.segment, panel.from + half * (1 + abscissa(i))));
      nodes.back().log_weight += log_rule;
    }
  }
  return nodes;
}

}  // namespace ppc
