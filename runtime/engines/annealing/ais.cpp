// Annealed importance sampling (Neal 2001). Each sample starts from the prior, and passes through a row of
// distributions p(0), ..., p(T) that ends at the target:
//
//   for t in 1..T { weight *= p(t)(x) / p(t-1)(x);  move x by a kernel that keeps p(t) }
//
// The mean weight estimates the target's normalising constant. A pilot run fixes the row first (plan.h).
#include "engines/annealing/ais.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "engines/annealing/plan.h"
#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/methods.h"

namespace ppc {
namespace {

using annealing::Plan;
using annealing::Point;

constexpr int64_t kMostTemperatures = 10'000'000;
constexpr int64_t kMostMoves = 1'000'000;

bool uses_gradients(const Job& job) {
  const Description& description = job.description();
  const bool possible = has_only_coordinates(job.model());
  const std::string kernel = job.options().word("kernel", {"auto", "hmc", "mh"});
  if (kernel == "hmc" && !possible) {
    throw Error("--kernel hmc needs a gradient, and only real draws; use --kernel mh");
  }
  return kernel == "hmc" || (kernel == "auto" && possible && !description.hard_constraint);
}

annealing::PlanRequest read_request(const MethodOptions& options) {
  annealing::PlanRequest request;
  const std::string spacing = options.word("schedule", {"adaptive", "linear", "geometric"});
  if (spacing != "adaptive") {
    request.spacing = spacing == "linear" ? annealing::Spacing::kLinear : annealing::Spacing::kGeometric;
  }
  if (options.has("temperatures")) {
    request.temperatures = options.integer("temperatures", /*fallback=*/1, /*least=*/1, kMostTemperatures);
  }
  return request;
}

int64_t read_moves(const Job& job) {
  return job.options().integer("moves", /*fallback=*/1, /*least=*/1, kMostMoves);
}

struct Worker {
  Worker(Job& job, annealing::Target target)
      : execution(job.model(), job.environment()),
        kernel(uses_gradients(job) ? make_hamiltonian_kernel(execution, target)
                                   : make_single_site_kernel(execution, target)) {}

  // Picks one of several draws from the prior, among those with weight. Returns the log of their share.
  double draw_start(const Plan& plan) {
    uint64_t possible = 0;
    for (int64_t i = 0; i < plan.prior_draws; ++i) {
      kernel->draw_from_prior(candidate);
      if (!(plan.start.log_factor(candidate.score, plan.order) > kLogZero)) continue;
      ++possible;
      if (execution.rng.below(possible) == 0) std::swap(point, candidate);
    }
    return std::log(static_cast<double>(possible) / static_cast<double>(plan.prior_draws));
  }

  // Leaves the sample in `point`, and returns its log weight.
  double sample(const Plan& plan, int64_t moves) {
    double log_weight = draw_start(plan);
    const annealing::Temperature* before = &plan.start;
    for (const auto& [temperature, tuning] : plan.steps) {
      if (!(log_weight > kLogZero)) return kLogZero;
      execution.check_interruption();
      log_weight +=
          temperature.log_factor(point.score, plan.order) - before->log_factor(point.score, plan.order);
      for (int64_t i = 0; i < moves && log_weight > kLogZero; ++i) {
        kernel->move(point, temperature, plan.tunings[tuning]);
      }
      before = &temperature;
    }
    return log_weight;
  }

  Execution execution;
  std::unique_ptr<annealing::Kernel> kernel;
  Point point;
  Point candidate;
};

// The plan counts on kernels that mix at once. Slow ones show in the uneven weights of a few trial samples.
void refine_for_slow_kernels(Plan& plan, Worker& worker, int64_t moves) {
  constexpr int kTrials = 32;
  constexpr int kMostDoublings = 3;
  constexpr double kLeastEffectiveShare = 0.3;
  for (int doubling = 0; doubling < kMostDoublings; ++doubling) {
    LogSum weights;
    double possible = 0;  // More temperatures would not help the others.
    for (int i = 0; i < kTrials; ++i) {
      const double log_weight = worker.sample(plan, moves);
      weights.add(log_weight);
      possible += log_weight > kLogZero ? 1 : 0;
    }
    if (!(weights.effective_size() < kLeastEffectiveShare * possible)) return;
    refine(plan, 2);
  }
}

struct Totals {
  void add(const Totals& block) {
    tally.add(block.tally);
    evaluations += block.evaluations;
    if (block.lower_order) lower_order = std::min(lower_order.value_or(INT64_MAX), *block.lower_order);
  }

  void fields(auto& field) {
    field("tally", tally);
    field("evaluations", evaluations);
    field("lower_order", lower_order);
  }

