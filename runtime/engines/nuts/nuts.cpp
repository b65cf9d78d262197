// The No-U-Turn sampler (Hoffman and Gelman 2014): its options, its chains and its warnings.
//
//   search for starts (starts/search.h)  ->  settle a chain at each, and weigh the modes (modes.h)
//     ->  learn the geometry (learning.h)  ->  tune the step size (warmup.h)
//     ->  draw, one transition (tree.h) for each sample
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "engines/common/advice.h"
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/nuts/learning.h"

namespace ppc {
namespace {

constexpr int64_t kDefaultWarmup = 300;
constexpr double kDefaultTargetAcceptance = 0.85;
constexpr int kDefaultMaxDepth = 10;
constexpr double kLeastEnergyFraction = 0.3;
constexpr int64_t kDrawsPerAllowedMaxDepth = 100;

// What a chain saw while it drew, or all chains together.
struct ChainReport {
  void fields(auto& field) {
    field("evaluations", evaluations);
    field("draws", draws);
    field("divergent", divergent);
    field("met_zero_density", met_zero_density);
    field("at_max_depth", at_max_depth);
    field("energy_fraction", energy_fraction);
    field("incidents", incidents);
    field("mode_entries", mode_entries);
  }

  void add(const ChainReport& other) {
    evaluations += other.evaluations;
    draws += other.draws;
    divergent += other.divergent;
    met_zero_density += other.met_zero_density;
    at_max_depth += other.at_max_depth;
    energy_fraction = std::min(energy_fraction, other.energy_fraction);
    incidents.add(other.incidents);
    for (size_t k = 0; k < mode_entries.size(); ++k) mode_entries[k] += other.mode_entries[k];
  }

  int64_t evaluations = 0;
  int64_t draws = 0;
  int64_t divergent = 0;
  int64_t met_zero_density = 0;
  int64_t at_max_depth = 0;
  double energy_fraction = 1;
  Incidents incidents = {};
  std::vector<double> mode_entries = {};
};

std::optional<Obstacle> obstacle(const BoundModel& model) {
  const std::optional<Obstacle> missing = missing_gradient(model);
  return missing ? missing : no_real_draw(model);
}

nuts::MetricShape read_shape(const MethodOptions& options) {
  const std::string shape = options.word("metric", {"auto", "diagonal", "dense"});
  if (shape == "auto") return nuts::MetricShape::kAuto;
  return shape == "dense" ? nuts::MetricShape::kDense : nuts::MetricShape::kDiagonal;
}

nuts::Tuning read_tuning(const Job& job) {
  const MethodOptions& options = job.options();
  return {
      .warmup = job.settings().warmup.value_or(kDefaultWarmup),
      .target_acceptance =
          options.real("target-accept", kDefaultTargetAcceptance, /*least=*/0.05, /*most=*/0.9999),
      .max_depth = static_cast<int>(options.integer("max-depth", kDefaultMaxDepth, /*least=*/1, /*most=*/30)),
      .shape = read_shape(options)};
}

// Betancourt's E-BFMI: how much of the energy's spread one transition covers.
class EnergyFraction {
 public:
  void add(double energy) {
    if (++count_ > 1) jumps_ += (energy - previous_) * (energy - previous_);
    const double deviation = energy - mean_;
    mean_ += deviation / count_;
    squares_ += deviation * (energy - mean_);
    previous_ = energy;
  }
  [[nodiscard]] double value() const {
    constexpr double kFewestTransitions = 100;
    return count_ >= kFewestTransitions && squares_ > 0 ? jumps_ / squares_ : 1;
  }

  void fields(auto& field) {
    field("count", count_);
    field("mean", mean_);
    field("squares", squares_);
    field("jumps", jumps_);
    field("previous", previous_);
  }

