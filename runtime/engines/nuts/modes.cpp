#include "engines/nuts/modes.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/advice.h"
#include "engines/starts/search.h"

namespace ppc::nuts {
namespace {

// Starts beyond the number of chains are settled only to be weighed.
constexpr size_t kMostExtraStarts = 6;
// Centres this many standard deviations of each apart have a valley between them that NUTS rarely crosses.
constexpr double kSeparation = 2.5;
constexpr double kLeastShareForChain = 0.05;
constexpr double kEnoughCrossings = 20;
constexpr size_t kMostModesNamed = 4;

// A first estimate of log mass may be off by this much, which grows with the dimension.
double rough_margin(size_t dimension) { return 20 + static_cast<double>(dimension); }

// One start for each chain, with every basin that may have mass among them.
std::vector<starts::Start> pick_starts(const starts::SearchResult& search, size_t chains) {
  if (!search.is_searched) return search.starts;
  const starts::Start& best = search.starts.front();
  const double lowest = best.height - rough_margin(best.position.size());
  std::vector<starts::Start> picked;
  for (const starts::Start& start : search.starts) {
    const bool is_new_basin = start.basin == std::ssize(picked);
    if (start.height >= lowest && picked.size() < chains + (is_new_basin ? kMostExtraStarts : 0)) {
      picked.push_back(start);
    }
  }
  if (picked.empty()) picked.push_back(best);
  for (size_t k = 0; picked.size() < chains; ++k) picked.push_back(starts::Start(picked[k]));
  return picked;
}

// Goes through some windows of warm-up from a start, and reports where that has left it.
template <class Start>
class WarmupChain final : public Chain {
 public:
  WarmupChain(const Setup& setup, const Start& start) : Chain(setup), start_(start) {}

  void start() override { begin(start_); }
  void step(Phase /*phase*/) override { take_warmup_step(); }
  [[nodiscard]] StartingPoint report() const { return here(); }

 private:
  void begin(const starts::Start& start) { start_near(start.position, start.scales); }
  void begin(const StartingPoint& point) { start_at(point); }

