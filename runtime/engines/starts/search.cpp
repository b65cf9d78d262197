#include "engines/starts/search.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "engines/starts/axis_scan.h"
#include "engines/starts/candidate_queue.h"
#include "engines/starts/funnels.h"
#include "engines/starts/quasi_newton.h"

namespace ppc::starts {
namespace {

// Screening pays in few dimensions, where it can land on a narrow peak.
constexpr int64_t kMostScreened = 600;
constexpr int64_t kFewestScreened = 24;
constexpr int64_t kMostTried = 2000;
constexpr size_t kFewestWaiting = 6;

constexpr int64_t kFewestPaths = 4;
constexpr int64_t kUsualPaths = 24;
constexpr int64_t kUsualEvaluations = 500;
constexpr int64_t kMostPaths = 300;
// Only in few dimensions can a search hope to find every basin.
constexpr int64_t kFewDimensions = 4;
constexpr int64_t kMostEvaluationsInFew = 12000;
constexpr int64_t kMostEvaluationsInMany = 1500;
constexpr int kMostAdvances = 40;
constexpr size_t kMostAxesScanned = 8;
constexpr int kProbesOfScan = 12;
constexpr int kProbesAmongSeveralBasins = 100;
constexpr size_t kMostPeaksOfAxis = 3;
constexpr int64_t kBasinsOfRuggedPosterior = 10;

// In units of log density: a gain that is not worth another step, and a dip that does not part two basins.
constexpr double kToleranceOfMode = 0.01;
constexpr double kShallowValley = 2;

struct Path {
  Point point;
  Vector scales;
  Vector origin;
  double height = -INFINITY;
  bool has_converged = false;
};

using Basin = std::vector<Path>;  // The highest comes first.

class ModeSearch {
 public:
  ModeSearch(Job& job, Aim aim, int64_t chain)
      : job_(job),
        aim_(aim),
        execution_(job.model(), job.silent_environment(), Rng(job.settings().seed, chain, kStream)),
        space_(execution_),
        objective_(job, execution_, space_),
        candidates_(space_, execution_.rng, job.settings(), chain),
        scale_estimator_(objective_, candidates_.prior_spreads()) {
    execution_.jacobian_power = aim == Aim::kMass ? 1 : 0;
  }

  // Searches the whole space.
  SearchResult explore() {
    CandidateQueue queue(units());
    const auto fill_queue = [&](int64_t wanted) {
      for (Point& point : screen(wanted)) queue.add(std::move(point));
    };
    fill_queue(std::clamp(kMostScreened / (dimension() * dimension() + 1), kFewestScreened, kMostScreened));
    const int64_t screened = objective_.evaluations();
    do {
      while (wants_another_path(objective_.evaluations() - screened)) {
        if (queue.size() < kFewestWaiting) fill_queue(kFewestScreened);
        Path path = climb(queue.take(), scale_estimator_.first_guess());
        queue.visit(path.point.position);
        add_path(std::move(path));
      }
    } while (scan_from_best() && objective_.evaluations() < 2 * most_evaluations());
    if (dimension() <= kFewDimensions && may_stand_on_plateau()) search_plateau();
    if (aim_ == Aim::kMass) leave_funnels();
    return conclude();
  }

  // Keeps to what the user has given, and climbs only in the draws that --init leaves open.
  SearchResult follow_settings() {
    Point start = screen(1).front();
    Vector scales = scale_estimator_.first_guess();
    for (int64_t i = 0; i < dimension(); ++i) {
      if (candidates_.is_given(i) || job_.options().has("init-radius")) scales[i] = 0;
    }
    Path path = climb(start, scales);
    // The climb may have moved a bound of a given draw, and the draw with it.
    path.point = objective_.at(to_eigen(candidates_.with_given_values(from_eigen(path.point.position))));
    if (!path.point.has_density()) path.point = std::move(start);
    path.scales = scale_estimator_.measure(path.point, scale_estimator_.first_guess());
    basins_.push_back({std::move(path)});
    return conclude();
  }

 private:
  static constexpr uint64_t kStream = 1 << 20;  // Apart from those of the chains.

  [[nodiscard]] int64_t dimension() const { return static_cast<int64_t>(space_.dimension()); }

