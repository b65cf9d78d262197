// Stochastic-gradient Hamiltonian Monte Carlo, for programs with nuisance and nondet draws
// (Tolpin and Dobkin 2020). Each draw is one trajectory of langevin.h, on the gradients that sources.h gives.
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

// Beyond these, the run warns.
constexpr double kLargestNoiseShare = 0.3;
constexpr double kLargestFailureRate = 0.002;
constexpr double kLeastAcceptance = 0.02;

struct ChainReport {
  void fields(auto& field) {
    field("evaluations", evaluations);
    field("lowest_order", lowest_order);
    field("highest_order", highest_order);
    field("step", step);
    field("friction", friction);
    field("noise_share", noise_share);
    field("temperature", temperature);
    field("failure_rate", failure_rate);
    field("acceptance", acceptance);
    field("serial_renewals", serial_renewals);
  }

  int64_t evaluations;
  // Of the weights of the draws. Without any, the lowest is above the highest.
  int64_t lowest_order;
  int64_t highest_order;
  double step;
  double friction;
  double noise_share;
  double temperature;
  double failure_rate;
  double acceptance;
  double serial_renewals;
};

std::optional<Obstacle> obstacle(const BoundModel& model) {
  const Description& description = model.description;
  const auto is_marked = [](const Site& site) { return site.role != Site::Role::kOrdinary; };
  const bool has_marked = std::ranges::any_of(description.sites, is_marked);
  for (const Site& site : description.sites) {
    if (!has_marked || site.is_real() || is_marked(site)) continue;
    return Obstacle{site.place, "'" + site.name +
                                    "' is discrete, and among nuisance or nondet draws sghmc moves only "
                                    "reals; to average it out, draw it with nuisance"};
  }
  if (auto missing = missing_stochastic_gradient(model)) return missing;
  return no_real_draw(model);
}

Langevin::Overrides read_overrides(const MethodOptions& options, const Sources& sources) {
  constexpr double kLeast = 1e-12;
  constexpr double kMost = 1e6;
  constexpr int64_t kMostSweeps = 1'000'000;
  Langevin::Overrides overrides;
  if (options.has("step-size")) overrides.step = options.real("step-size", /*fallback=*/1, kLeast, kMost);
  if (options.has("friction")) overrides.friction = options.real("friction", /*fallback=*/1, kLeast, kMost);
  overrides.sweeps = options.integer("sweeps", sources.usual_sweeps(), /*least=*/1, kMostSweeps);
  return overrides;
}

class SghmcChain final : public ChainSampler {
 public:
  SghmcChain(Job& job, Work& work, int64_t warmup)
      : job_(job),
        work_(work),
        execution_(job.model(), job.environment(), Rng(job.settings().seed, work.index)),
        space_(execution_),
        sources_(execution_),
        dynamics_(execution_, sources_, space_.dimension(), read_overrides(job.options(), sources_)),
        warmup_left_(warmup) {}

  void start() override {
    starts::Candidates candidates(space_, execution_.rng, job_.settings(), work_.index);
    if (dynamics_.start(candidates)) return;
    throw NoAnswer("sghmc found no start with a gradient: " + space_.explain_failure(dynamics_.position()));
  }

  void step(Phase phase) override {
    if (phase == Phase::kWarmup) {
      if (window_.is_done()) open_next_window();
      return dynamics_.adapt(window_);
    }
    dynamics_.run_trajectory();
    lowest_order_ = std::min(lowest_order_, sources_.order());
    highest_order_ = std::max(highest_order_, sources_.order());
    const PpcWord* result = sources_.result(dynamics_.position());
    if (result == nullptr) {
      throw Error("sghmc cannot compute the result at a draw: " +
                  space_.explain_failure(dynamics_.position()));
    }
    work_.draws.put(result, {.log_density = sources_.log_density()});
  }

  void end_warmup() override {
    window_ = {};
    dynamics_.clear_counts();
    sources_.end_warmup();
    execution_.take_incidents();
  }

  [[nodiscard]] const Incidents& incidents() const override { return execution_.incidents(); }

  [[nodiscard]] ChainReport report() const {
    return {.evaluations = sources_.evaluations(),
            .lowest_order = lowest_order_,
            .highest_order = highest_order_,
            .step = dynamics_.step(),
            .friction = dynamics_.friction(),
            .noise_share = dynamics_.noise_share(),
            .temperature = dynamics_.temperature(),
            .failure_rate = dynamics_.failure_rate(),
            .acceptance = sources_.acceptance(),
            .serial_renewals = sources_.serial_renewals()};
  }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override { archive.read_fields(*this); }
  void fields(auto& field) {
    field("execution", execution_);
    field("sources", sources_);
    field("dynamics", dynamics_);
    field("window", window_);
    field("warmup_left", warmup_left_);
    field("lowest_order", lowest_order_);
    field("highest_order", highest_order_);
  }

