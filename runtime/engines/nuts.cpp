// The No-U-Turn sampler: its options, its chains and its warnings. The parts are in nuts/.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "engines/methods.h"
#include "engines/nuts/chain.h"
#include "engines/obstacles.h"

namespace ppc {
namespace {

using nuts::Chain;
using nuts::Foothold;

constexpr int64_t kDefaultWarmup = 400;
constexpr double kLeastEnergyFraction = 0.3;

// After these come the rejections, by place.
enum Total : uint8_t { kEvaluations, kDraws, kDivergent, kWalled, kUnturned, kEnergyFraction, kTotalCount };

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
                             : nuts::MetricShape::kDiagonal,
          options.real("init-radius", 2, 0, 1e6)};
}

// A chain in a region with a negligible share of the mass continues from the best chain's point. Chains in
// comparable modes stay where they are, so that R-hat shows them.
int64_t rescue_stragglers(std::vector<Foothold>& footholds) {
  const Foothold best = *std::ranges::max_element(footholds, {}, &Foothold::log_mass);
  // The estimate's own noise grows with the dimension.
  const double margin = 20 + static_cast<double>(best.position.size());
  int64_t moved = 0;
  for (Foothold& foothold : footholds) {
    if (foothold.order != best.order) nuts::refuse_varying_order(foothold.order, best.order);
    if (foothold.log_mass >= best.log_mass - margin) continue;
    foothold = best;
    ++moved;
  }
  return moved;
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

void draw(Job& job, Chain& chain, Work& work) {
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
    work.totals[kDraws] += 1;
    work.totals[kDivergent] += transition.divergent ? 1 : 0;
    work.totals[kWalled] += transition.walled ? 1 : 0;
    work.totals[kUnturned] += transition.turned ? 0 : 1;
    work.totals[kEnergyFraction] = energy.value();
  }
}

// Empty unless some draw has a scale that other draws decide.
std::string non_centred_advice(const Description& description) {
  const auto site = std::ranges::find_if(description.sites, &Site::centred);
  if (site == description.sites.end()) return "";
  return fmt::format(", or a non-centred form of '{}' at {} (z ~ Normal(0, 1), then mu + sigma * z)",
                     site->name, description.where(site->place));
}

std::string remedy_for_divergences(const Description& description, const nuts::Tuning& tuning,
                                   const Totals& sum) {
  const auto rejections = sum.begin() + kTotalCount;
  const auto most = std::max_element(rejections, sum.end());
  if (2 * sum[kWalled] > sum[kDivergent] && most != sum.end() && *most > 0) {
    return fmt::format(
        "Most ended where the density at {} drops to zero. State that bound in the prior "
        "(Truncated, Uniform), or try --method rmh.",
        description.where(most - rejections));
  }
  const std::string non_centred = non_centred_advice(description);
  return fmt::format("Try --target-accept {}{}.", tuning.target_acceptance < 0.95 ? 0.95 : 0.999,
                     non_centred.empty() ? ", or tighter priors" : non_centred);
}

void conclude(Job& job, const nuts::Tuning& tuning, const std::vector<Totals>& chains) {
  Totals sum(kTotalCount + job.description().places.size());
  double least_fraction = 1;
  for (const Totals& chain : chains) {
    for (size_t i = 0; i < chain.size(); ++i) sum[i] += chain[i];
    if (!chain.empty() && chain[kDraws] > 0)
      least_fraction = std::min(least_fraction, chain[kEnergyFraction]);
  }
  job.findings.gradient_evaluations =
      job.findings.gradient_evaluations.value_or(0) + static_cast<int64_t>(sum[kEvaluations]);
  job.findings.figures.emplace_back("divergences", sum[kDivergent]);
  if (sum[kDivergent] > 0) {
    job.warn(
        fmt::format("{} of {} transitions were divergent, so the draws may miss part of the posterior. {}",
                    sum[kDivergent], sum[kDraws], remedy_for_divergences(job.description(), tuning, sum)));
  }
  if (sum[kUnturned] > 0.01 * sum[kDraws]) {
    job.warn(fmt::format(
        "{} of {} transitions hit the maximum tree depth, which slows mixing. Try --max-depth {}, "
        "a longer --warmup, or tighter priors.",
        sum[kUnturned], sum[kDraws], tuning.max_depth + 2));
  }
  if (least_fraction < kLeastEnergyFraction) {
    job.warn(fmt::format(
        "A chain's E-BFMI is {:.2f}, so it explores the tails slowly. Try priors with lighter tails{}.",
        least_fraction, non_centred_advice(job.description())));
  }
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
  const nuts::Schedule schedule(tuning.warmup);
  job.begin_phase("sampling", settings.chains * tuning.warmup + settings.samples);

  std::vector<Foothold> footholds;
  job.findings.gradient_evaluations = 0;
  const auto search = [&](Work& work) {
    work.totals = Chain(job, tuning, Rng(settings.seed, work.index, 0)).search(schedule).pack();
  };
  for (const Totals& totals : job.run_tasks(settings.chains, search)) {
    if (totals.empty()) return;
    footholds.push_back(Foothold::unpack(totals));
    job.findings.gradient_evaluations = *job.findings.gradient_evaluations + footholds.back().evaluations;
  }
  job.findings.figures.emplace_back("chains_moved", rescue_stragglers(footholds));
  job.findings.order = footholds[0].order;

  conclude(job, tuning, job.run_chains([&](Work& work) {
    Chain chain(job, tuning, Rng(settings.seed, work.index, 1));
    work.totals.resize(kTotalCount);
    try {
      chain.finish_warmup(footholds[work.index], schedule);
      work.end_warmup();
      work.adaptation = Adaptation{chain.step_size(), chain.dynamics().metric().factors().variances(),
                                   tuning.warmup, tuning.max_depth};
      draw(job, chain, work);
      const Incidents& incidents = chain.execution().incidents();
      work.faults = count_of(incidents);
      work.totals.insert(work.totals.end(), incidents.rejections.begin(), incidents.rejections.end());
    } catch (const Interrupted&) {
      work.faults = {};  // The draws so far stand, and their totals with them.
    }
    work.totals[kEvaluations] = static_cast<double>(chain.dynamics().evaluations());
  }));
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
                  {"init-radius", "starts are uniform within this radius, unconstrained (2)"}},
      .statistics = {"accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__", "energy__"},
      .obstacle = obstacle,
      .run = run};
}

}  // namespace ppc
