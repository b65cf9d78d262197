// Black-box variational Bayes (Ranganath, Gerrish and Blei 2014) with one factor for each address. The
// fitted distribution then serves as a proposal, and weights correct what it has got wrong.
//
// The gradient of the ELBO is E[d log q(x) * (log p(x) - log q(x))], over executions x drawn from the fit q.
// That needs no derivative of the model, so discrete draws are no obstacle.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_map>

#include "engines/common/advice.h"
#include "engines/common/coordinates.h"
#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/common/weight_tally.h"
#include "engines/methods.h"
#include "engines/traces/trace.h"
#include "engines/variational/factor.h"

namespace ppc {
namespace {

// A fit settles on one mode, and its own weights cannot show what it has left out. So in the end some
// executions take a share of their draws from the prior (defensive sampling: Hesterberg 1995).
struct Proposal {
  double chance;
  double share_from_prior;
};
constexpr std::array<Proposal, 3> kProposals = {{{0.6, 0}, {0.25, 0.15}, {0.15, 1}}};
constexpr size_t kFitAlone = 0;  // Its index among those.

class Approximation {
 public:
  explicit Approximation(Job& job)
      : execution(job.model(), job.environment()),
        sites_(job.description().sites),
        addresser_(sites_.size()) {
    execution.rng = Rng(job.settings().seed);
    execution.engine = this;
    execution.choose = choose;
    execution.record = record;
  }

  // Runs the model on draws from one of the proposals, and gives log p - log q for that.
  double draw(size_t proposal) {
    addresser_.reset();
    log_ratios_ = {};
    share_from_prior_ = kProposals[proposal].share_from_prior;
    if (!execution.run() || !std::isfinite(execution.log_weight - log_ratios_[proposal])) return kLogZero;
    if (order_.value_or(execution.order) != execution.order) {
      throw Error(fmt::format(
          "bbvb needs one order of weight, but executions have orders {} and {}; try --method smc or rmh",
          *order_, execution.order));
    }
    order_ = execution.order;
    return execution.log_weight - log_ratios_[proposal];
  }

  // Of the last execution, as a draw from the mixture of all the proposals.
  [[nodiscard]] double mixed_log_weight() const {
    double log_ratio = kLogZero;
    for (size_t i = 0; i < kProposals.size(); ++i) {
      log_ratio = log_add(log_ratio, std::log(kProposals[i].chance) + log_ratios_[i]);
    }
    return execution.log_weight - log_ratio;
  }

  // One step of stochastic gradient ascent.
  void improve(int64_t batch, double rate) {
    struct Run {
      double log_ratio;  // log p - log q
      size_t end_of_scores;
    };
    std::vector<Run> runs;
    scores_.clear();
    double best = kLogZero;
    double worst = INFINITY;
    for (int64_t i = 0; i < batch; ++i) {
      const double log_ratio = draw(kFitAlone);
      runs.push_back({log_ratio, scores_.size()});
      best = std::max(best, log_ratio);
      if (log_ratio > kLogZero) worst = std::min(worst, log_ratio);
    }
    if (best == kLogZero) return;
    // The bound is -inf wherever weight is zero. A finite penalty says which way to go.
    constexpr double kPenalty = 10;
    size_t next = 0;
    for (const Run& run : runs) {
      const double gain = std::max(run.log_ratio, worst - kPenalty) - best;
      for (; next < run.end_of_scores; ++next) {
        const Factor::Score& score = scores_[next];
        score.factor->add_to_batch(score.parameter, score.value, gain);
      }
    }
    for (const Factor::Score& score : scores_) score.factor->step(rate);
  }

  // From now on the approximation stays as it is.
  double draw_finally(size_t proposal) {
    learning_ = false;
    scores_.clear();
    return draw(proposal);
  }

  Execution execution;

 private:
  static Approximation& of(PpcContext* context) {
    return *static_cast<Approximation*>(Execution::of(context).engine);
  }

  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Approximation& self = of(context);
    const Site& site = self.sites_[site_index];
    const int64_t address = self.addresser_.next_address(site_index);
    self.factor_in_use_ = nullptr;
    self.factor_to_start_ = nullptr;
    if (site.black_box) return false;
    if (site.kind == ValueType::Kind::kBool) {
      lower = 0;
      upper = 1;
    }
    Factor& factor = self.factors_.try_emplace(address, site, lower, upper).first->second;
    self.bounds_ = {lower, upper};
    if (!factor.is_ready() && self.learning_) self.factor_to_start_ = &factor;
    if (!factor.is_ready() || !factor.covers(lower, upper)) return false;
    self.factor_in_use_ = &factor;
    if (self.execution.rng.uniform() < self.share_from_prior_) return false;
    context->value = factor.draw(self.execution.rng, lower, upper);
    if (site.is_real() && is_at_edge(context->value.real, lower, upper)) self.execution.abandon();
    return true;
  }

