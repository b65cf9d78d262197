#include "engines/traces/chains.h"

#include <fmt/core.h>

#include <algorithm>

#include "engines/common/advice.h"

namespace ppc {
namespace {

constexpr int64_t kMostRounds = 100;

void warn_of_stuck_draw(Job& job, const Site& site) {
  job.warn_of_failure(
      fmt::format("{}: a chain never changed a draw of '{}' after warm-up, so what depends on it has not "
                  "been explored. Try more --samples{}.",
                  job.description().where(site.place), site.name, or_method(job.model(), {"nuts", "rmh"})));
}

[[noreturn]] void refuse_lost_weight(const Execution& execution) {
  if (execution.model().description.predictions.empty() || execution.incidents().invalid_executions == 0)
    throw Error("the same draws gave two different executions; is an extern fn impure?");
  throw Error("a prediction cannot be made: " + execution.incidents().first_fault);
}

void hold_replayed(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace) {
  std::vector<double> terms;
  if (job.settings().log_likelihoods) {
    execution.engine = &terms;
    execution.observed = [](PpcContext* context, int64_t /*place*/, double log_probability) {
      static_cast<std::vector<double>*>(Execution::of(context).engine)->push_back(log_probability);
    };
  }
  const bool has_weight = execution.retry_predictions([&] {
    terms.clear();
    return replay_once(execution, trace);
  });
  execution.observed = nullptr;
  if (!has_weight) refuse_lost_weight(execution);
  draws.hold(execution.result, {.log_density = trace.log_density(), .log_likelihoods = terms});
}

}  // namespace

int64_t unmoved_real(const Description& description, const Trace& first, const Trace& last) {
  for (size_t i = 0; i < std::min(first.size(), last.size()); ++i) {
    const PpcChoice& choice = first.choices[i];
    const Site& site = description.sites[choice.site];
    // The reals of a black box may well recur, and a nondet draw affects no other.
    if (site.is_real() && !site.black_box && site.role != Site::Role::kNondet &&
        choice.site == last.choices[i].site && choice.value.integer == last.choices[i].value.integer)
      return choice.site;
  }
  return -1;
}

void hold_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace, const PpcWord* result) {
  if (!job.description().predictions.empty()) return;
  if (job.settings().log_likelihoods) return hold_replayed(job, draws, execution, trace);
  draws.hold(result, {trace.log_density()});
}

void keep_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace) {
  if (!job.description().predictions.empty()) hold_replayed(job, draws, execution, trace);
  draws.repeat();
}

void replay_or_fail(Execution& execution, Trace& trace) {
  if (!replay_trace(execution, trace)) refuse_lost_weight(execution);
}

void start_over(Job& job, int64_t round) {
  job.restart();
  if (round < kMostRounds) return;
  throw NoAnswer("the order of the weight keeps falling, so the chains never settle; try --method smc");
}

std::vector<Totals> run_trace_chains(Job& job, std::vector<Trace> starts, int64_t warmup,
                                     const ChainBody& body) {
  for (int64_t round = 1; !starts.empty(); ++round) {
    job.findings.order = starts[0].score.order;
    job.begin_phase("sampling", job.settings().chains * warmup + job.settings().samples);
    // Totals: whether the order fell, the stuck site, then that trace or the chain's own totals.
    std::vector<Totals> chains = job.run_chains([&](Work& work) {
      Execution execution(job.model(), job.environment());
      execution.rng = Rng(job.settings().seed, work.index, round);
      Trace start = starts[work.index];
      replay_or_fail(execution, start);
      const ChainEnd end = body(work, execution, std::move(start));
      work.faults = count_of(execution.incidents());
      if (end.lower) work.totals.clear();
      work.totals.insert(work.totals.begin(), {end.lower ? 1.0 : 0.0, static_cast<double>(end.stuck_site)});
      if (end.lower) end.lower->pack(work.totals);
    });
    starts.clear();
    int64_t stuck_site = -1;
    for (Totals& totals : chains) {
      if (totals.empty()) continue;
      if (totals[0] != 0) starts.push_back(Trace::unpack(std::span(totals).subspan(2)));
      stuck_site = std::max(stuck_site, static_cast<int64_t>(totals[1]));
      totals.erase(totals.begin(), totals.begin() + 2);
    }
    if (starts.empty()) {
      if (stuck_site >= 0 && !job.stopping()) warn_of_stuck_draw(job, job.description().sites[stuck_site]);
      return chains;
    }
    start_over(job, round);
    starts.assign(chains.size(), Trace(*std::ranges::min_element(starts, {}, &Trace::order)));
  }
  return {};
}

}  // namespace ppc
