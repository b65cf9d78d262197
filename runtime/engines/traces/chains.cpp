#include "engines/traces/chains.h"

#include <fmt/core.h>

#include <algorithm>

#include "engines/common/advice.h"

namespace ppc {
namespace {

constexpr int64_t kMostRounds = 100;

// The site of a real draw that has the same value in both traces.
std::optional<int64_t> find_unmoved_real(const Description& description, const Trace& first,
                                         const Trace& last) {
  for (size_t i = 0; i < std::min(first.size(), last.size()); ++i) {
    const PpcChoice& before = first.choices[i];
    const PpcChoice& after = last.choices[i];
    const Site& site = description.sites[before.site];
    // The reals of a black box may well recur, and a nondet draw affects no other.
    const bool should_move = site.is_real() && !site.black_box && site.role != Site::Role::kNondet;
    if (should_move && before.site == after.site && before.value.integer == after.value.integer) {
      return before.site;
    }
  }
  return std::nullopt;
}

void warn_of_stuck_draw(Job& job, const Site& site) {
  job.warn_of_failure(fmt::format(
      "{}: a chain never changed a draw of '{}' after warm-up, so what depends on it has not been explored. "
      "Try more --samples{}.",
      job.description().where(site.place), site.name, suggest_methods(job.model(), {"nuts", "rmh"})));
}

[[noreturn]] void refuse_lost_weight(const Execution& execution) {
  if (execution.model().description.predictions.empty() || execution.incidents().invalid_executions == 0) {
    throw Error("the same draws gave two different executions; is an extern fn impure?");
  }
  throw Error("a prediction cannot be made: " + execution.incidents().first_fault);
}

// Replaying gives fresh predictions and the log likelihoods. It clears the execution's hooks and its arrays.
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

// With predictions nothing is held, since each kept draw must have its own.
void hold_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace, const PpcWord* result) {
  if (!job.description().predictions.empty()) return;
  if (job.settings().log_likelihoods) return hold_replayed(job, draws, execution, trace);
  draws.hold(result, {.log_density = trace.log_density()});
}

void yield_held_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace) {
  if (!job.description().predictions.empty()) hold_replayed(job, draws, execution, trace);
  draws.repeat();
}

}  // namespace

TraceChain::TraceChain(const Setup& setup)
    : job_(setup.job),
      execution_(job_.model(), job_.environment(), setup.rng),
      order_(setup.start.order()),
      current_(setup.start),
      draws_(setup.draws) {}

void TraceChain::start() { replay_or_fail(execution_, current_); }

ChainEnd TraceChain::end() const {
  if (has_ended()) return {.lower = current_};
  return {.stuck_site = find_unmoved_real(job_.description(), after_warmup_, current_)};
}

void TraceChain::hold_result(const PpcWord* result) { hold_draw(job_, draws_, execution_, current_, result); }

void TraceChain::yield_draw() { yield_held_draw(job_, draws_, execution_, current_); }

void replay_or_fail(Execution& execution, Trace& trace) {
  if (!replay_trace(execution, trace)) refuse_lost_weight(execution);
}

void put_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace) {
  replay_or_fail(execution, trace);
  hold_draw(job, draws, execution, trace, execution.result);
  yield_held_draw(job, draws, execution, trace);
}

void start_over(Job& job, int64_t round) {
  job.restart();
  if (round < kMostRounds) return;
  throw NoAnswer("the order of the weight keeps falling, so the chains never settle; try --method smc");
}

std::vector<Trace> conclude_round(Job& job, int64_t round, const std::vector<ChainEnd>& ends) {
  const Trace* lowest = nullptr;
  std::optional<int64_t> stuck_site;
  for (const ChainEnd& end : ends) {
    if (end.lower && (lowest == nullptr || end.lower->order() < lowest->order())) lowest = &*end.lower;
    stuck_site = std::max(stuck_site, end.stuck_site);
  }
  if (lowest != nullptr) {
    start_over(job, round);
    return std::vector<Trace>(job.settings().chains, *lowest);
  }
  if (stuck_site && !job.stopping()) warn_of_stuck_draw(job, job.description().sites[*stuck_site]);
  return {};
}

}  // namespace ppc
