// Target-aware Bayesian inference (Reichelt, Golinski, Ong and Rainforth 2022). Each number f of the
// result has the expectation (Z+ - Z-) / Z, and the three constants are estimated apart: Z is the evidence,
// and Z+ and Z- are that of the model weighted by the positive and the negative part of f.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/annealing/ais.h"
#include "engines/common/advice.h"
#include "engines/common/obstacles.h"
#include "engines/exact/enumerate.h"
#include "engines/expectation/fitted_importance.h"
#include "engines/methods.h"
#include "engines/particles/filter.h"
#include "engines/particles/memory_limit.h"
#include "model/result_layout.h"

namespace ppc {
namespace {

using annealing::log_term_weight;
using annealing::Target;

struct Constant {
  Term term;
  double relative_error = 0;

  [[nodiscard]] bool is_zero() const { return !(term.log_z > kLogZero); }
};

class Estimator {
 public:
  explicit Estimator(Job& job)
      : job_(job),
        kind_(job.options().word("estimator", {"ais", "fitted", "importance", "smc", "enumerate"})) {
    if (const auto obstacle = is_exact() ? enumeration_obstacle(job.model()) : std::nullopt) {
      throw Error(fmt::format("{}: {}, so --estimator enumerate does not fit; use ais",
                              job.description().where(obstacle->place), obstacle->text));
    }
  }

  [[nodiscard]] bool is_exact() const { return kind_ == "enumerate"; }
  [[nodiscard]] int64_t evaluations() const { return evaluations_; }

  // The option that holds a term's budget is named after it. With no samples it is skipped.
  Constant estimate(const std::string& name, Target target, bool provably_zero) {
    const int64_t samples = job_.options().integer(name + "-samples", job_.settings().samples,
                                                   target.index < 0 ? 1 : 0, INT64_MAX);
    ++stream_;
    if (provably_zero || samples == 0) return {{name, kLogZero}};
    if (is_exact()) return by_enumeration(name, target);
    const WeightTally tally = by_sampling(target, samples);
    // The effective size that goes with this error, also where the tally is of whole filters.
    const auto count = static_cast<double>(samples);
    const double ess = count / (1 + (count - 1) * std::pow(tally.relative_error(), 2));
    return {{name, tally.log_mean(), tally.order(), tally.is_zero() ? 0 : std::max(1.0, ess), samples},
            tally.relative_error()};
  }

 private:
  std::unique_ptr<Execution> execution_for(Target target) {
    auto execution = std::make_unique<Execution>(job_.model(), job_.environment());
    execution->target_index = target.index;
    execution->target_sign = target.sign;
    return execution;
  }

  WeightTally by_sampling(Target target, int64_t samples) {
    if (kind_ == "smc") return by_filters(target, samples);
    if (kind_ == "importance") return by_importance(target, samples);
    const Annealed annealed = kind_ == "ais" ? anneal(job_, target, samples, stream_, Yield::kOnlyWeights)
                                             : sample_from_fit(job_, target, samples, stream_);
    evaluations_ += annealed.evaluations;
    return annealed.tally;
  }

  WeightTally by_importance(Target target, int64_t samples) {
    constexpr int64_t kBlockSize = 2048;
    const auto block = [&](Work& work) {
      const auto execution = execution_for(target);
      execution->rng = Rng(job_.settings().seed, work.index, stream_);
      WeightTally tally;
      for (int64_t i = 0; i < work.count && !job_.stopping(); ++i) {
        const bool alive = execution->run();
        tally.add(alive ? log_term_weight(*execution) : kLogZero, execution->order);
      }
      work.faults = count_of(execution->incidents());
      return tally;
    };
    job_.begin_phase("sampling", samples);
    const WeightTally all = job_.run_blocks(samples, kBlockSize, block);
    evaluations_ += all.samples();
    return all;
  }

  // The particles of one filter are not independent, so the error comes from the spread of several.
  WeightTally by_filters(Target target, int64_t samples) {
    constexpr int64_t kFilters = 20;
    const auto filter_task = [&](Work& work) {
      Filter filter(job_, fitting_particles((samples - 1) / kFilters + 1), /*threads=*/1);
      filter.set_target(target.index, target.sign);
      if (!filter.run(stream_ * kFilters + work.index, kDefaultResamplingThreshold)) throw Interrupted();
      work.faults = count_of(filter.incidents());
      return filter.evidence();
    };
    WeightTally all;
    for (const std::optional<WeightTally>& evidence : job_.run_tasks(kFilters, filter_task)) {
      if (evidence) all.add(evidence->log_mean(), evidence->order());
    }
    evaluations_ += samples;
    return all;
  }

  Constant by_enumeration(const std::string& name, Target target) {
    const auto execution = execution_for(target);
    WeightTally sum;
    const auto visit = [&](double log_prior) {
      sum.add(log_prior + log_term_weight(*execution), execution->order);
    };
    if (!for_each_path(job_, *execution, visit)) throw Interrupted();
    evaluations_ += sum.samples();
    return {{name, sum.log_total(), sum.order(), INFINITY, sum.samples()}};
  }

