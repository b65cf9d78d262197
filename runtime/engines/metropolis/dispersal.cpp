#include "engines/metropolis/dispersal.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>

#include "engines/common/obstacles.h"
#include "engines/common/result_words.h"
#include "engines/common/trial_execution.h"
#include "engines/traces/proposer.h"
#include "engines/traces/wide_prior.h"
#include "math/log_sum.h"

namespace ppc {
namespace {

constexpr uint64_t kDispersalStream = 3;
constexpr int64_t kFewestStepsPerRun = 400;
constexpr int64_t kStepsPerDraw = 20;
constexpr int64_t kStepsPerWideDraw = 4;
constexpr int64_t kMostRuns = 256;
constexpr int kExponentOfSchedule = 4;
constexpr size_t kMostNumbers = 32;
// The weights are noisy, so a candidate counts as having some mass down to this share of their sum.
constexpr double kLeastLogShare = -12;

struct Candidate {
  void fields(auto& field) {
    field("log_weight", log_weight);
    field("trace", trace);
    field("result", result);
  }

  double log_weight;
  Trace trace;
  std::vector<double> result = {};
};

// Picks one of a stream of traces, in proportion to their weights (weighted reservoir sampling: Chao 1982).
class Reservoir {
 public:
  void offer(const Trace& trace, double log_weight, Rng& rng) {
    log_total_ = log_add(log_total_, log_weight);
    if (metropolis_accepts(log_weight - log_total_, rng)) picked_ = trace;
  }
  [[nodiscard]] std::optional<Candidate> pick(int64_t offers) const {
    return picked_ ? std::optional(Candidate{log_total_ - std::log(offers), *picked_}) : std::nullopt;
  }

 private:
  double log_total_ = kLogZero;
  std::optional<Trace> picked_;
};

// Raises the power of the likelihood from 0 to 1, slowly at first.
void anneal(Execution& execution, int64_t steps, Candidate& candidate) {
  Proposer proposer(execution);
  StepSizes sizes(execution.model().description);
  Trace& trace = candidate.trace;
  double power = 0;
  for (int64_t step = 1; step <= steps; ++step) {
    const double next_power =
        std::pow(static_cast<double>(step) / static_cast<double>(steps), kExponentOfSchedule);
    candidate.log_weight += (next_power - power) * trace.score.log_weight;
    power = next_power;
    const size_t index = execution.rng.below(trace.size());
    const double size = sizes.pick(trace, index, execution.rng);
    const Trace& proposal = proposer.proposal();
    const bool accepted =
        proposer.propose_at(trace, index, size) == Proposer::Outcome::kProposed &&
        proposal.order() == trace.order() &&
        metropolis_accepts(power * (proposal.score.log_weight - trace.score.log_weight) +
                               proposer.log_correction() + log_uniform_pick_ratio(trace, proposal),
                           execution.rng);
    if (size != kFromPrior) sizes.learn(trace, index, accepted);
    if (accepted) trace = proposal;
  }
}

// Adds a candidate to those found, with its result, unless it has no weight.
void keep(Execution& execution, Candidate candidate, std::vector<Candidate>& found) {
  if (!std::isfinite(candidate.log_weight) || !replay_trace(execution, candidate.trace)) return;
  append_scalars(execution.model().description.result, execution.result, kMostNumbers, candidate.result);
  found.push_back(std::move(candidate));
}

void add_candidates(Execution& execution, WidePrior& prior, int64_t order, int64_t steps,
                    std::vector<Candidate>& found) {
  const int64_t offers = steps / kStepsPerWideDraw;
  Reservoir from_prior;
  Reservoir from_posterior;
  for (int64_t i = 0; i < offers; ++i) {
    if (!prior.run() || prior.trace().order() != order) continue;
    from_prior.offer(prior.trace(), prior.log_ratio(), execution.rng);
    from_posterior.offer(prior.trace(), prior.log_ratio() + execution.log_weight, execution.rng);
  }
  if (const std::optional<Candidate> direct = from_posterior.pick(offers)) keep(execution, *direct, found);
  std::optional<Candidate> annealed = from_prior.pick(offers);
  if (!annealed || annealed->trace.size() == 0) return;
  anneal(execution, steps - offers, *annealed);
  keep(execution, *annealed, found);
}

// Leaves the heaviest first.
void drop_negligible(std::vector<Candidate>& candidates, size_t fewest) {
  std::ranges::stable_sort(candidates, std::greater(), &Candidate::log_weight);
  LogSum total;
  for (const Candidate& candidate : candidates) total.add(candidate.log_weight);
  while (candidates.size() > fewest && candidates.back().log_weight < total.log_total() + kLeastLogShare) {
    candidates.pop_back();
  }
}

// Scales each number of the results to the range from 0 to 1. One that is missing or not finite becomes 0.
void standardise(std::vector<Candidate>& candidates) {
  for (Candidate& candidate : candidates) candidate.result.resize(kMostNumbers, NAN);
  for (size_t k = 0; k < kMostNumbers; ++k) {
    double least = INFINITY;
    double most = -INFINITY;
    for (const Candidate& candidate : candidates) {
      least = std::fmin(least, candidate.result[k]);
      most = std::fmax(most, candidate.result[k]);
    }
    for (Candidate& candidate : candidates) {
      const double scaled = (candidate.result[k] - least) / (most - least);
      candidate.result[k] = std::isfinite(scaled) ? scaled : 0;
    }
  }
}

// The heaviest, and then each time the one furthest from those taken.
void take_distant(const std::vector<Candidate>& candidates, std::vector<Trace>& starts) {
  std::vector<double> distances(candidates.size(), INFINITY);
  for (size_t chain = 0; chain < std::min(starts.size(), candidates.size()); ++chain) {
    const auto next = static_cast<size_t>(std::ranges::max_element(distances) - distances.begin());
    starts[chain] = candidates[next].trace;
    for (size_t i = 0; i < candidates.size(); ++i) {
      double distance = 0;
      for (size_t k = 0; k < kMostNumbers; ++k) {
        distance += std::abs(candidates[i].result[k] - candidates[next].result[k]);
      }
      distances[i] = std::min(distances[i], distance);
    }
    distances[next] = -1;
  }
}

}  // namespace

void disperse_starts(Job& job, int64_t steps, std::vector<Trace>& starts) {
  if (job.settings().initial_values) return;
  const auto chains = std::ssize(starts);
  if (chains < 2 || improper_draw(job.model())) return;
  const auto draws = static_cast<int64_t>(starts[0].size());
  const int64_t steps_per_run = std::max(kFewestStepsPerRun, kStepsPerDraw * draws);
  const int64_t runs_per_chain = std::min(steps / steps_per_run, kMostRuns) / chains;
  if (runs_per_chain < 2) return;
  const auto tasks = job.run_tasks(chains, [&](Work& work) {
    std::vector<Candidate> found;
    TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                         Rng(job.settings().seed, work.index, 0, kDispersalStream));
    trial.attempt([&](Execution& execution) {
      WidePrior prior(execution);
      for (int64_t run = 0; run < runs_per_chain && trial.may_go_on(); ++run) {
        add_candidates(execution, prior, starts[0].order(), steps_per_run, found);
      }
    });
    return found;
  });
  std::vector<Candidate> candidates;
  for (const auto& found : tasks) {
    if (found) candidates.insert(candidates.end(), found->begin(), found->end());
  }
  drop_negligible(candidates, starts.size());
  standardise(candidates);
  take_distant(candidates, starts);
  job.end_preparation();
}

}  // namespace ppc