  static void record(PpcContext* context, int64_t /*site*/, double log_density) {
    Approximation& self = of(context);
    if (!(log_density > kLogZero)) self.execution.abandon();
    const auto [lower, upper] = self.bounds_;
    if (self.factor_to_start_) self.factor_to_start_->see_prior_draw(context->value, lower, upper);
    if (!self.factor_in_use_) return;
    const double log_ratio =
        self.factor_in_use_->log_density(context->value, lower, upper, self.scores_) - log_density;
    self.log_ratios_[kFitAlone] += log_ratio;
    for (size_t i = 1; i < kProposals.size() && !self.learning_; ++i) {
      const double share = kProposals[i].share_from_prior;
      self.log_ratios_[i] += log_add(std::log(share), std::log1p(-share) + log_ratio);
    }
  }

  const std::vector<Site>& sites_;
  Addresser addresser_;
  std::unordered_map<int64_t, Factor> factors_;
  std::vector<Factor::Score> scores_;
  std::optional<int64_t> order_;
  double share_from_prior_ = 0;
  std::array<double, kProposals.size()> log_ratios_ = {};  // Of each proposal's density to the prior's.
  bool learning_ = true;
  // About the draw under way.
  Factor* factor_in_use_ = nullptr;
  Factor* factor_to_start_ = nullptr;  // One that is still collecting draws from the prior.
  std::pair<double, double> bounds_;
};

void fit(Job& job, Approximation& approximation) {
  constexpr int64_t kDefaultIterations = 2000;
  constexpr int64_t kDefaultBatch = 64;
  constexpr double kDefaultRate = 0.1;
  constexpr double kLastShareOfRate = 0.02;
  const int64_t iterations = job.settings().warmup.value_or(kDefaultIterations);
  const int64_t batch = std::max<int64_t>(job.settings().particles.value_or(kDefaultBatch), 2);
  const double first_rate = job.options().real("learning-rate", kDefaultRate, /*least=*/1e-9, /*most=*/10);
  job.begin_phase("fitting", iterations);
  for (int64_t i = 0; i < iterations && !job.stopping(); ++i) {
    const double left = 1 - static_cast<double>(i) / static_cast<double>(iterations);
    approximation.improve(batch, first_rate * (kLastShareOfRate + (1 - kLastShareOfRate) * left * left));
    job.advance(1);
  }
  job.end_warmup();
}

size_t pick_proposal(Rng& rng) {
  double left = rng.uniform();
  size_t i = 0;
  for (; i + 1 < kProposals.size() && left >= kProposals[i].chance; ++i) left -= kProposals[i].chance;
  return i;
}

void run(Job& job) {
  const bool reweighs = job.options().word("reweigh", {"yes", "no"}) == "yes";
  Approximation approximation(job);
  fit(job, approximation);
  Execution& execution = approximation.execution;
  DrawWriter draws = job.writer();
  WeightTally evidence;
  // Of the draws from the approximation alone.
  double tries = 0;
  double possible = 0;
  double sum_of_log_ratios = 0;
  for (int64_t i = 0; i < job.settings().samples && !job.stopping(); ++i) {
    const size_t proposal = reweighs ? pick_proposal(execution.rng) : kFitAlone;
    const double log_ratio_to_fit = approximation.draw_finally(proposal);
    const double log_weight =
        reweighs && log_ratio_to_fit > kLogZero ? approximation.mixed_log_weight() : log_ratio_to_fit;
    evidence.add(log_weight, execution.order);
    if (proposal == kFitAlone) tries += 1;
    if (log_ratio_to_fit == kLogZero) continue;
    draws.put_weighted(execution.result, reweighs ? log_weight : 0, execution.order);
    if (proposal != kFitAlone) continue;
    sum_of_log_ratios += log_ratio_to_fit;
    possible += 1;
  }
  draws.flush();
  job.count_faults(count_of(execution.incidents()));
  if (job.stopping()) return;
  if (evidence.is_zero()) {
    throw Error("all draws from the approximation had weight zero; most often because of " +
                explain_zero_weights(job.description(), execution.incidents()));
  }
  // The bound for the approximation restricted to where the weight is not zero.
  job.findings.elbo = possible > 0 ? sum_of_log_ratios / possible + std::log(possible / tries) : kLogZero;
  job.findings.log_evidence = evidence.log_mean();
  job.findings.figures.emplace_back("weight_ess", evidence.effective_size());
  constexpr double kLeastEffectiveShare = 0.1;
  if (evidence.effective_size() < kLeastEffectiveShare * static_cast<double>(evidence.samples())) {
    job.warn(fmt::format(
        "The approximation fits the posterior poorly: {} draws have an effective sample size of about "
        "{:.0f}. It treats all draws as independent. Try a longer --warmup{}.",
        evidence.samples(), evidence.effective_size(), suggest_methods(job.model(), {"nuts", "rmh"})));
  }
}

}  // namespace

Method bbvb_method() {
  return {.name = "bbvb",
          .summary = "black-box variational Bayes, with the ELBO; discrete draws too",
          .draws = DrawKind::kWeighted,
          .options = {{"learning-rate", "the first step of the optimiser (0.1)"},
                      {"reweigh",
                       "yes corrects the draws by importance weights; no gives the approximation itself"}},
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