  [[nodiscard]] Vector units() const {
    Vector all(dimension());
    for (int64_t i = 0; i < dimension(); ++i) all[i] = candidates_.unit(i);
    return all;
  }

  [[nodiscard]] int64_t most_evaluations() const {
    return dimension() <= kFewDimensions ? kMostEvaluationsInFew : kMostEvaluationsInMany;
  }

  // Some candidates with a density, of `wanted` that are tried, or of more if none has.
  std::vector<Point> screen(int64_t wanted) {
    constexpr int64_t kFewestToCompareOrders = 200;
    if (job_.description().order_may_vary && basins_.empty()) {
      wanted = std::max(wanted, kFewestToCompareOrders);
    }
    std::vector<Point> found;
    for (int64_t tried = 0; tried < wanted || (found.empty() && tried < kMostTried); ++tried) {
      if (found.empty() && tried == kFewestScreened) candidates_.widen();
      Point point = objective_.at(to_eigen(candidates_.next()));
      if (point.has_density()) found.push_back(std::move(point));
    }
    if (found.empty() && basins_.empty()) give_up();
    if (found.empty()) return {basins_.front().front().point};
    keep_lowest_order(found);
    return found;
  }

  // Far out, a weight may underflow and so raise the order. That is rare, unlike an order that really varies.
  void keep_lowest_order(std::vector<Point>& points) {
    const auto [lowest, highest] = std::ranges::minmax(points, {}, &Point::order);
    const size_t all = points.size();
    std::erase_if(points, [order = lowest.order](const Point& point) { return point.order > order; });
    constexpr size_t kPointsPerAllowedUnderflow = 10;
    const bool is_rare = kPointsPerAllowedUnderflow * (all - points.size()) <= all;
    if (!is_rare) refuse_varying_order(lowest.order, highest.order);
    objective_.fix_order(lowest.order);
  }

  // The exact entry raises a fatal fault if that is the cause.
  [[noreturn]] void give_up() {
    constexpr int kExactRuns = 100;
    std::vector<double> shown(space_.dimension());
    int runs = 0;
    candidates_.find(shown, [&] {
      space_.run_at(shown);
      return ++runs == kExactRuns;
    });
    const auto& given = job_.settings().initial_values;
    throw NoAnswer(fmt::format("found no start with non-zero density in {} tries{}: {}", kMostTried,
                               given ? " with the values of " + given->source() : "",
                               space_.explain_failure(shown)));
  }

  Path climb(Point start, const Vector& scales) {
    Path path{.point = start, .scales = scales, .origin = start.position};
    QuasiNewton optimiser(objective_, scale_estimator_, std::move(start), scales);
    constexpr int kMostAdvancesWithoutGain = 2;
    int advances_without_gain = 0;
    for (int i = 0;
         i < kMostAdvances && advances_without_gain < kMostAdvancesWithoutGain && !path.has_converged; ++i) {
      path.has_converged = optimiser.advance(kToleranceOfMode);
      const Point& point = optimiser.point();
      const double height =
          aim_ == Aim::kMass ? scale_estimator_.log_mass(point, optimiser.scales()) : point.log_density;
      advances_without_gain = height > path.height + 1 ? 0 : advances_without_gain + 1;
      if (height < path.height) continue;
      path.point = point;
      path.scales = optimiser.scales();
      path.height = height;
    }
    return path;
  }

  // Whether a valley lies between them, or one is a spike on the other.
  bool are_apart(const Path& one, const Path& other) {
    const double widening = (one.scales.array() / other.scales.array()).log().abs().maxCoeff();
    if (one.has_converged && other.has_converged && widening > std::log(kSpikeNarrowing)) return true;
    const Vector way = other.point.position - one.point.position;
    if ((way.array().abs() <= one.scales.cwiseMin(other.scales).array()).all()) return false;
    // Points short of their modes differ as much as typical draws do.
    const double noise =
        one.has_converged && other.has_converged ? 0 : 0.5 * static_cast<double>(dimension());
    const double floor = std::min(one.point.log_density, other.point.log_density) - kShallowValley - noise;
    // These are unlike any simple fraction, which might land on a third peak of a period.
    constexpr std::array kSharesOfWay = {0.53, 0.29, 0.77, 0.11, 0.93};
    return std::ranges::any_of(kSharesOfWay, [&](double share) {
      return objective_.at(one.point.position + share * way).log_density < floor;
    });
  }

