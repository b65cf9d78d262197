#include "engines/stochastic/source_memory.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>

#include "engines/common/trial_execution.h"
#include "engines/traces/wide_prior.h"

namespace ppc {
namespace {

constexpr size_t kFewestTestedDraws = 10000;
constexpr size_t kMostTestedDraws = 50000;
constexpr size_t kLongestTestedLag = 128;
constexpr size_t kPatternLength = 8;
constexpr size_t kMostRuns = 2000;
constexpr size_t kMostLag = 4;
constexpr double kMostErrors = 5;
constexpr int64_t kGrowth = 4;
constexpr int64_t kLongestGap = 4096;

// One site's first and last draw in each execution that has any.
struct Ends {
  std::vector<double> firsts;
  std::vector<double> lasts;
};

// Ranks, with ties averaged, scaled to mean 0 and length 1; all 0 if the values are equal.
std::vector<double> standard_ranks(const std::vector<double>& values) {
  std::vector<double> sorted = values;
  std::ranges::sort(sorted);
  std::vector<double> ranks;
  double squares = 0;
  for (const double value : values) {
    const auto ties = std::ranges::equal_range(sorted, value);
    const ptrdiff_t below = ties.begin() - sorted.begin();
    const ptrdiff_t above = sorted.end() - ties.end();
    ranks.push_back(static_cast<double>(below - above));
    squares += ranks.back() * ranks.back();
  }
  for (double& rank : ranks) rank /= std::sqrt(std::max(squares, 1.0));
  return ranks;
}

// Both are standard ranks of the same length.
bool are_correlated(const std::vector<double>& earlier, const std::vector<double>& later, size_t most_lag) {
  for (size_t lag = 1; lag <= most_lag && lag < later.size(); ++lag) {
    const auto shifted = later.begin() + static_cast<ptrdiff_t>(lag);
    const double correlation = std::transform_reduce(shifted, later.end(), earlier.begin(), 0.0);
    if (std::abs(correlation) * std::sqrt(later.size()) > kMostErrors) return true;
  }
  return false;
}

// Takes each draw as above or below the median. Then the product of any set of them, less their mean, has
// mean zero if they are independent: even where one is the parity of several others, which no pair would
// show.
bool has_pattern(const std::vector<double>& ranks) {
  const auto count = static_cast<double>(ranks.size());
  const double share =
      static_cast<double>(std::ranges::count_if(ranks, [](double rank) { return rank > 0; })) / count;
  std::vector<double> frequencies(size_t{1} << kPatternLength);
  size_t window = 0;
  for (size_t i = 0; i < ranks.size(); ++i) {
    window = (2 * window + (ranks[i] > 0 ? 1 : 0)) % frequencies.size();
    if (i + 1 >= kPatternLength) frequencies[window] += 1;
  }
  // A set is a bit mask of at least two places in the window. It has the last, since shifts would only repeat
  // it.
  for (size_t set = 3; set < frequencies.size(); set += 2) {
    double sum = 0;
    double squares = 0;
    for (size_t pattern = 0; pattern < frequencies.size(); ++pattern) {
      double product = 1;
      for (size_t bit = 1; bit <= set; bit *= 2) {
        if ((set & bit) != 0) product *= (pattern & bit) != 0 ? 1 - share : -share;
      }
      sum += frequencies[pattern] * product;
      squares += frequencies[pattern] * product * product;
    }
    if (std::abs(sum) > kMostErrors * std::sqrt(squares)) return true;
  }
  return false;
}

double number_of(const Site& site, PpcWord value) {
  return site.is_real() ? value.real : static_cast<double>(value.integer);
}

// The serial draws of successive executions, each as its rank among those of its site.
std::vector<double> draw_stream(const Job& job) {
  const std::vector<Site>& sites = job.description().sites;
  std::vector<std::vector<double>> by_site(sites.size());
  std::vector<size_t> order;
  TrialExecution trial(job.model(), job.settings(), job.stop_flag(), Rng(job.settings().seed));
  trial.attempt([&](Execution& execution) {
    WidePrior prior(execution);
    for (size_t run = 0; run < kFewestTestedDraws && order.size() < kMostTestedDraws && trial.may_go_on();
         ++run) {
      prior.run();
      for (const PpcChoice& choice : prior.trace().draws()) {
        const double value = number_of(sites[choice.site], choice.value);
        if (!sites[choice.site].serial || std::isnan(value)) continue;
        by_site[choice.site].push_back(value);
        order.push_back(choice.site);
      }
    }
  });
  for (std::vector<double>& values : by_site) values = standard_ranks(values);
  std::vector<size_t> used(sites.size());
  std::vector<double> stream;
  stream.reserve(order.size());
  for (const size_t site : order) {
    stream.push_back(by_site[site][used[site]++] * std::sqrt(by_site[site].size()));
  }
  return stream;
}

bool is_correlated(const Ends& ends) {
  return are_correlated(standard_ranks(ends.lasts), standard_ranks(ends.firsts), kMostLag);
}

void note_ends(const Description& description, const Trace& trace, std::vector<Ends>& by_site) {
  std::vector<bool> seen(by_site.size());
  for (const PpcChoice& choice : trace.draws()) {
    const Site& site = description.sites[choice.site];
    const double value = number_of(site, choice.value);
    if (!site.serial || std::isnan(value)) continue;
    Ends& ends = by_site[choice.site];
    if (!seen[choice.site]) {
      ends.firsts.push_back(value);
      ends.lasts.emplace_back();
    }
    seen[choice.site] = true;
    ends.lasts.back() = value;
  }
}

// A serial site whose executions are correlated at this gap, if any.
std::optional<size_t> correlated_site(const Job& job, int64_t gap) {
  std::vector<Ends> by_site(job.description().sites.size());
  TrialExecution trial(job.model(), job.settings(), job.stop_flag(), Rng(job.settings().seed), gap);
  trial.attempt([&](Execution& execution) {
    WidePrior prior(execution);
    for (size_t run = 0; run < kMostRuns && trial.may_go_on(); ++run) {
      prior.run();
      note_ends(job.description(), prior.trace(), by_site);
    }
  });
  const auto found = std::ranges::find_if(by_site, is_correlated);
  return found == by_site.end() ? std::nullopt : std::optional(found - by_site.begin());
}

}  // namespace

bool sources_seem_independent(const Job& job) {
  std::vector<double> stream = draw_stream(job);
  if (stream.size() < kFewestTestedDraws) return false;
  const std::vector<double> ranks = standard_ranks(stream);
  for (double& value : stream) value = std::abs(value);
  const std::vector<double> distances = standard_ranks(stream);
  return !are_correlated(ranks, ranks, kLongestTestedLag) &&
         !are_correlated(distances, distances, kLongestTestedLag) && !has_pattern(ranks);
}

int64_t find_source_gap(Job& job) {
  for (int64_t gap = 0;; gap = std::max(kGrowth, kGrowth * gap)) {
    const std::optional<size_t> index = correlated_site(job, gap);
    if (!index) return kGrowth * gap;
    if (gap < kLongestGap) continue;
    const Site& site = job.description().sites[*index];
    job.warn(fmt::format(
        "{}: the source of '{}' still remembers its past after {} draws, so executions are not independent "
        "and the estimates may be wrong. A black box must be stationary, and forget its past.",
        job.description().where(site.place), site.name, gap));
    return 0;
  }
}

}  // namespace ppc
