#include "engines/starts/funnels.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "engines/starts/quasi_newton.h"

namespace ppc::starts {
namespace {

constexpr int kMostRounds = 10;
constexpr int kMostAdvancesInBlock = 2;
constexpr double kTolerance = 0.1;  // In units of log density.
constexpr double kNarrowingOfNeck = 8;

// By how much the estimate of log mass may favour the neck.
double bias_of_log_mass(Eigen::Index dimension) {
  constexpr double kInAll = 20;
  constexpr double kForEachCoordinate = 2;
  return kInAll + kForEachCoordinate * static_cast<double>(dimension);
}

}  // namespace

Funnels::Funnels(Objective& objective, const ScaleEstimator& scale_estimator)
    : objective_(objective), scale_estimator_(scale_estimator), is_centred_(objective.space().dimension()) {
  for (Eigen::Index i = 0; i < is_centred_.size(); ++i)
    is_centred_[i] = objective.space().site(i).centred ? 1 : 0;
}

// The coordinates whose scale is zero stay where they are.
Point Funnels::climb(Point start, const Vector& scales) {
  QuasiNewton optimiser(objective_, scale_estimator_, std::move(start), scales);
  for (int i = 0; i < kMostAdvancesInBlock; ++i) {
    if (optimiser.advance(kTolerance)) break;
  }
  return optimiser.point();
}

Region Funnels::climb_by_blocks(Point point) {
  const Vector is_other = Vector::Ones(is_centred_.size()) - is_centred_;
  Region best{point, scale_estimator_.first_guess(), -INFINITY};
  for (int round = 0; round < kMostRounds; ++round) {
    if (round > 0) point = climb(std::move(point), best.scales.cwiseProduct(is_other));
    point = climb(std::move(point), best.scales.cwiseProduct(is_centred_));
    Vector scales = scale_estimator_.measure(point, best.scales);
    const double log_mass = scale_estimator_.log_mass(point, scales);
    if (!(log_mass > best.log_mass + bias_of_log_mass(scales.size()) / 2)) break;
    best = {point, std::move(scales), log_mass};
  }
  return best;
}

std::vector<Region> Funnels::find_mouths(const std::vector<Point>& starts, double log_mass) {
  std::vector<Region> mouths;
  for (const Point& start : starts) {
    Region region = climb_by_blocks(start);
    if (region.log_mass > log_mass - bias_of_log_mass(is_centred_.size()))
      mouths.push_back(std::move(region));
  }
  if (mouths.empty()) return mouths;
  const auto log_volume = [&](const Region& region) {
    return is_centred_.dot(region.scales.array().log().matrix());
  };
  std::ranges::stable_sort(mouths, std::greater(), log_volume);
  const Region widest = mouths.front();
  std::erase_if(mouths, [&](const Region& region) { return is_down_the_neck(region.scales, widest); });
  return mouths;
}

bool Funnels::is_down_the_neck(const Vector& scales, const Region& mouth) const {
  std::map<int64_t, double> log_excess_by_place;
  for (Eigen::Index i = 0; i < scales.size(); ++i) {
    const Site& site = objective_.space().site(i);
    if (site.centred)
      log_excess_by_place[site.place] += std::log(mouth.scales[i] / scales[i] / kNarrowingOfNeck);
  }
  return std::ranges::any_of(log_excess_by_place, [](const auto& entry) { return entry.second > 0; });
}

}  // namespace ppc::starts