  // Where the likelihood is flat, a climb only finds the prior, or stops anywhere along a ridge.
  [[nodiscard]] bool may_stand_on_plateau() const {
    constexpr double kShareOfPrior = 0.3;
    const Vector least_width = kShareOfPrior * units();
    for (const Basin& basin : basins_) {
      for (const Path& path : basin) {
        const Vector spread = (path.point.position - basin.front().point.position).cwiseAbs() / 4;
        if (path.has_converged && (path.scales.cwiseMax(spread).array() > least_width.array()).any()) {
          return true;
        }
      }
    }
    return false;
  }

  // Climbs from the candidates of highest likelihood among many, at first with the prior almost left out.
  void search_plateau() {
    constexpr int kCandidates = 2500;
    constexpr size_t kShortlist = 100;
    constexpr size_t kClimbs = 10;
    constexpr int kAdvances = 6;
    constexpr double kLikelihoodPower = 1e6;
    execution_.likelihood_power = kLikelihoodPower;
    std::vector<Point> points = screen(kCandidates);
    std::ranges::stable_sort(points, std::greater(), &Point::log_density);
    points.resize(std::min(points.size(), kShortlist));
    CandidateQueue queue(units());
    for (Point& point : std::exchange(points, {})) queue.add(std::move(point));
    while (queue.size() > 0 && points.size() < kClimbs) {
      QuasiNewton optimiser(objective_, scale_estimator_, queue.take(), scale_estimator_.first_guess());
      for (int i = 0; i < kAdvances; ++i) {
        if (optimiser.advance(kToleranceOfMode)) break;
      }
      points.push_back(optimiser.point());
    }
    execution_.likelihood_power = 1;
    for (const Point& point : points) {
      Point start = objective_.at(point.position);
      if (start.has_density()) add_path(climb(std::move(start), scale_estimator_.first_guess()));
    }
  }

  // Replaces the paths that have fallen down a funnel. One that has reached a mode stays, to be weighed.
  void leave_funnels() {
    constexpr size_t kClimbs = 4;
    Funnels funnels(objective_, scale_estimator_);
    if (!funnels.are_possible()) return;
    std::vector<Point> points = screen(kFewestScreened);
    std::ranges::stable_sort(points, std::greater(), &Point::log_density);
    points.resize(std::min(points.size(), kClimbs));
    std::vector<Region> mouths = funnels.find_mouths(points, basins_.front().front().height);
    if (mouths.empty()) return;

    bool has_fallen = false;
    for (Basin& basin : basins_) {
      std::erase_if(basin, [&](const Path& path) {
        const bool is_in_neck = funnels.is_down_the_neck(path.scales, mouths.front());
        has_fallen |= is_in_neck;
        return is_in_neck && !path.has_converged;
      });
    }
    if (!has_fallen) return;
    std::erase_if(basins_, [](const Basin& basin) { return basin.empty(); });
    for (const Region& mouth : mouths)
      add_path({mouth.point, mouth.scales, mouth.point.position, mouth.log_mass});
  }

  // The first coordinate of each statement, then others.
  [[nodiscard]] std::vector<Eigen::Index> axes_to_scan() const {
    std::vector<Eigen::Index> axes;
    std::set<int64_t> places;
    for (Eigen::Index i = 0; i < dimension(); ++i) {
      const bool is_first = places.insert(space_.site(i).place).second;
      if (axes.size() < kMostAxesScanned && (is_first || space_.dimension() <= kMostAxesScanned)) {
        axes.push_back(i);
      }
    }
    return axes;
  }

  // True if that found a new basin.
  bool scan_from_best() {
    const Path best = basins_.front().front();
    const size_t known = basins_.size();
    const bool is_rugged = known > 1 && dimension() <= kFewDimensions;
    for (const Eigen::Index axis : axes_to_scan()) {
      std::vector<Point> peaks = scan_axis(objective_, candidates_, best.point, axis, best.scales[axis],
                                           is_rugged ? kProbesAmongSeveralBasins : kProbesOfScan);
      peaks.resize(std::min(peaks.size(), kMostPeaksOfAxis));
      for (Point& peak : peaks) add_path(climb(std::move(peak), best.scales));
    }
    return basins_.size() > known;
  }