 private:
  // Each window is half as long again as the one before, and the last takes up what is left.
  void open_next_window() {
    int64_t length = window_.length == 0 ? kFirstWindow : window_.length + window_.length / 2;
    if (warmup_left_ < 2 * length) length = warmup_left_;
    warmup_left_ -= length;
    window_ = dynamics_.open_window(length);
  }

  Job& job_;
  Work& work_;
  Execution execution_;
  UnconstrainedSpace space_;
  Sources sources_;
  Langevin dynamics_;
  Langevin::Window window_;
  int64_t warmup_left_;  // After the current window.
  int64_t lowest_order_ = INT64_MAX;
  int64_t highest_order_ = INT64_MIN;
};

// The evaluations are summed, and the other figures averaged.
ChainReport pool(const std::vector<ChainReport>& chains) {
  const auto mean = [&](double ChainReport::* figure) {
    double sum = 0;
    for (const ChainReport& chain : chains) sum += chain.*figure;
    return sum / static_cast<double>(chains.size());
  };
  int64_t evaluations = 0;
  for (const ChainReport& chain : chains) evaluations += chain.evaluations;
  return {.evaluations = evaluations,
          .lowest_order = std::ranges::min(chains, {}, &ChainReport::lowest_order).lowest_order,
          .highest_order = std::ranges::max(chains, {}, &ChainReport::highest_order).highest_order,
          .step = mean(&ChainReport::step),
          .friction = mean(&ChainReport::friction),
          .noise_share = mean(&ChainReport::noise_share),
          .temperature = mean(&ChainReport::temperature),
          .failure_rate = mean(&ChainReport::failure_rate),
          .acceptance = mean(&ChainReport::acceptance),
          .serial_renewals = mean(&ChainReport::serial_renewals)};
}

void warn_of_bias(Job& job, const ChainReport& all) {
  constexpr double kAllowedBiasOfTemperature = 0.1;
  constexpr double kAllowedErrorOfOneDraw = 6;
  const double allowed = kAllowedBiasOfTemperature +
                         kAllowedErrorOfOneDraw / std::sqrt(static_cast<double>(job.settings().samples));
  if (all.noise_share > kLargestNoiseShare || !(std::abs(all.temperature - 1) < allowed)) {
    const double temperature = std::isnan(all.temperature) ? INFINITY : all.temperature;
    job.warn(
        fmt::format("Gradient noise or too long a step is biasing the result: gradient noise is {:.3g}% of "
                    "the noise that the sampler injects, and the kinetic temperature is {:.3g} where it "
                    "should be 1. Try --step-size {:.2g}, or more --friction.",
                    std::round(100 * all.noise_share), temperature, all.step / 4));
  }
  if (all.failure_rate > kLargestFailureRate) {
    job.warn(fmt::format(
        "{:.1f}% of the steps ended where there is no density, which biases the draws near there. State "
        "constraints as supports (Truncated, Uniform), or try a smaller --step-size.",
        100 * all.failure_rate));
  }
  if (all.acceptance < kLeastAcceptance) {
    job.warn(
        fmt::format("Only {:.1f}% of the proposals for nuisance draws were accepted, so they mix slowly. Try "
                    "more --sweeps.",
                    100 * all.acceptance));
  }
  if (all.serial_renewals < kFewestSerialRenewals) {
    job.warn_of_failure(
        fmt::format("A chain renewed the black box's draws only about {:.0f} times, so the estimates may be "
                    "wrong. Try more --sweeps or --samples.",
                    all.serial_renewals));
  }
}

void run(Job& job) {
  const Settings& settings = job.settings();
  const int64_t warmup = settings.warmup.value_or(kDefaultWarmup);
  job.begin_phase("sampling", settings.chains * warmup + settings.samples);
  std::vector<ChainReport> chains =
      job.run_chains(warmup, [&](Work& work) { return SghmcChain(job, work, warmup); });
  std::erase_if(chains, [](const ChainReport& chain) { return chain.lowest_order > chain.highest_order; });
  if (chains.empty()) return;

  const ChainReport all = pool(chains);
  if (all.lowest_order != all.highest_order) {
    throw Error("sghmc needs one order of weight, but it varies from draw to draw; try --method rmh or smc");
  }
  job.findings.order = all.lowest_order;
  job.findings.gradient_evaluations = all.evaluations;
  job.findings.figures = {
      {"step_size", all.step}, {"friction", all.friction}, {"kinetic_temperature", all.temperature}};
  warn_of_bias(job, all);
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