 private:
  double count_ = 0;
  double mean_ = 0;
  double squares_ = 0;
  double jumps_ = 0;
  double previous_ = 0;
};

// Finishes warm-up with the geometry that has been learnt, and then yields draws.
class DrawingChain final : public nuts::Chain {
 public:
  DrawingChain(const Setup& setup, const nuts::Placement& placement, Work& work)
      : Chain(setup), start_(placement.chains[work.index]), draws_(work.draws), crossings_(placement.modes) {}

  void start() override {
    start_at(start_);
    if (tuning_.warmup > 0) bracket_step_size();
  }

  void step(Phase phase) override {
    if (phase == Phase::kWarmup) return take_warmup_step();
    const nuts::Transition transition = take_step();
    yield_draw(transition);
    count(transition);
  }

  [[nodiscard]] std::optional<Adaptation> adaptation() const override {
    return Adaptation{step_size(), dynamics().metric().factors().variances(), tuning_.warmup,
                      tuning_.max_depth};
  }

  [[nodiscard]] ChainReport report() const {
    ChainReport report = counts_;
    report.evaluations = dynamics().evaluations();
    report.energy_fraction = energy_fraction_.value();
    report.incidents = incidents();
    report.mode_entries = crossings_.entries();
    return report;
  }

  void save(ArchiveWriter& archive) const override {
    Chain::save(archive);
    archive.write_fields(*this);
  }
  void load(const ArchiveReader& archive) override {
    Chain::load(archive);
    archive.read_fields(*this);
  }
  void fields(auto& field) {
    field("counts", counts_);
    field("energy_fraction", energy_fraction_);
    field("crossings", crossings_);
  }

 private:
  void yield_draw(const nuts::Transition& transition) {
    if (job_.settings().log_likelihoods) space_.run_at(position(), &log_likelihoods_);
    if (!execution_.report(position())) {
      // The gradient skips what only the result needs, so this fault is new, and the draws would be wrong.
      throw Error("nuts cannot compute the result at a draw: " + space_.explain_failure(position()));
    }
    // In the order of Method::statistics.
    const std::array statistics = {transition.acceptance,
                                   step_size(),
                                   static_cast<double>(transition.depth),
                                   static_cast<double>(transition.steps),
                                   transition.divergent ? 1.0 : 0.0,
                                   state().energy};
    draws_.put(execution_.result, {state().log_density, statistics, log_likelihoods_});
  }

  void count(const nuts::Transition& transition) {
    energy_fraction_.add(state().energy);
    crossings_.add(position());
    ++counts_.draws;
    if (transition.divergent) ++counts_.divergent;
    if (transition.met_zero_density) ++counts_.met_zero_density;
    if (!transition.turned) ++counts_.at_max_depth;
  }

