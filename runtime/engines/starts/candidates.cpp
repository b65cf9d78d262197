#include "engines/starts/candidates.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "engines/common/coordinates.h"

namespace ppc::starts {
namespace {

constexpr size_t kPilotDraws = 24;

constexpr double kStretchIntoTails = 2.5;
constexpr double kDecadesOfUnits = 16;
// Further than this from its centre, the logarithm of a bounded draw is on a plateau or at an overflow.
constexpr double kFurthestBounded = 40;
// Such a logarithm has no units, so tiny boxes are of no use to it.
constexpr double kLeastBoundedShrinkage = 0.1;
constexpr double kPlausibleDeviations = 6;

// The kinds of candidate take turns. One that is not possible, or not yet wanted, is replaced by kTinyBox.
enum class Kind : uint8_t { kPrior, kPriorTails, kNearCentre, kTinyBox, kUsualBox, kFarOut };
constexpr std::array kRota = {Kind::kPrior, Kind::kNearCentre, Kind::kPrior,      Kind::kTinyBox,
                              Kind::kPrior, Kind::kFarOut,     Kind::kPriorTails, Kind::kUsualBox};

double symmetric_uniform(Rng& rng) { return 2 * rng.uniform() - 1; }

}  // namespace

Candidates::Candidates(UnconstrainedSpace& space, Rng& rng, const Settings& settings, int64_t chain)
    : space_(space), rng_(rng), centres_(space.dimension()), spreads_(space.dimension(), INFINITY) {
  measure_prior();
  if (settings.options.has("init-radius")) {
    radius_ = settings.options.real("init-radius", /*fallback=*/0, /*least=*/0, /*most=*/1e6);
  }
  if (!settings.initial_values) return;
  given_ = space.arrange(settings.initial_values->for_chain(chain), settings.initial_values->source());
  check_given_values(settings.initial_values->source());
}

// By quantiles, since a prior may have no variance.
void Candidates::measure_prior() {
  constexpr double kDeviationsBetweenOctiles = 2.3;
  std::vector<std::vector<double>> draws(space_.dimension());
  for (size_t pilot = 0; pilot < kPilotDraws; ++pilot) {
    const std::optional<std::vector<double>> position = complete({});
    for (size_t i = 0; position && i < draws.size(); ++i) {
      if (std::isfinite((*position)[i]) && !space_.site(i).improper) draws[i].push_back((*position)[i]);
    }
  }
  for (size_t i = 0; i < draws.size(); ++i) {
    std::vector<double>& sorted = draws[i];
    if (sorted.size() < kPilotDraws / 4) continue;
    std::ranges::sort(sorted);
    const size_t octile = sorted.size() / 8;
    const double spread = (sorted[sorted.size() - 1 - octile] - sorted[octile]) / kDeviationsBetweenOctiles;
    if (spread > 0) spreads_[i] = spread;
    const double median = sorted[sorted.size() / 2];
    centres_[i] = std::abs(median) > 2 * spread ? median : 0;
  }
}

// A bound may depend on the draws that were left open, so one miss proves nothing.
void Candidates::check_given_values(const std::string& source) {
  constexpr size_t kAttempts = 40 * kPilotDraws;
  std::optional<size_t> outside;
  for (size_t attempt = 0; attempt < kAttempts; ++attempt) {
    if (attempt == kPilotDraws) widen();
    const std::vector<double> position = next();
    const auto bad = std::ranges::find_if_not(position, [](double u) { return std::isfinite(u); });
    if (bad == position.end()) return;
    if (is_given(bad - position.begin())) outside = bad - position.begin();
  }
  if (!outside) return;
  throw Error(fmt::format("{}: {} = {} is not inside the support of its distribution", source,
                          space_.names()[*outside], given_[*outside]));
}

// A fatal fault at a point that was only tried is not yet the user's concern.
std::optional<std::vector<double>> Candidates::complete(const std::vector<double>& position) {
  try {
    return space_.complete(position, given_);
  } catch (const Interrupted&) {
    throw;
  } catch (const Error&) {
    return std::nullopt;
  }
}

double Candidates::far_offset(size_t coordinate) {
  const double decades = kDecadesOfUnits * rng_.uniform();
  const double reach = space_.is_bounded(coordinate) ? decades * std::log(10.0) : std::pow(10, decades);
  return reach * symmetric_uniform(rng_);
}

// Half of the coordinates, since the others may be right as they are.
std::vector<double> Candidates::far_out() {
  std::vector<double> position = near_centre(/*shrinkage=*/1);
  for (size_t i = 0; i < position.size(); ++i) position[i] += rng_.uniform() < 0.5 ? far_offset(i) : 0;
  return position;
}

std::optional<std::vector<double>> Candidates::from_prior(double stretch) {
  std::vector<double> without_prior(space_.dimension(), NAN);
  for (size_t i = 0; looks_far_ && i < without_prior.size(); ++i) {
    if (space_.site(i).improper) without_prior[i] = far_offset(i);
  }
  std::optional<std::vector<double>> position = complete(without_prior);
  for (size_t i = 0; position && i < position->size(); ++i) {
    if (space_.site(i).improper || is_given(i)) continue;
    const double offset = stretch * ((*position)[i] - centres_[i]);
    (*position)[i] =
        centres_[i] +
        (space_.is_bounded(i) ? std::clamp(offset, -kFurthestBounded, kFurthestBounded) : offset);
  }
  return position;
}

std::vector<double> Candidates::near_centre(double shrinkage) {
  std::vector<double> position = centres_;
  for (size_t i = 0; i < position.size(); ++i) {
    const double radius = std::min(kUsualRadius, 2 * spreads_[i]);
    position[i] += radius * (space_.is_bounded(i) ? std::max(shrinkage, kLeastBoundedShrinkage) : shrinkage) *
                   symmetric_uniform(rng_);
  }
  return position;
}

std::vector<double> Candidates::in_box(double radius) {
  std::vector<double> position(space_.dimension());
  for (double& coordinate : position) coordinate = radius * symmetric_uniform(rng_);
  return position;
}

std::pair<double, double> Candidates::range(size_t coordinate, double plausible) const {
  const double centre = centres_[coordinate];
  const double reach =
      std::max(kPlausibleDeviations * spreads_[coordinate], 2 * std::abs(plausible - centre));
  if (!space_.is_bounded(coordinate)) return {centre - reach, centre + reach};
  const double limited = std::min(reach, kFurthestBounded);
  return {std::min(centre, plausible) - limited, std::max(centre, plausible) + limited};
}

std::vector<double> Candidates::next() {
  const Kind kind = kRota[made_++ % kRota.size()];
  if (radius_) return with_given_values(in_box(*radius_));
  if (kind == Kind::kPrior || kind == Kind::kPriorTails) {
    std::optional<std::vector<double>> position =
        from_prior(kind == Kind::kPriorTails ? kStretchIntoTails : 1);
    if (position) return *std::move(position);
  }
  if (kind == Kind::kUsualBox) return with_given_values(in_box(kUsualRadius));
  if (kind == Kind::kFarOut && looks_far_) return with_given_values(far_out());
  const double shrinkage = kind == Kind::kNearCentre ? 1 : std::pow(10, -kDecadesOfUnits * rng_.uniform());
  return with_given_values(near_centre(shrinkage));
}

std::vector<double> Candidates::with_given_values(std::vector<double> position) {
  if (given_.empty()) return position;
  return complete(position).value_or(std::vector<double>(position.size(), NAN));
}

bool Candidates::find(std::vector<double>& position, const std::function<bool()>& has_density) {
  constexpr int kAttempts = 400;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (attempt == kAttempts / 4) widen();
    position = next();
    if (std::ranges::all_of(position, [](double u) { return std::isfinite(u); }) && has_density()) {
      return true;
    }
  }
  return false;
}

}  // namespace ppc::starts
