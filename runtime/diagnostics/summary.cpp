#include "diagnostics/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <boost/sort/pdqsort/pdqsort.hpp>

#include "diagnostics/convergence.h"
#include "diagnostics/pareto.h"
#include "engines/common/advice.h"
#include "execution/thread_pool.h"

namespace ppc {
namespace {

constexpr double kLargestRhat = 1.01;
constexpr double kLeastEssPerChain = 100;
// Beyond these, chains have not just fallen short: they have failed.
constexpr double kFailedRhat = 1.05;
constexpr double kFailedEss = 100;
constexpr int64_t kFewestSamplesToFail = 1000;

void count_strings(const BoundModel& model, const DrawStore& store, VariableSummary& variable) {
  std::map<std::string, double> weights;
  double total = 0;
  for (const StoredChain& chain : store.chains()) {
    for (const auto& [index, weight] : chain.series[variable.column].frequencies) {
      weights[model.strings.at(index)] += weight;
      total += weight;
    }
  }
  for (const auto& [text, weight] : weights) variable.frequencies.emplace_back(text, weight / total);
  std::ranges::stable_sort(variable.frequencies,
                           [](const auto& a, const auto& b) { return a.second > b.second; });
}

// The largest R-hat of the indicator of any one string, from each chain's frequencies.
std::optional<double> rhat_of_strings(const DrawStore& store, size_t column) {
  struct Shares {
    double sum = 0;
    double squares = 0;
  };
  std::map<int64_t, Shares> by_string;
  double chains = 0;
  for (const StoredChain& chain : store.chains()) {
    const Series& series = chain.series[column];
    chains += series.count > 0 ? 1 : 0;
    for (const auto& [index, count] : series.frequencies) {
      const double share = count / static_cast<double>(series.count);
      by_string[index].sum += share;
      by_string[index].squares += share * share;
    }
  }
  if (chains < 2 || by_string.size() < 2) return std::nullopt;
  double largest = 1;
  for (const auto& [index, shares] : by_string) {
    const double within = (shares.sum - shares.squares) / chains;
    const double between = (shares.squares - shares.sum * shares.sum / chains) / (chains - 1);
    largest = std::max(largest, std::sqrt(1 + between / within));
  }
  return largest;
}

std::array<double, 3> weighted_quantiles(const StoredChain& chain, const Series& series) {
  std::vector<std::pair<double, double>> points;
  double largest = -INFINITY;
  for (size_t i = 0; i < series.values.size(); ++i) {
    if (std::isnan(series.values[i])) return {NAN, NAN, NAN};
    points.emplace_back(series.values[i], chain.log_weights[series.row(i)]);
    largest = std::max(largest, points.back().second);
  }
  if (points.empty() || !std::isfinite(largest)) return {NAN, NAN, NAN};
  boost::sort::pdqsort_branchless(points.begin(), points.end(),
                                  [](const auto& a, const auto& b) { return a.first < b.first; });
  double total = 0;
  for (auto& point : points) point.second = total += std::exp(point.second - largest);
  std::array<double, 3> quantiles = {0.05, 0.5, 0.95};
  for (double& quantile : quantiles) {
    quantile = std::ranges::partition_point(points, [&](const auto& p) {
                 return p.second < quantile * total;
               })->first;
  }
  return quantiles;
}

// Self-normalised importance sampling: the error is by the delta method.
std::array<double, 3> summarise_weighted(const DrawStore& store, const Findings& findings,
                                         VariableSummary& variable) {
  const StoredChain& chain = store.chains()[0];
  const Series& series = chain.series[variable.column];
  const Moments& plain = series.moments;
  const Moments& squared = series.by_squared_weight;
  if (plain.non_finite == 0 && plain.weight > 0) {
    variable.sd = static_cast<double>(std::sqrt(plain.squares / plain.weight));
    variable.mcse = 0;
  }
  // The weights of an element that only negligible draws have may underflow.
  if (plain.weight == 0) variable.mean = NAN;
  if (store.kind() == DrawKind::kWeighted && squared.weight > 0) {
    const double limit = findings.ess_limit.value_or(INFINITY);
    variable.ess = std::min(plain.weight * plain.weight / squared.weight, limit);
    const long double offset = squared.mean - plain.mean;
    const auto error =
        static_cast<double>(std::sqrt(squared.squares + squared.weight * offset * offset) / plain.weight);
    if (variable.sd) variable.mcse = std::max(error, *variable.sd / std::sqrt(limit));
  }
  return weighted_quantiles(chain, series);
}

std::array<double, 3> summarise_unweighted(const DrawStore& store, const Moments& moments,
                                           ConvergenceChecker& checker, VariableSummary& variable) {
  if (moments.non_finite == 0 && moments.weight > 1)
    variable.sd = static_cast<double>(std::sqrt(moments.squares / (moments.weight - 1)));
  std::vector<double> all;
  std::vector<std::span<const double>> chains;
  size_t longest = 0;
  for (const StoredChain& chain : store.chains()) {
    const std::vector<double>& values = chain.series[variable.column].values;
    all.insert(all.end(), values.begin(), values.end());
    chains.emplace_back(values);
    longest = std::max(longest, values.size());
  }
  const std::array<double, 3> quantiles = usual_quantiles(std::move(all));
  std::optional<double> ess_mean = moments.weight;
  if (store.kind() == DrawKind::kChains) {
    // Chains differ in length after a stop, or for an element that only some draws have.
    std::erase_if(chains, [&](const auto& chain) { return chain.size() < longest / 4; });
    size_t length = longest;
    for (const auto& chain : chains) length = std::min(length, chain.size());
    for (auto& chain : chains) chain = chain.first(length);
    const Convergence convergence = checker.check(chains, quantiles);
    variable.rhat = convergence.rhat;
    variable.ess = convergence.ess_bulk;
    variable.ess_tail = convergence.ess_tail;
    ess_mean = convergence.ess_mean;
  } else {
    variable.ess = moments.weight;
  }
  if (variable.sd && ess_mean) variable.mcse = *variable.sd / std::sqrt(*ess_mean);
  return quantiles;
}

void summarise_number(const DrawStore& store, const Findings& findings, ConvergenceChecker& checker,
                      VariableSummary& variable) {
  Moments moments;
  for (const StoredChain& chain : store.chains()) moments.merge(chain.series[variable.column].moments);
  variable.mean = moments.non_finite == 0 ? moments.mean : moments.non_finite;
  variable.has_nan = moments.has_nan;
  variable.is_sometimes_infinite =
      !moments.has_nan && moments.non_finite != 0 && (moments.has_finite || std::isnan(moments.non_finite));
  const std::array<double, 3> quantiles = store.weighted()
                                              ? summarise_weighted(store, findings, variable)
                                              : summarise_unweighted(store, moments, checker, variable);
  variable.q5 = quantiles[0];
  variable.q50 = quantiles[1];
  variable.q95 = quantiles[2];
}

// The worst variable by a measure, and how many are past a limit.
template <typename Badness>
std::optional<std::pair<const VariableSummary*, std::string>> offenders(const Summary& summary, double limit,
                                                                        Badness badness) {
  const auto count =
      std::ranges::count_if(summary.variables, [&](const auto& v) { return badness(v) > limit; });
  if (count == 0) return std::nullopt;
  const VariableSummary& worst = *std::ranges::max_element(summary.variables, {}, badness);
  return std::pair(&worst, count == 1 ? worst.name : fmt::format("{} and {} more", worst.name, count - 1));
}

// Bounded weights can have a large k too, but then no one of them dominates the estimate of the error.
void check_weight_tail(const BoundModel& model, const DrawStore& store, Findings& findings) {
  constexpr double kLargestK = 0.7;
  constexpr double kLargestShare = 0.05;
  const WeightTail tail = fit_weight_tail(store.chains()[0].log_weights);
  findings.figures.emplace_back("pareto_k", tail.k);
  if (!(tail.k > kLargestK) || tail.largest_share < kLargestShare) return;
  findings.unreliable = true;
  findings.warnings.push_back(fmt::format(
      "The weights have a heavy tail (Pareto k is {:.2f}, above {}), so the estimates and their errors are "
      "unreliable. Try more --samples{}.",
      tail.k, kLargestK, or_method(model, {"nuts", "rmh"})));
}

bool has_failed_to_mix(const Summary& summary) {
  return summary.samples >= kFewestSamplesToFail &&
         std::ranges::any_of(summary.variables, [&](const VariableSummary& v) {
           // An element that few draws have has a small ESS for that reason alone.
           return v.draws == summary.samples &&
                  (v.rhat.value_or(1) > kFailedRhat || v.ess.value_or(INFINITY) < kFailedEss);
         });
}

std::string describe_disagreement(const Description& description, const std::string& names, double rhat) {
  // Where the variance within each chain is zero, R-hat is infinite but for rounding.
  constexpr double kRhatOfFrozenChains = 1e9;
  if (rhat > kRhatOfFrozenChains) {
    return fmt::format(
        "R-hat is above {} for {}: each chain kept one value throughout, and they differ, so the estimates "
        "are wrong. If a hard constraint lets draws change only together, compute one of them from the "
        "others, or observe with some noise. Otherwise the posterior may have several modes.",
        kLargestRhat, names);
  }
  const bool has_flat_prior = std::ranges::any_of(description.sites, &Site::improper);
  return fmt::format(
      "R-hat is above {} for {} (at worst {:.3f}): the chains disagree, so the estimates may be wrong. Try "
      "more --warmup and --samples; if that does not help, the posterior may have several modes{}.",
      kLargestRhat, names, rhat, has_flat_prior ? ", or a flat prior may leave it improper" : "");
}

void add_warnings(const BoundModel& model, const DrawStore& store, Summary& summary) {
  const Description& description = model.description;
  std::vector<std::string>& warnings = summary.findings.warnings;
  const auto is_nan = [](const VariableSummary& v) { return v.has_nan ? 1.0 : 0.0; };
  if (const auto found = offenders(summary, 0, is_nan)) {
    warnings.push_back(
        fmt::format("Some draws of {} are not a number. Look for 0 / 0, inf - inf, or the log or "
                    "root of a negative number in the result.",
                    found->second));
  }
  const auto is_infinite = [](const VariableSummary& v) { return v.is_sometimes_infinite ? 1.0 : 0.0; };
  if (const auto found = offenders(summary, 0, is_infinite)) {
    warnings.push_back(fmt::format(
        "Some draws of {} are infinite, so only the quantiles describe them. Look for the log of 0, a "
        "division by 0 or an overflow in the result.",
        found->second));
  }
  if (store.kind() == DrawKind::kWeighted && store.draws() > 0)
    check_weight_tail(model, store, summary.findings);
  if (store.kind() != DrawKind::kChains) return;
  summary.findings.unreliable |= has_failed_to_mix(summary);
  if (const auto found = offenders(summary, kLargestRhat, [](const auto& v) { return v.rhat.value_or(1); })) {
    warnings.push_back(describe_disagreement(description, found->second, found->first->rhat.value_or(NAN)));
  }
  const auto scarcity = [](const VariableSummary& v) {
    return -std::min(v.ess.value_or(INFINITY), v.ess_tail.value_or(INFINITY));
  };
  const double least = kLeastEssPerChain * static_cast<double>(std::min<size_t>(store.chains().size(), 4));
  if (const auto found = offenders(summary, -least, scarcity)) {
    warnings.push_back(
        fmt::format("The effective sample size (ESS) is below {} for {} (at worst {:.0f}), so means "
                    "and quantiles are imprecise. Try more --samples.",
                    least, found->second, -scarcity(*found->first)));
  } else if (summary.samples > 0 && summary.samples < 6 * std::ssize(store.chains())) {
    warnings.emplace_back(
        "There are too few draws to check R-hat or the effective sample size. Try more --samples.");
  }
}

}  // namespace

Summary summarise(const BoundModel& model, const Settings& settings, const Choice& choice, Findings findings,
                  DrawStore& store) {
  store.finish(findings.partial);
  Summary summary{model.description.name,
                  settings.command,
                  std::string(choice.method->name),
                  choice.reason,
                  settings.seed,
                  store.kind() == DrawKind::kNone ? settings.samples : store.draws(),
                  std::move(findings),
                  {}};
  for (const size_t column : store.columns().in_order()) {
    VariableSummary variable;
    variable.name = store.columns().columns()[column].name;
    variable.column = column;
    for (const StoredChain& chain : store.chains()) variable.draws += chain.series[column].count;
    if (variable.draws > 0) summary.variables.push_back(std::move(variable));
  }
  ThreadPool pool(summary.variables.size() > 1 ? settings.threads : 1);
  std::vector<ConvergenceChecker> checkers(pool.size());
  pool.parallel_for(summary.variables.size(), [&](size_t index, size_t worker) {
    VariableSummary& variable = summary.variables[index];
    if (store.columns().columns()[variable.column].kind == ValueType::Kind::kString) {
      count_strings(model, store, variable);
      variable.rhat = rhat_of_strings(store, variable.column);
    } else {
      summarise_number(store, summary.findings, checkers[worker], variable);
    }
  });
  add_warnings(model, store, summary);
  if (settings.command == Command::kExpect && store.kind() != DrawKind::kNone) {
    for (const VariableSummary& variable : summary.variables) {
      if (!variable.frequencies.empty()) continue;
      summary.findings.estimates.push_back(
          {variable.name, variable.mean, variable.mcse.value_or(NAN), variable.ess.value_or(NAN)});
    }
  }
  return summary;
}

}  // namespace ppc