  const Start& start_;
};

// Runs a chain from each start, and counts the gradients in `placement`.
template <class Start>
std::vector<StartingPoint> warm_up(Job& job, const Tuning& tuning, const Windows& windows, uint64_t stream,
                                   const std::vector<Start>& starts, Placement& placement) {
  std::vector<StartingPoint> points =
      job.run_chains(std::ssize(starts), {.warmup = total_length(windows)}, [&](Work& work) {
        const Rng rng(job.settings().seed, work.index, stream);
        return WarmupChain<Start>({job, tuning, windows, rng, placement.order}, starts[work.index]);
      });
  for (const StartingPoint& point : points) placement.evaluations += point.evaluations;
  return points;
}

std::vector<double> spreads_of(const StartingPoint& point) {
  std::vector<double> spreads = point.geometry.metric.variances();
  for (double& spread : spreads) spread = std::sqrt(spread);
  return spreads;
}

bool lies_within(const Mode& mode, const StartingPoint& point) {
  const std::vector<double> spreads = spreads_of(point);
  for (size_t i = 0; i < spreads.size(); ++i) {
    if (spreads[i] > starts::kSpikeNarrowing * mode.spreads[i]) return false;
    if (std::abs(point.mean[i] - mode.centre()[i]) > kSeparation * (spreads[i] + mode.spreads[i])) {
      return false;
    }
  }
  return true;
}

// Leaves out the points whose mass is negligible even by a rough estimate.
std::vector<Mode> group_into_modes(std::vector<StartingPoint> points) {
  std::ranges::stable_sort(points, std::greater(), &StartingPoint::log_mass);
  const double most = points.front().log_mass;
  std::vector<Mode> modes;
  double total = 0;
  for (StartingPoint& point : points) {
    if (point.log_mass < most - rough_margin(point.position.size())) break;
    auto mode = std::ranges::find_if(modes, [&](const Mode& each) {
      return lies_within(each, point) && lies_within({{point}, spreads_of(point)}, each.points.front());
    });
    if (mode == modes.end()) {
      mode = modes.insert(mode, {{}, spreads_of(point), std::exp(point.log_mass - most)});
      total += mode->share;
    }
    mode->points.push_back(std::move(point));
  }
  for (Mode& mode : modes) mode.share /= total;
  return modes;
}

// A chain soon leaves a minor mode for a major one, and yet may take very long to find the way back. Such a
// mode keeps the weight that the search gave it.
void add_modes_that_chains_left(const starts::SearchResult& search, std::vector<Mode>& modes) {
  const double main_share = modes.front().share;
  for (size_t k = 1; k < search.starts.size() && search.starts[k].basin == static_cast<int64_t>(k); ++k) {
    const starts::Start& start = search.starts[k];
    const StartingPoint point{
        .position = start.position, .geometry = {.metric = {start.scales}}, .mean = start.position};
    if (!start.is_local_mode ||
        std::ranges::any_of(modes, [&](const Mode& mode) { return lies_within(mode, point); })) {
      continue;
    }
    modes.push_back(
        {{point}, start.scales, main_share * std::exp(start.height - search.starts.front().height)});
  }
  double total = 0;
  for (const Mode& mode : modes) total += mode.share;
  for (Mode& mode : modes) mode.share /= total;
  std::ranges::stable_sort(modes, std::greater(), &Mode::share);
}

struct Gap {
  size_t coordinate = 0;
  double size = 0;  // In standard deviations of the main mode.
};

// Along the coordinate that parts the two most.
Gap widest_gap(const Mode& main, const Mode& other) {
  Gap widest;
  for (size_t i = 0; i < main.spreads.size(); ++i) {
    const double surplus_spread = std::max(other.spreads[i] - main.spreads[i], 0.0);
    const double size = (std::abs(other.centre()[i] - main.centre()[i]) + surplus_spread) / main.spreads[i];
    if (size > widest.size) widest = {i, size};
  }
  return widest;
}

// Either an exact sampler would hardly ever draw from it, or it adds little to any variance.
bool is_negligible(const Mode& main, const Mode& mode, int64_t samples) {
  constexpr double kFewestExpectedDraws = 0.1;
  constexpr double kSlightShare = 1e-3;
  constexpr double kSlightAddedVariance = 0.05;
  const double error_of_log_mass = 0.5 + 0.5 * std::sqrt(static_cast<double>(main.spreads.size()));
  const double share = mode.share * std::exp(error_of_log_mass);
  if (share * static_cast<double>(samples) < kFewestExpectedDraws) return true;
  const double gap = widest_gap(main, mode).size;
  return share < kSlightShare && share * gap * gap < kSlightAddedVariance;
}

// A chain for each mode that is heavy enough, and the rest in proportion to the masses (Sainte-Lague's rule).
std::vector<StartingPoint> allot_chains(const std::vector<Mode>& modes, size_t chains) {
  std::vector<size_t> given(modes.size());
  const auto claim = [&](size_t k) {
    if (k > 0 && modes[k].share < kLeastShareForChain) return 0.0;
    return given[k] == 0 ? 1 + modes[k].share : modes[k].share / static_cast<double>(2 * given[k] + 1);
  };
  std::vector<StartingPoint> placed;
  while (placed.size() < chains) {
    size_t best = 0;
    for (size_t k = 1; k < modes.size(); ++k) best = claim(k) > claim(best) ? k : best;
    const std::vector<StartingPoint>& points = modes[best].points;
    placed.push_back(points[given[best] % points.size()]);
    ++given[best];
  }
  return placed;
}

std::optional<size_t> mode_that_holds(const std::vector<Mode>& modes, const StartingPoint& point) {
  for (size_t k = 0; k < modes.size(); ++k) {
    if (std::ranges::count(modes[k].points, point.position, &StartingPoint::position) > 0) return k;
  }
  return std::nullopt;
}

bool chains_cross_often(const std::vector<Mode>& modes, const std::vector<double>& entries, int64_t samples) {
  constexpr double kEnoughEntriesPerDraw = 0.1;  // For a mode that has few draws in all.
  for (size_t k = 1; k < modes.size(); ++k) {
    const double expected_draws = modes[k].share * static_cast<double>(samples);
    if (entries[k] < std::min(kEnoughCrossings, kEnoughEntriesPerDraw * expected_draws)) return false;
  }
  return true;
}

// "x = 3.01" at a mode, for the coordinates given.
std::string describe(UnconstrainedSpace& space, const Mode& mode, const std::vector<size_t>& coordinates) {
  std::vector<double> draws;
  try {
    draws = space.constrain(mode.centre());
  } catch (const Error&) {
    draws = space.constrain(mode.points.front().position);  // The mean of a curved region may lie outside it.
  }
  const std::vector<std::string> names = space.names();
  std::string text;
  for (const size_t i : coordinates) {
    text += fmt::format("{}{} = {:.4g}", text.empty() ? "" : ", ", names[i], draws[i]);
  }
  return text;
}

}  // namespace

std::optional<Placement> place_chains(Job& job, const Tuning& tuning) {
  const std::optional<starts::SearchResult> search = starts::search(job, starts::Aim::kMass);
  if (!search) return std::nullopt;
  const Settings& settings = job.settings();
  const auto chains = static_cast<size_t>(settings.chains);

  Placement placement{.evaluations = search->evaluations, .order = search->order};

  std::vector<StartingPoint> points = warm_up(job, tuning, settling_windows(tuning), kSettlingStream,
                                              pick_starts(*search, chains), placement);
  if (job.was_stopped()) return std::nullopt;
  std::vector<Mode> modes = group_into_modes(points);
  if (modes.size() > 1 && tuning.warmup > 0) {
    points = warm_up(job, tuning, weighing_windows(tuning), kWeighingStream, points, placement);
    if (job.was_stopped()) return std::nullopt;
    modes = group_into_modes(points);
  }
  add_modes_that_chains_left(*search, modes);
  for (const Mode& mode : modes) {
    if (&mode == modes.data() || !is_negligible(modes.front(), mode, settings.samples)) {
      placement.modes.push_back(mode);
    }
  }

  placement.chains = allot_chains(placement.modes, chains);
  for (size_t k = 0; k < chains; ++k) {
    const bool stays = mode_that_holds(placement.modes, points[k]).has_value();
    placement.chains_moved += stays ? 0 : 1;
    if (stays && (!search->is_searched || placement.modes.size() == 1)) placement.chains[k] = points[k];
    placement.modes_of_chains.push_back(mode_that_holds(placement.modes, placement.chains[k]).value());
  }
  return placement;
}

void Crossings::add(std::span<const double> position) {
  if (modes_.size() < 2) return;
  const auto squared_distance = [&](const Mode& mode) {
    double sum = 0;
    for (size_t i = 0; i < position.size(); ++i) {
      const double z = (position[i] - mode.centre()[i]) / mode.spreads[i];
      sum += z * z;
    }
    return sum;
  };
  const auto log_density = [&](const Mode& mode) {
    double sum = -squared_distance(mode) / 2;
    for (const double spread : mode.spreads) sum -= std::log(spread);
    return sum;
  };
  const auto nearest = std::ranges::max_element(modes_, {}, log_density);
  const auto index = static_cast<size_t>(nearest - modes_.begin());
  // A far tail of one mode is no visit to another.
  const double largest_usual = 4 + 2 * static_cast<double>(position.size());
  if (squared_distance(*nearest) > largest_usual) return;
  if (last_ && *last_ != index) entries_[index] += 1;
  last_ = index;
}

void warn_of_separate_modes(Job& job, const std::vector<Mode>& modes, const std::vector<double>& entries) {
  if (chains_cross_often(modes, entries, job.settings().samples)) return;

  const size_t named = std::min(modes.size(), kMostModesNamed);
  std::vector<size_t> coordinates;
  for (size_t k = 1; k < named; ++k) {
    const size_t widest = widest_gap(modes.front(), modes[k]).coordinate;
    if (std::ranges::count(coordinates, widest) == 0) coordinates.push_back(widest);
  }
  Execution execution(job.model(), job.silent_environment());
  UnconstrainedSpace space(execution);
  std::string list;
  for (size_t k = 0; k < named; ++k) {
    list += fmt::format("{}{} (about {:.2g}% of the mass)", k == 0 ? "" : "; ",
                        describe(space, modes[k], coordinates), std::min(100 * modes[k].share, 99.0));
  }
  job.warn_of_failure(fmt::format(
      "The posterior seems to have {} separate modes, near {}{}. The chains do not cross between them, so "
      "the draws do not weigh them rightly. If the modes only swap labels, use Ordered; else try a prior "
      "that chooses among them{}. A thin curved ridge can also look like several modes; if so, centre the "
      "predictors.",
      modes.size(), list, named < modes.size() ? "; and others" : "", suggest_methods(job.model(), {"ais"})));
}

}  // namespace ppc::nuts
