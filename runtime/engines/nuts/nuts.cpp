// The No-U-Turn sampler: its options, its chains and its warnings.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "engines/common/advice.h"
#include "engines/common/obstacles.h"
#include "engines/job/totals.h"
#include "engines/methods.h"
#include "engines/nuts/modes.h"

namespace ppc {
namespace {

using nuts::Chain;

constexpr int64_t kDefaultWarmup = 300;
constexpr double kLeastEnergyFraction = 0.3;

void add_counts(std::vector<double>& sums, const std::vector<double>& counts) {
  sums.resize(std::max(sums.size(), counts.size()));
  for (size_t i = 0; i < counts.size(); ++i) sums[i] += counts[i];
}

// What a chain saw while it drew, or all chains together.
struct ChainReport {
  static ChainReport unpack(const Totals& totals) {
    TotalsReader in{totals};
    return {in.get<int64_t>(), in.get<int64_t>(), in.get<int64_t>(), in.get<int64_t>(),
            in.get<int64_t>(), in.get(),          in.get_all(),      in.get_all()};
  }

  [[nodiscard]] Totals pack() const {
    TotalsWriter out;
    for (const int64_t count : {evaluations, draws, divergent, walled, unturned}) out.put(count);
    out.put(energy_fraction);
    out.put_all(rejections);
    out.put_all(mode_entries);
    return std::move(out.totals);
  }

  void add(const ChainReport& other) {
    evaluations += other.evaluations;
    draws += other.draws;
    divergent += other.divergent;
    walled += other.walled;
    unturned += other.unturned;
    energy_fraction = std::min(energy_fraction, other.energy_fraction);
    add_counts(rejections, other.rejections);
    add_counts(mode_entries, other.mode_entries);
  }