  WeightTally tally;
  int64_t evaluations = 0;
  std::optional<int64_t> lower_order;  // Than the plan's, if a sample has met one.
};

Totals sample_block(const Job& job, const Plan& plan, Yield yield, Worker& worker, Work& work) {
  const int64_t moves = read_moves(job);
  annealing::Kernel& kernel = *worker.kernel;
  kernel.order = plan.order;
  WeightTally tally;
  for (int64_t i = 0; i < work.count && !job.stopping(); ++i) {
    const double log_weight = worker.sample(plan, moves);
    if (log_weight == INFINITY) throw Error("annealing met a weight or a result that is not finite");
    tally.add(log_weight, plan.order);
    if (yield != Yield::kDraws || !(log_weight > kLogZero)) continue;
    if (const PpcWord* result = kernel.result_at(worker.point)) {
      work.draws.put_weighted(result, log_weight, plan.order);
    }
  }
  work.faults = count_of(worker.execution.take_incidents());
  return {tally, std::exchange(kernel.evaluations, 0), std::exchange(kernel.lower_order_seen, std::nullopt)};
}

Totals follow_plan(Job& job, const Plan& plan, const annealing::Kernel& pilot, annealing::Target target,
                   int64_t samples, uint64_t stream, Yield yield) {
  constexpr int64_t kFewestBlocks = 128;
  constexpr int64_t kLongestBlock = 64;
  const int64_t block_size = std::clamp<int64_t>(samples / kFewestBlocks, 1, kLongestBlock);
  PerWorker<Worker> workers(job);
  job.begin_phase("annealing", samples);
  return job.run_blocks(samples, block_size, [&](Work& work) {
    Worker& worker = workers.get(work, job, target);
    worker.execution.rng = Rng(job.settings().seed, work.index + 1, stream);  // Index 0 is the pilot's.
    worker.kernel->learn_from(pilot);  // So that a block does not depend on those that its worker did before.
    return sample_block(job, plan, yield, worker, work);
  });
}

void run(Job& job) {
  const Annealed annealed = anneal(job, {}, job.settings().samples, /*stream=*/0, Yield::kDraws);
  const WeightTally& tally = annealed.tally;
  if (tally.is_zero()) {
    if (job.stopping()) return;
    throw NoAnswer("annealing found no execution with weight; most often because of " +
                   explain_zero_weights(job.description(), annealed.pilot_incidents));
  }
  job.findings.log_evidence = tally.log_mean();
  job.findings.figures = {{"log_evidence_se", tally.relative_error()},
                          {"weight_ess", tally.effective_size()},
                          {"temperatures", annealed.temperatures},
                          {"density_evaluations", annealed.evaluations}};
  if (tally.effective_size() < std::min(kLeastEffectiveSize, static_cast<double>(tally.samples()) / 4)) {
    job.warn_of_failure(fmt::format(
        "A few weights dominate: {} samples have an effective sample size (ESS) of only about {:.0f}, so the "
        "estimates and their errors are unreliable. Try --temperatures {}, or more --moves.",
        tally.samples(), tally.effective_size(), 4 * annealed.temperatures));
  }
}

}  // namespace

bool has_only_coordinates(const BoundModel& model) {
  const std::vector<Site>& sites = model.description.sites;
  return model.code->gradient != nullptr && !sites.empty() && std::ranges::all_of(sites, &Site::is_real);
}

Annealed anneal(Job& job, annealing::Target target, int64_t samples, uint64_t stream, Yield yield) {
  constexpr uint64_t kMostRounds = 8;
  annealing::PlanRequest request = read_request(job.options());
  Annealed outcome;
  for (uint64_t round = 0; round < kMostRounds; ++round) {
    Worker pilot(job, target);
    pilot.execution.rng = Rng(job.settings().seed, 0, stream * kMostRounds + round);
    std::optional<Plan> plan = make_plan(*pilot.kernel, pilot.execution, request);
    if (plan && !request.temperatures) refine_for_slow_kernels(*plan, pilot, read_moves(job));
    outcome.evaluations += pilot.kernel->evaluations;
    outcome.pilot_incidents = pilot.execution.take_incidents();
    outcome.tally = {};
    if (!plan && round == 0) return outcome;
    if (!plan) break;
    outcome.temperatures = std::ssize(plan->steps);
    request.order = pilot.kernel->lower_order_seen;
    if (!request.order) {
      const Totals totals =
          follow_plan(job, *plan, *pilot.kernel, target, samples, stream * kMostRounds + round, yield);
      outcome.tally = totals.tally;
      outcome.evaluations += totals.evaluations;
      request.order = totals.lower_order;
    }
    if (!request.order) return outcome;
    if (yield == Yield::kDraws) job.restart();
  }
  throw NoAnswer(
      "executions of the lowest order are too rare under the prior to anneal from; try --method rmh");
}

std::vector<OptionHelp> annealing_options() {
  return {{"kernel", "auto, hmc, or mh for single-site random walks"},
          {"schedule", "adaptive, linear or geometric temperatures"},
          {"temperatures", "about how many (chosen from the pilot)"},
          {"moves", "transitions at each temperature (1)"}};
}

Method ais_method() {
  return {.name = "ais",
          .summary = "annealed importance sampling, for the evidence",
          .draws = DrawKind::kWeighted,
          .spreads_over_ranks = true,
          .options = annealing_options(),
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
