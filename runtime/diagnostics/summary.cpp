#include "diagnostics/summary.h"

#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>

#include "diagnostics/convergence.h"
#include "diagnostics/warnings.h"
#include "execution/thread_pool.h"

namespace ppc {
namespace {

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

Quantiles weighted_quantiles(const StoredChain& chain, const Series& series) {
  struct Point {
    double value;
    double weight;  // At first its log, and in the end the sum of all up to here.
  };
  std::vector<Point> points;
  double log_largest = -INFINITY;
  for (size_t i = 0; i < series.values.size(); ++i) {
    if (std::isnan(series.values[i])) return {};
    points.push_back({series.values[i], chain.log_weights[series.row(i)]});
    log_largest = std::max(log_largest, points.back().weight);
  }
  if (points.empty() || !std::isfinite(log_largest)) return {};
  boost::sort::pdqsort_branchless(points.begin(), points.end(),
                                  [](const Point& a, const Point& b) { return a.value < b.value; });
  double total = 0;
  for (Point& point : points) {
    total += std::exp(point.weight - log_largest);
    point.weight = total;
  }
  return make_quantiles([&](double probability) {
    return std::ranges::lower_bound(points, probability * total, {}, &Point::weight)->value;
  });
}

// Self-normalised importance sampling: the error is by the delta method.
Quantiles summarise_weighted(const DrawStore& store, const Findings& findings, VariableSummary& variable) {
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

// Chains differ in length after a stop, or for an element that only some draws have. The very short go.
void cut_to_one_length(std::vector<std::span<const double>>& chains) {
  size_t length = 0;
  for (const auto& chain : chains) length = std::max(length, chain.size());
  std::erase_if(chains, [&](const auto& chain) { return chain.size() < length / 4; });
  for (const auto& chain : chains) length = std::min(length, chain.size());
  for (auto& chain : chains) chain = chain.first(length);
}

Quantiles summarise_unweighted(const DrawStore& store, const Moments& moments, ConvergenceChecker& checker,
                               VariableSummary& variable) {
  if (moments.non_finite == 0 && moments.weight > 1) {
    variable.sd = static_cast<double>(std::sqrt(moments.squares / (moments.weight - 1)));
  }
  std::vector<double> all;
  std::vector<std::span<const double>> chains;

  for (const StoredChain& chain : store.chains()) {
    const std::vector<double>& values = chain.series[variable.column].values;
    all.insert(all.end(), values.begin(), values.end());
    chains.emplace_back(values);
  }
  const Quantiles quantiles = usual_quantiles(std::move(all));
  std::optional<double> ess_mean = moments.weight;
  if (store.kind() == DrawKind::kChains) {
    cut_to_one_length(chains);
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
  const Quantiles quantiles = store.weighted() ? summarise_weighted(store, findings, variable)
                                               : summarise_unweighted(store, moments, checker, variable);
  variable.q5 = quantiles.q5;
  variable.q50 = quantiles.q50;
  variable.q95 = quantiles.q95;
}

// With only their names and counts.
std::vector<VariableSummary> list_variables(const DrawStore& store) {
  std::vector<VariableSummary> variables;
  for (const size_t column : store.columns().in_order()) {
    VariableSummary variable;
    variable.name = store.columns().columns()[column].name;
    variable.column = column;
    for (const StoredChain& chain : store.chains()) variable.draws += chain.series[column].count;
    if (variable.draws > 0) variables.push_back(std::move(variable));
  }
  return variables;
}

void take_means_as_estimates(Summary& summary) {
  for (const VariableSummary& variable : summary.variables) {
    if (!variable.frequencies.empty()) continue;
    summary.findings.estimates.push_back({.name = variable.name,
                                          .value = variable.mean,
                                          .standard_error = variable.mcse.value_or(NAN),
                                          .ess = variable.ess.value_or(NAN)});
  }
}

}  // namespace

Summary summarise(const BoundModel& model, const Settings& settings, const Choice& choice, Findings findings,
                  DrawStore& store) {
  store.finish(findings.partial);
  Summary summary{.model = model.description.name,
                  .command = settings.command,
                  .method = std::string(choice.method->name),
                  .reason = choice.reason,
                  .seed = settings.seed,
                  .samples = store.kind() == DrawKind::kNone ? settings.samples : store.draws(),
                  .findings = std::move(findings),
                  .variables = list_variables(store)};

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
    take_means_as_estimates(summary);
  }
  return summary;
}

}  // namespace ppc