  int64_t evaluations = 0;
  int64_t draws = 0;
  int64_t divergent = 0;
  int64_t walled = 0;
  int64_t unturned = 0;
  double energy_fraction = 1;
  std::vector<double> rejections = {};  // By place.
  std::vector<double> mode_entries = {};
};

std::optional<Obstacle> obstacle(const BoundModel& model) {
  const std::optional<Obstacle> missing = missing_gradient(model);
  return missing ? missing : no_real_draw(model);
}

nuts::Tuning read_tuning(const Job& job) {
  const MethodOptions& options = job.options();
  const std::string shape = options.word("metric", {"auto", "diagonal", "dense"});
  return {job.settings().warmup.value_or(kDefaultWarmup), options.real("target-accept", 0.85, 0.05, 0.9999),
          static_cast<int>(options.integer("max-depth", 10, 1, 30)),
          shape == "auto"    ? nuts::MetricShape::kAuto
          : shape == "dense" ? nuts::MetricShape::kDense
                             : nuts::MetricShape::kDiagonal};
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
  [[nodiscard]] double value() const { return count_ >= 100 && squares_ > 0 ? jumps_ / squares_ : 1; }

 private:
  double count_ = 0;
  double mean_ = 0;
  double squares_ = 0;
  double jumps_ = 0;
  double previous_ = 0;
};

void draw(Job& job, Chain& chain, Work& work, nuts::Crossings& crossings, ChainReport& report) {
  Execution& execution = chain.execution();
  EnergyFraction energy;
  std::vector<double> log_likelihoods;
  for (int64_t i = 0; i < work.count && !job.stopping(); ++i) {
    const nuts::Transition transition = chain.step();
    if (job.settings().log_likelihoods) chain.space().run_at(chain.position(), &log_likelihoods);
    if (!execution.report(chain.position())) {
      // The gradient skips what only the result needs, so this fault is new, and the draws would be wrong.
      throw Error("nuts cannot compute the result at a draw: " +
                  chain.space().explain_failure(chain.position()));
    }
    const std::array statistics = {transition.acceptance,
                                   chain.step_size(),
                                   static_cast<double>(transition.depth),
                                   static_cast<double>(transition.steps),
                                   transition.divergent ? 1.0 : 0.0,
                                   chain.state().energy};
    work.draws.put(execution.result, {chain.state().log_density, statistics, log_likelihoods});
    energy.add(chain.state().energy);
    crossings.add(chain.position());
    report.draws += 1;
    report.divergent += transition.divergent ? 1 : 0;
    report.walled += transition.walled ? 1 : 0;
    report.unturned += transition.turned ? 0 : 1;
    report.energy_fraction = energy.value();
  }
}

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
  const auto most = std::ranges::max_element(all.rejections);
  if (2 * all.walled > all.divergent && most != all.rejections.end() && *most > 0) {
    return fmt::format(
        "Most ended where the density at {} drops to zero. Try that bound in the prior "
        "(Truncated, Uniform){}.",
        description.where(most - all.rejections.begin()), or_method(model, {"rmh"}));
  }
  const std::string non_centred = non_centred_advice(description);
  return fmt::format("Try --target-accept {}{}.", tuning.target_acceptance < 0.95 ? 0.95 : 0.999,
                     non_centred.empty() ? ", or tighter priors" : non_centred);
}

void warn_of_trouble(Job& job, const nuts::Tuning& tuning, const ChainReport& all) {
  if (all.divergent > 0) {
    job.warn(
        fmt::format("{} of {} transitions were divergent, so the draws may miss part of the posterior. {}",
                    all.divergent, all.draws, remedy_for_divergences(job.model(), tuning, all)));
  }
  if (100 * all.unturned > all.draws) {
    job.warn(fmt::format(
        "{} of {} transitions hit the maximum tree depth, which slows mixing. Try --max-depth {}, "
        "a longer --warmup, or tighter priors.",
        all.unturned, all.draws, tuning.max_depth + 2));
  }
  if (all.energy_fraction < kLeastEnergyFraction) {
    job.warn(fmt::format(
        "A chain's E-BFMI is {:.2f}, so it explores the tails slowly. Try priors with lighter tails{}.",
        all.energy_fraction, non_centred_advice(job.description())));
  }
}

ChainReport run_chain(Job& job, const nuts::Tuning& tuning, const nuts::Placement& placement, Work& work) {
  Chain chain(job, tuning, Rng(job.settings().seed, work.index, 1), placement.order);
  nuts::Crossings crossings(placement.modes);
  ChainReport report;
  try {
    chain.finish_warmup(placement.chains[work.index], nuts::Schedule(tuning.warmup));
    work.end_warmup();
    work.adaptation = Adaptation{chain.step_size(), chain.dynamics().metric().factors().variances(),
                                 tuning.warmup, tuning.max_depth};
    draw(job, chain, work, crossings, report);
    const Incidents& incidents = chain.execution().incidents();
    work.faults = count_of(incidents);
    report.rejections.assign(incidents.rejections.begin(), incidents.rejections.end());
  } catch (const Interrupted&) {
    work.faults = {};  // The draws so far stand, and their report with them.
  }
  report.evaluations = chain.dynamics().evaluations();
  report.mode_entries = crossings.entries();
  return report;
}

void run(Job& job) {
  const Settings& settings = job.settings();
  const nuts::Tuning tuning = read_tuning(job);
  for (const Site& site : job.description().sites) {
    if (!settings.log_likelihoods || site.is_coordinate()) continue;
    throw Error(
        fmt::format("{}: nuts sums out '{}', so observations have no log likelihood of their own; "
                    "write the sum with Mixture, or drop --log-lik",
                    job.description().where(site.place), site.name));
  }
  job.begin_phase("sampling", settings.chains * tuning.warmup + settings.samples);
  job.findings.gradient_evaluations = 0;
  const std::optional<nuts::Placement> placement =
      nuts::place_chains(job, tuning, nuts::Schedule(tuning.warmup));
  if (!placement) return;
  job.findings.order = placement->order;

  ChainReport all{.evaluations = placement->evaluations, .mode_entries = Totals(placement->modes.size())};
  const auto body = [&](Work& work) { work.totals = run_chain(job, tuning, *placement, work).pack(); };
  for (const Totals& totals : job.run_chains(body)) {
    if (!totals.empty()) all.add(ChainReport::unpack(totals));
  }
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
