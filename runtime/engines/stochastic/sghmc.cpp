// Stochastic-gradient Hamiltonian Monte Carlo, for programs with nuisance and nondet draws
// (Tolpin and Dobkin 2020).
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"
#include "engines/stochastic/langevin.h"

namespace ppc {
namespace {

constexpr int64_t kDefaultWarmup = 2000;
constexpr int64_t kFirstWindow = 20;
constexpr double kFewestSerialRenewals = 25;

enum Total : uint8_t {
  kEvaluations,
  kOrder,
  kOtherOrder,
  kStep,
  kFriction,
  kNoiseShare,
  kTemperature,
  kFailures,
  kAcceptance,
  kSerialRenewals
};

std::optional<Obstacle> obstacle(const BoundModel& model) {
  const Description& description = model.description;
  const auto is_marked = [](const Site& site) { return site.role != Site::Role::kOrdinary; };
  const bool has_marked = std::ranges::any_of(description.sites, is_marked);
  for (const Site& site : description.sites) {
    if (!has_marked || site.is_real() || is_marked(site)) continue;
    return Obstacle{site.place,
                    "'" + site.name +
                        "' is discrete, and among nuisance or nondet draws sghmc moves only reals; to "
                        "average it out, draw it with nuisance"};
  }
  if (auto missing = missing_stochastic_gradient(model)) return missing;
  return no_real_draw(model);
}

Langevin::Overrides read_overrides(const MethodOptions& options, const Sources& sources) {
  Langevin::Overrides overrides;
  if (options.has("step-size")) overrides.step = options.real("step-size", 1, 1e-12, 1e6);
  if (options.has("friction")) overrides.friction = options.real("friction", 1, 1e-12, 1e6);
  // The latent draws must settle anew after each change of the nondet ones.
  overrides.sweeps = options.integer("sweeps", sources.has_nondet() ? 10 : 1, 1, 1000000);
  return overrides;
}

void run_chain(Job& job, int64_t warmup, Work& work) {
  Execution execution(job.model(), job.environment());
  execution.rng = Rng(job.settings().seed, work.index);
  UnconstrainedSpace space(execution);
  starts::Candidates candidates(space, execution.rng, job.settings(), work.index);
  Sources sources(execution);
  Langevin dynamics(execution, sources, space.dimension(), read_overrides(job.options(), sources));
  if (!dynamics.start(candidates))
    throw NoAnswer("sghmc found no start with a gradient: " + space.explain_failure(dynamics.position()));
  for (int64_t left = warmup, window = kFirstWindow; left > 0 && !job.stopping();
       left -= window, window += window / 2) {
    if (left < 2 * window) window = left;
    dynamics.adapt(window);
    job.advance(window);
  }
  work.end_warmup();
  dynamics.clear_counts();
  sources.take_serial_renewals();
  execution.take_incidents();
  int64_t order = INT64_MAX;
  int64_t other_order = INT64_MIN;
  for (int64_t draw = 0; draw < work.count && !job.stopping(); ++draw) {
    dynamics.run_trajectory();
    order = std::min(order, sources.order());
    other_order = std::max(other_order, sources.order());
    const PpcWord* result = sources.result(dynamics.position());
    if (!result)
      throw Error("sghmc cannot compute the result at a draw: " + space.explain_failure(dynamics.position()));
    work.draws.put(result, {sources.log_density()});
    if (draw % 64 == 63) job.advance(64);
  }
  if (other_order < order) return;
  work.faults = count_of(execution.incidents());
  work.totals = {static_cast<double>(sources.evaluations()),
                 static_cast<double>(order),
                 static_cast<double>(other_order),
                 dynamics.step(),
                 dynamics.friction(),
                 dynamics.noise_share(),
                 dynamics.temperature(),
                 dynamics.failure_rate(),
                 sources.acceptance(),
                 sources.take_serial_renewals()};
}

void warn_of_bias(Job& job, const std::vector<Totals>& chains) {
  const auto mean = [&](Total total) {
    double sum = 0;
    for (const Totals& chain : chains) sum += chain[total];
    return sum / static_cast<double>(chains.size());
  };
  job.findings.gradient_evaluations = std::llround(mean(kEvaluations) * static_cast<double>(chains.size()));
  job.findings.figures = {
      {"step_size", mean(kStep)}, {"friction", mean(kFriction)}, {"kinetic_temperature", mean(kTemperature)}};
  const double allowed = 0.1 + 6 / std::sqrt(static_cast<double>(job.settings().samples));
  if (mean(kNoiseShare) > 0.3 || !(std::abs(mean(kTemperature) - 1) < allowed)) {
    const double temperature = std::isnan(mean(kTemperature)) ? INFINITY : mean(kTemperature);
    job.warn(
        fmt::format("Gradient noise or too long a step is biasing the result: gradient noise is {:.3g}% of "
                    "the noise that "
                    "the sampler injects, and the kinetic temperature is {:.3g} where it should be 1. Try "
                    "--step-size {:.2g}, or more --friction.",
                    std::round(100 * mean(kNoiseShare)), temperature, mean(kStep) / 4));
  }
  if (mean(kFailures) > 0.002) {
    job.warn(fmt::format(
        "{:.1f}% of the steps ended where there is no density, which biases the draws near there. State "
        "constraints as supports (Truncated, Uniform), or try a smaller --step-size.",
        100 * mean(kFailures)));
  }
  if (mean(kAcceptance) < 0.02) {
    job.warn(
        fmt::format("Only {:.1f}% of the proposals for nuisance draws were accepted, so they mix slowly. Try "
                    "more --sweeps.",
                    100 * mean(kAcceptance)));
  }
  if (mean(kSerialRenewals) < kFewestSerialRenewals) {
    job.warn_of_failure(
        fmt::format("A chain renewed the black box's draws only about {:.0f} times, so the estimates may be "
                    "wrong. Try more --sweeps or --samples.",
                    mean(kSerialRenewals)));
  }
}

void run(Job& job) {
  const Settings& settings = job.settings();
  const int64_t warmup = settings.warmup.value_or(kDefaultWarmup);
  job.begin_phase("sampling", settings.chains * warmup + settings.samples);
  std::vector<Totals> chains = job.run_chains([&](Work& work) { run_chain(job, warmup, work); });
  std::erase(chains, Totals{});
  if (chains.empty()) return;
  for (const Totals& chain : chains) {
    if (chain[kOrder] == chains[0][kOrder] && chain[kOtherOrder] == chain[kOrder]) continue;
    throw Error("sghmc needs one order of weight, but it varies from draw to draw; try --method rmh or smc");
  }
  job.findings.order = static_cast<int64_t>(chains[0][kOrder]);
  warn_of_bias(job, chains);
}

}  // namespace

Method sghmc_method() {
  return {
      .name = "sghmc",
      .summary = "stochastic-gradient HMC, for nuisance and nondet draws that cannot be summed out",
      .spreads_over_ranks = true,
      .options = {{"step-size", "the step, in units of the posterior's scale (tuned)"},
                  {"friction", "the rate at which momentum is renewed (tuned)"},
                  {"sweeps", "updates of each nuisance draw for a gradient (1; 10 with nondet draws too)"}},
      .obstacle = obstacle,
      .run = run};
}

}  // namespace ppc
