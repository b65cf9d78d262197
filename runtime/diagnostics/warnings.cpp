#include "diagnostics/warnings.h"

#include <fmt/core.h>

#include <algorithm>

#include "diagnostics/pareto.h"
#include "engines/common/advice.h"

namespace ppc {
namespace {

constexpr double kLargestRhat = 1.01;
constexpr double kLeastEssPerChain = 100;
// Beyond these, chains have not just fallen short: they have failed.
constexpr double kFailedRhat = 1.05;
constexpr double kFailedEss = 100;
constexpr int64_t kFewestSamplesToFail = 1000;

struct Offenders {
  std::string names;  // "tau", or "tau and 3 more".
  double worst;
};

// The variables whose `badness` is above a limit, if there are any.
template <typename Badness>
std::optional<Offenders> find_offenders(const Summary& summary, double limit, Badness badness) {
  const auto count =
      std::ranges::count_if(summary.variables, [&](const auto& v) { return badness(v) > limit; });
  if (count == 0) return std::nullopt;
  const VariableSummary& worst = *std::ranges::max_element(summary.variables, {}, badness);
  return Offenders{count == 1 ? worst.name : fmt::format("{} and {} more", worst.name, count - 1),
                   badness(worst)};
}

// Bounded weights can have a large k too, but then no one of them dominates the estimate of the error.
void check_weight_tail(const BoundModel& model, const DrawStore& store, Findings& findings) {
  constexpr double kLargestK = 0.7;
  constexpr double kLargestShare = 0.05;
  const WeightTail tail = fit_weight_tail(store.chains()[0].log_weights);
  findings.figures.emplace_back("pareto_k", tail.k);
  if (!(tail.k > kLargestK) || tail.largest_share < kLargestShare) return;
  findings.unreliable = true;
  findings.warnings.push_back(
      fmt::format("The weights have a heavy tail (Pareto k is {:.2f}, above {}), so the estimates and their "
                  "errors are unreliable. Try more --samples{}.",
                  tail.k, kLargestK, suggest_methods(model, {"nuts", "rmh"})));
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

void check_finiteness(Summary& summary) {
  std::vector<std::string>& warnings = summary.findings.warnings;
  const auto is_nan = [](const VariableSummary& v) { return v.has_nan ? 1.0 : 0.0; };
  if (const auto found = find_offenders(summary, 0, is_nan)) {
    warnings.push_back(
        fmt::format("Some draws of {} are not a number. Look for 0 / 0, inf - inf, or the log or root of a "
                    "negative number in the result.",
                    found->names));
  }
  const auto is_infinite = [](const VariableSummary& v) { return v.is_sometimes_infinite ? 1.0 : 0.0; };
  if (const auto found = find_offenders(summary, 0, is_infinite)) {
    warnings.push_back(
        fmt::format("Some draws of {} are infinite, so only the quantiles describe them. Look for the log of "
                    "0, a division by 0 or an overflow in the result.",
                    found->names));
  }
}

void check_mixing(const Description& description, int64_t chains, Summary& summary) {
  constexpr int64_t kMostChainsCounted = 4;
  constexpr int64_t kShortestCheckedChain = 6;
  std::vector<std::string>& warnings = summary.findings.warnings;
  summary.findings.unreliable |= has_failed_to_mix(summary);

  const auto rhat = [](const VariableSummary& v) { return v.rhat.value_or(1); };
  if (const auto found = find_offenders(summary, kLargestRhat, rhat)) {
    warnings.push_back(describe_disagreement(description, found->names, found->worst));
  }

  const auto negated_ess = [](const VariableSummary& v) {
    return -std::min(v.ess.value_or(INFINITY), v.ess_tail.value_or(INFINITY));
  };
  const double least = kLeastEssPerChain * static_cast<double>(std::min(chains, kMostChainsCounted));
  if (const auto found = find_offenders(summary, -least, negated_ess)) {
    warnings.push_back(
        fmt::format("The effective sample size (ESS) is below {} for {} (at worst {:.0f}), so means and "
                    "quantiles are imprecise. Try more --samples.",
                    least, found->names, -found->worst));
  } else if (summary.samples > 0 && summary.samples < kShortestCheckedChain * chains) {
    warnings.emplace_back(
        "There are too few draws to check R-hat or the effective sample size. Try more --samples.");
  }
}

}  // namespace

void add_warnings(const BoundModel& model, const DrawStore& store, Summary& summary) {
  check_finiteness(summary);
  if (store.kind() == DrawKind::kWeighted && store.draws() > 0) {
    check_weight_tail(model, store, summary.findings);
  }
  if (store.kind() == DrawKind::kChains) check_mixing(model.description, std::ssize(store.chains()), summary);
}

}  // namespace ppc
