#include "engines/traces/lowest_order.h"

#include <fmt/core.h>

#include <algorithm>

namespace ppc {
namespace {

constexpr uint64_t kOrderSearchStream = 2;

// Notes which observations its runs make.
class WatchedPrior : public WidePrior {
 public:
  explicit WatchedPrior(Execution& execution)
      : WidePrior(execution), made_(execution.model().description.places.size()) {
    execution.observed = [](PpcContext* context, int64_t place, double /*log_probability*/) {
      static_cast<WatchedPrior&>(of(context)).made_[place] = true;
    };
  }

  // Drops the places that one more run gets past without making their observation.
  void cross_off_avoided(std::vector<int64_t>& places) {
    made_.assign(made_.size(), false);
    if (run()) std::erase_if(places, [&](int64_t place) { return !made_[place]; });
  }

 private:
  std::vector<bool> made_;
};

}  // namespace

void descend_in_order(const TrialExecution& trial, WidePrior& prior, Rng& rng, int64_t runs,
                      std::optional<Trace>& lowest) {
  // It wanders among executions of the same order, since a lower one may be several changes away.
  std::optional<Trace> current = lowest;
  for (int64_t i = 0; i < runs && trial.may_go_on(); ++i) {
    const bool is_fresh = i % 2 == 0 || !current || current->size() == 0;
    if (!(is_fresh ? prior.run() : prior.run_beside(*current, rng.below(current->size())))) continue;
    const Trace& found = prior.trace();
    if (!lowest || found.score.order < lowest->score.order) {
      lowest = found;
      current = found;
    } else if (!is_fresh && found.score.order == lowest->score.order) {
      current = found;
    }
  }
}

OrderSearch search_orders(const Job& job) {
  constexpr int64_t kFewestRuns = 400;
  OrderSearch search{{}, job.description().avoidable_observations};
  std::optional<Trace> lowest;
  TrialExecution trial(job.model(), job.settings(), job.stop_flag(),
                       Rng(job.settings().seed, 0, 0, kOrderSearchStream));
  trial.attempt([&](Execution& execution) {
    WatchedPrior prior(execution);
    const int64_t runs = std::min(prior.affordable_runs(), std::max(job.settings().samples, kFewestRuns));
    descend_in_order(trial, prior, execution.rng, runs, lowest);
    // An arm counts as seen even if what follows it has weight zero.
    execution.ignore_observations = 1;
    for (int64_t i = 0; i < runs && !search.never_avoided.empty() && trial.may_go_on(); ++i) {
      prior.cross_off_avoided(search.never_avoided);
    }
  });
  if (lowest) search.lowest = lowest->score.order;
  return search;
}

void warn_of_lower_orders(Job& job, const OrderSearch& search) {
  if (!job.findings.order) return;
  const int64_t order = *job.findings.order;
  if (search.lowest && *search.lowest < order) {
    job.warn_of_failure(
        fmt::format("Executions of order {} exist, and only they count, but this run met none below order "
                    "{}, so its answer is wrong. Try --method defensive or rmh; or, if all measurements are "
                    "meant to count, give each a finite width with Interval.",
                    *search.lowest, order));
  } else if (!search.never_avoided.empty() && order > 0 && order >= search.lowest.value_or(order)) {
    job.warn(fmt::format(
        "{}: executions that take the other arm and skip this observation would be of a lower order, and "
        "only they would count. A search met none, so this answer holds only if they are impossible.",
        job.description().where(search.never_avoided.front())));
  }
}

}  // namespace ppc