  const nuts::StartingPoint& start_;
  DrawWriter& draws_;
  std::vector<double> log_likelihoods_;
  ChainReport counts_;
  EnergyFraction energy_fraction_;
  nuts::Crossings crossings_;
};

// Empty unless some draw has a scale that other draws decide.
std::string non_centred_advice(const Description& description) {
  const auto site = std::ranges::find_if(description.sites, &Site::centred);
  if (site == description.sites.end()) return "";
  return fmt::format(", or a non-centred form of '{}' at {} (draw a standard z, then take mu + sigma * z)",
                     site->name, description.where(site->place));
}

std::string remedy_for_divergences(const BoundModel& model, const nuts::Tuning& tuning,
                                   const ChainReport& all) {
  const Description& description = model.description;
  const std::vector<int64_t>& rejections = all.incidents.rejections;
  const auto most = std::ranges::max_element(rejections);
  if (2 * all.met_zero_density > all.divergent && most != rejections.end() && *most > 0) {
    return fmt::format(
        "Most ended where the density at {} drops to zero. Try that bound in the prior (Truncated, "
        "Uniform){}.",
        description.where(most - rejections.begin()), suggest_methods(model, {"rmh"}));
  }
  const std::string non_centred = non_centred_advice(description);
  constexpr double kHighTarget = 0.95;
  constexpr double kHighestTarget = 0.999;
  return fmt::format("Try --target-accept {}{}.",
                     tuning.target_acceptance < kHighTarget ? kHighTarget : kHighestTarget,
                     non_centred.empty() ? ", or tighter priors" : non_centred);
}

void warn_of_trouble(Job& job, const nuts::Tuning& tuning, const ChainReport& all) {
  if (all.divergent > 0) {
    job.warn(
        fmt::format("{} of {} transitions were divergent, so the draws may miss part of the posterior. {}",
                    all.divergent, all.draws, remedy_for_divergences(job.model(), tuning, all)));
  }
  if (all.at_max_depth * kDrawsPerAllowedMaxDepth > all.draws) {
    job.warn(
        fmt::format("{} of {} transitions hit the maximum tree depth, which slows mixing. Try --max-depth "
                    "{}, a longer --warmup, or tighter priors.",
                    all.at_max_depth, all.draws, tuning.max_depth + 2));
  }
  if (all.energy_fraction < kLeastEnergyFraction) {
    job.warn(fmt::format(
        "A chain's E-BFMI is {:.2f}, so it explores the tails slowly. Try priors with lighter tails{}.",
        all.energy_fraction, non_centred_advice(job.description())));
  }
}

void refuse_log_likelihoods_of_summed_draws(const Description& description) {
  for (const Site& site : description.sites) {
    if (site.is_coordinate()) continue;
    throw Error(
        fmt::format("{}: nuts sums out '{}', so observations have no log likelihood of their own; write the "
                    "sum with Mixture, or drop --log-lik",
                    description.where(site.place), site.name));
  }
}

// The sum of all the chains' reports.
ChainReport draw(Job& job, const nuts::Tuning& tuning, const nuts::Placement& placement) {
  const nuts::Windows windows = nuts::closing_windows(tuning);
  const auto make_chain = [&](Work& work) {
    const Rng rng(job.settings().seed, work.index, nuts::kDrawingStream);
    return DrawingChain({job, tuning, windows, rng, placement.order}, placement, work);
  };
  ChainReport all{.evaluations = placement.evaluations,
                  .mode_entries = std::vector<double>(placement.modes.size())};
  for (const ChainReport& report : job.run_chains(nuts::total_length(windows), make_chain)) all.add(report);
  return all;
}

void run(Job& job) {
  const Settings& settings = job.settings();
  const nuts::Tuning tuning = read_tuning(job);
  if (settings.log_likelihoods) refuse_log_likelihoods_of_summed_draws(job.description());
  job.begin_phase("sampling", settings.chains * tuning.warmup + settings.samples);
  job.findings.gradient_evaluations = 0;
  std::optional<nuts::Placement> placement = nuts::place_chains(job, tuning);
  if (!placement || !nuts::learn_geometries(job, tuning, *placement)) return;
  job.findings.order = placement->order;

  const ChainReport all = draw(job, tuning, *placement);
  job.findings.gradient_evaluations = all.evaluations;
  job.findings.figures.emplace_back("chains_moved", placement->chains_moved);
  job.findings.figures.emplace_back("divergences", all.divergent);
  nuts::warn_of_separate_modes(job, placement->modes, all.mode_entries);
  warn_of_trouble(job, tuning, all);
}

}  // namespace

Method nuts_method() {
  return {
      .name = "nuts",
      .summary = "No-U-Turn sampler, for smooth models with a fixed set of real draws",
      .spreads_over_ranks = true,
      .gives_log_likelihoods = true,
      .options = {{"target-accept", "mean acceptance that the step size aims at (0.85)"},
                  {"max-depth", "a trajectory has at most 2^N steps (10)"},
                  {"metric", "auto, diagonal or dense"},
                  {"init-radius", "no search: starts are uniform within this radius, unconstrained"}},
      .statistics = {"accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__", "energy__"},
      .obstacle = obstacle,
      .run = run};
}

}  // namespace ppc