  // Puts the path into the basin that it belongs to, which may be a new one.
  void add_path(Path path) {
    ++paths_;
    const auto distance = [&](const Basin& basin) {
      return (basin.front().point.position - path.point.position).cwiseQuotient(path.scales).squaredNorm();
    };
    const auto nearest = std::ranges::min_element(basins_, {}, distance);
    const bool is_new = nearest == basins_.end() || are_apart(nearest->front(), path);
    Basin& basin = is_new ? basins_.emplace_back() : *nearest;
    basin.insert(std::ranges::upper_bound(basin, path.height, std::greater(), &Path::height),
                 std::move(path));
    std::ranges::stable_sort(basins_, std::greater(), [](const Basin& each) { return each.front().height; });
  }

  [[nodiscard]] bool wants_another_path(int64_t evaluations) const {
    if (dimension() == 0) return paths_ == 0;
    if (paths_ < kFewestPaths || (paths_ < kUsualPaths && evaluations < kUsualEvaluations)) return true;
    if (paths_ >= kMostPaths || evaluations >= most_evaluations()) return false;
    // Until less than half a basin is expected to be left (Boender and Rinnooy Kan 1987).
    const auto modes =
        std::ranges::count_if(basins_, [](const Basin& basin) { return basin.front().has_converged; });
    return modes > 1 && paths_ <= 2 * modes * modes + 3 * modes + 2;
  }

  [[nodiscard]] SearchResult conclude() const {
    const bool is_rugged = std::ssize(basins_) >= kBasinsOfRuggedPosterior && basins_.front().size() == 1;
    SearchResult found{.starts = {},
                       .prior_spreads = candidates_.prior_spreads(),
                       .evaluations = objective_.evaluations(),
                       .order = basins_.front().front().point.order,
                       .rugged_basins = is_rugged ? std::ssize(basins_) : 0};
    for (int64_t rank = 0; rank < job_.settings().chains; ++rank) {
      for (int64_t basin = 0; basin < std::ssize(basins_); ++basin) {
        if (rank >= std::ssize(basins_[basin])) continue;
        const Path& path = basins_[basin][rank];
        found.starts.push_back({.position = from_eigen(path.point.position),
                                .scales = from_eigen(path.scales),
                                .origin = from_eigen(path.origin),
                                .height = path.height,
                                .basin = basin,
                                .is_local_mode = path.has_converged});
      }
    }
    return found;
  }

  Job& job_;
  Aim aim_;
  Execution execution_;
  UnconstrainedSpace space_;
  Objective objective_;
  Candidates candidates_;
  ScaleEstimator scale_estimator_;
  std::vector<Basin> basins_;
  int64_t paths_ = 0;
};

void merge(const SearchResult& part, SearchResult& whole) {
  if (!whole.starts.empty() && part.order != whole.order) refuse_varying_order(whole.order, part.order);
  whole.order = part.order;
  whole.evaluations += part.evaluations;
  whole.rugged_basins += part.rugged_basins;
  whole.prior_spreads = part.prior_spreads;
  whole.starts.insert(whole.starts.end(), part.starts.begin(), part.starts.end());
}

}  // namespace

std::optional<SearchResult> search(Job& job, Aim aim) {
  const bool explores = !job.settings().initial_values && !job.options().has("init-radius");
  const auto parts = job.run_tasks(explores ? 1 : job.settings().chains, [&](Work& work) {
    ModeSearch mode_search(job, aim, work.index);
    return explores ? mode_search.explore() : mode_search.follow_settings();
  });
  job.end_preparation();
  SearchResult found;
  found.is_searched = explores;
  for (const std::optional<SearchResult>& part : parts) {
    if (!part) return std::nullopt;
    merge(*part, found);
  }
  if (found.rugged_basins > 0) {
    job.warn(
        fmt::format("The posterior has many local modes: the search found {}, and reached the best only "
                    "once, so it may have missed a better one. Try tighter priors, --init, or other seeds.",
                    found.rugged_basins));
  }
  return found;
}

}  // namespace ppc::starts
