#include "engines/traces/starts.h"

#include <fmt/core.h>

#include <algorithm>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/particles/sweep.h"
#include "engines/traces/given_start.h"
#include "engines/traces/lowest_order.h"
#include "engines/traces/proposer.h"

namespace ppc {
namespace {

constexpr int64_t kMostTries = 1000000;
constexpr int64_t kTriesFromPriorAlone = 100;
constexpr int64_t kTriesForEachWideOne = 4;
constexpr int64_t kTriesBeforeSweeps = 2000;
constexpr int64_t kTriesBetweenSweeps = 50000;
constexpr size_t kSweepParticles = 1000;

// Evidence that rests on a rare value needs the wide prior. A row of hard constraints defeats both priors,
// but a particle filter passes them one by one.
void search(const TrialExecution& trial, Execution& execution, std::optional<Trace>& found) {
  const BoundModel& model = execution.model();
  const bool can_sweep = model.code->resume != nullptr && !improper_draw(model);
  Proposer proposer(execution);
  std::optional<WidePrior> wide;
  for (int64_t tries = 1; !found && tries <= kMostTries && trial.may_go_on(); ++tries) {
    if (proposer.propose_whole() == Proposer::Outcome::kProposed) {
      found = proposer.proposal();
    } else if (can_sweep && tries % kTriesBetweenSweeps == kTriesBeforeSweeps) {
      Sweep sweep(execution, kSweepParticles);
      if (sweep.run()) found = sweep.chosen_trace();
    } else if (tries > kTriesFromPriorAlone && tries % kTriesForEachWideOne == 1) {
      if (!wide) wide.emplace(execution);
      if (wide->run()) found = wide->trace();
    }
  }
  if (!found || !model.description.order_may_vary) return;
  if (!wide) wide.emplace(execution);
  descend_in_order(trial, *wide, execution.rng, wide->affordable_runs(), found);
}

struct SearchOutcome {
  void fields(auto& field) {
    field("found", found);
    field("incidents", incidents);
  }

  std::optional<Trace> found;
  Incidents incidents;
};

// The first try has no time limit, since one execution may simply be slow.
SearchOutcome find_start(Job& job, int64_t chain) {
  Execution first(job.model(), job.environment());
  first.rng = Rng(job.settings().seed, chain);
  Proposer proposer(first);
  std::optional<Trace> found;
  if (job.settings().initial_values) {
    found = given_start(job, first, chain);
  } else if (proposer.propose_whole() == Proposer::Outcome::kProposed) {
    found = proposer.proposal();
  }
  Incidents incidents = first.incidents();
  if (found && !job.description().order_may_vary) return {found, incidents};
  TrialExecution trial(job.model(), job.settings(), job.stop_flag(), first.rng);
  trial.attempt([&](Execution& execution) { search(trial, execution, found); });
  // Invalid arguments that follow a wide draw say nothing about the model.
  if (!found) incidents.add(trial.incidents());
  return {found, incidents};
}

}  // namespace

std::vector<Trace> find_starts(Job& job) {
  const auto searches = job.run_tasks(job.settings().chains, [&](Work& work) {
    SearchOutcome outcome = find_start(job, work.index);
    work.faults = count_of(outcome.incidents);
    return outcome;
  });
  job.end_preparation();
  if (job.was_stopped()) return {};

  std::vector<Trace> starts;
  Incidents incidents;
  for (const std::optional<SearchOutcome>& search : searches) {
    if (search->found) starts.push_back(*search->found);
    incidents.add(search->incidents);
  }
  if (starts.empty()) {
    throw NoAnswer(
        fmt::format("found no start: every execution tried had weight zero; most often because of {}",
                    explain_zero_weights(job.description(), incidents)));
  }
  if (starts.size() < searches.size()) {
    job.warn(fmt::format(
        "Only {} of {} chains found a start, and the others share it. Executions with weight are so rare "
        "that some kinds of them may have been missed, which R-hat cannot show. Compare with another --seed.",
        starts.size(), searches.size()));
  }
  const Trace lowest = *std::ranges::min_element(starts, {}, &Trace::order);
  std::erase_if(starts, [&](const Trace& start) { return start.score.order > lowest.score.order; });
  starts.resize(searches.size(), lowest);
  return starts;
}

}  // namespace ppc