  Job& job_;
  std::string kind_;
  uint64_t stream_ = 0;
  int64_t evaluations_ = 0;
};

// Targets are known by their place in the result, so it must have one shape.
std::vector<ResultNumber> find_numbers(Job& job) {
  constexpr int kTries = 100000;
  constexpr int kEnough = 200;
  constexpr int kMostFailures = 2000;
  Execution execution(job.model(), job.silent_environment(), Rng(job.settings().seed));
  std::vector<ResultNumber> numbers;
  int found = 0;
  for (int i = 0; i < kTries && found < kEnough; ++i) {
    execution.check_interruption();
    // A failure, as of an ODE solver, may take far longer than a rejection.
    if (found == 0 && execution.incidents().invalid_executions == kMostFailures) break;
    // Observations may guard an index, so they are ignored only when chance does not get past them.
    execution.ignore_observations = found == 0 && i >= kTries / 2 ? 1 : 0;
    if (!execution.run()) continue;
    std::vector<ResultNumber> own = result_numbers(job.description().result, execution.result);
    if (found++ > 0 && !std::ranges::equal(own, numbers, {}, &ResultNumber::name, &ResultNumber::name)) {
      throw Error(
          "tabi needs a result of one shape, but this one's arrays change in length. Return the numbers that "
          "you want, or use --method rmh for plain averages");
    }
    numbers = std::move(own);
  }
  if (found == 0) throw Error("every execution tried had weight zero: " + execution.incidents().first_fault);
  if (numbers.empty()) throw Error("the model's result holds no number to take the expectation of");
  return numbers;
}

void warn_of_small_ess(Job& job, const std::string& what, const Term& term) {
  constexpr double kEnough = 50;
  if (term.samples == 0 || term.ess == 0) return;
  if (term.ess >= std::min(kEnough, static_cast<double>(term.samples) / 4)) return;
  job.warn(
      fmt::format("The {} samples for {} have an effective sample size of about {:.0f}, too few to trust the "
                  "estimate or its error. Try more --temperatures or --samples.",
                  term.samples, what, term.ess));
}

// The part as a share of the evidence. One of higher order is infinitely smaller.
double ratio(const Constant& part, const Constant& evidence) {
  if (part.is_zero() || part.term.order > evidence.term.order) return 0;
  if (part.term.order < evidence.term.order) {
    throw Error("the estimate of the evidence missed the executions of lowest order; try more --samples");
  }
  return std::exp(part.term.log_z - evidence.term.log_z);
}

Estimate combine(Job& job, const std::string& name, const Constant& positive, const Constant& negative,
                 const Constant& evidence, bool exact) {
  const double above = ratio(positive, evidence);
  const double below = ratio(negative, evidence);
  Estimate estimate{.name = name,
                    .value = above - below,
                    .ess = evidence.term.ess,
                    .terms = {positive.term, negative.term, evidence.term}};
  if (exact) return estimate;
  const auto error = [](double size, const Constant& constant) {
    return size == 0 ? 0 : size * constant.relative_error;
  };
  estimate.standard_error =
      std::hypot(error(above, positive), error(below, negative), error(std::abs(estimate.value), evidence));
  for (const Constant* part : {&positive, &negative}) {
    const Term& term = part->term;
    if (term.samples == 0) continue;
    warn_of_small_ess(job, fmt::format("the {} part of {}", term.name, name), term);
    if (!part->is_zero()) {
      estimate.ess = std::min(estimate.ess, term.ess);
      continue;
    }
    job.warn(
        fmt::format("No sample found {0} to be {1}, so that part counts as 0, which it may not be. If it is, "
                    "pass --{1}-samples 0; if not, try more --samples.",
                    name, term.name));
    if (positive.is_zero() && negative.is_zero()) {
      estimate.standard_error = INFINITY;
      estimate.ess = 0;
    }
  }
  constexpr double kTenth = 0.1;
  const bool nearly_cancel = above > 0 && below > 0 && std::abs(estimate.value) < kTenth * (above + below);
  if (nearly_cancel && estimate.standard_error > kTenth * std::abs(estimate.value)) {
    job.warn(
        fmt::format("The positive and negative parts of {} nearly cancel ({:.4g} and {:.4g}), so its "
                    "relative error is large. Try more --samples{}.",
                    name, above, below, suggest_methods(job.model(), {"nuts"})));
  }
  return estimate;
}

void run(Job& job) {
  const std::vector<ResultNumber> numbers = find_numbers(job);
  Estimator estimator(job);
  const Constant evidence = estimator.estimate("normaliser", {}, /*provably_zero=*/false);
  if (job.stopping()) return;
  if (evidence.is_zero()) {
    throw Error(
        "every execution tried had weight zero, so there is no posterior; if the observations are possible "
        "but rare, try more --samples, or --estimator smc");
  }
  job.findings.log_evidence = evidence.term.log_z;
  job.findings.order = evidence.term.order;
  warn_of_small_ess(job, "the evidence", evidence.term);
  for (int64_t index = 0; index < std::ssize(numbers); ++index) {
    const std::vector<TargetSign>& signs = job.description().target_signs;
    const TargetSign sign =
        numbers[index].word < std::ssize(signs) ? signs[numbers[index].word] : TargetSign::kAny;
    const Constant positive =
        estimator.estimate("positive", {.index = index, .sign = 1}, sign == TargetSign::kNonpositive);
    const Constant negative =
        estimator.estimate("negative", {.index = index, .sign = -1}, sign == TargetSign::kNonnegative);
    if (job.stopping()) break;
    job.findings.estimates.push_back(
        combine(job, numbers[index].name, positive, negative, evidence, estimator.is_exact()));
  }
  job.findings.figures.emplace_back("density_evaluations", estimator.evaluations());
}

}  // namespace

Method tabi_method() {
  std::vector<OptionHelp> options = annealing_options();
  options.insert(options.end(),
                 {{"estimator", "for each term: ais, fitted, importance, smc or enumerate"},
                  {"positive-samples", "the budget for the positive part (--samples); 0 skips it"},
                  {"negative-samples", "the same for the negative part"},
                  {"normaliser-samples", "the budget for the evidence (--samples)"},
                  kMaxPathsOption});
  return {.name = "tabi",
          .summary = "target-aware estimates, for expectations that rest on unlikely executions",
          .command = Command::kExpect,
          .draws = DrawKind::kNone,
          .spreads_over_ranks = true,
          .options = options,
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
