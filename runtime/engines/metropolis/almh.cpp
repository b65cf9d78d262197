// Output-sensitive adaptive Metropolis-Hastings (Tolpin, van de Meent, Paige and Wood 2015). A draw is
// picked more often if changes to it have led, at once or later, to changes in the result.
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "engines/common/result_words.h"
#include "engines/methods.h"
#include "engines/metropolis/single_site.h"

namespace ppc {
namespace {

constexpr double kExploration = 0.5;
constexpr size_t kMostOutputs = 64;
constexpr size_t kLongestHistory = 1024;

class AdaptivePolicy : public PriorPolicy {
 public:
  static constexpr bool kReadsResult = true;

  explicit AdaptivePolicy(Job& job)
      : PriorPolicy(job),
        result_type_(job.description().result),
        addresser_(job.description().sites.size()) {}

  size_t pick_draw(const Trace& /*trace*/, Rng& rng) {
    total_ = weigh(arms_, weights_);
    double left = total_ * rng.uniform();
    size_t index = 0;
    for (; index + 1 < weights_.size() && left >= weights_[index]; ++index) left -= weights_[index];
    picked_ = arms_[index];
    return index;
  }

  double log_pick_ratio(const Trace& from, const Trace& to, size_t index) {
    if (std::ranges::equal(from.choices, to.choices, {}, &PpcChoice::site, &PpcChoice::site)) return 0;
    find_arms(to, proposed_arms_);
    const double proposed_total = weigh(proposed_arms_, proposed_weights_);
    return std::log(proposed_weights_[index] / proposed_total * total_ / weights_[index]);
  }

  void moved(const Trace& trace, const PpcWord* result, bool by_pick) {
    const auto site_of = [](const Arm* arm) { return arm->site; };
    if (!std::ranges::equal(arms_, std::span(trace.choices).first(trace.size()), {}, site_of,
                            &PpcChoice::site)) {
      find_arms(trace, arms_);
    }
    previous_outputs_.swap(outputs_);
    outputs_.clear();
    append_scalars(result_type_, result, kMostOutputs, outputs_);
    if (by_pick) reward();
  }

  // The proposal was the old value: an accepted move that changed no output.
  void stayed() { picked_->count += 1; }

 private:
  struct Arm {
    int64_t site;
    double reward = 1;
    double count = 1;
  };

  void find_arms(const Trace& trace, std::vector<Arm*>& arms) {
    arms.clear();
    addresser_.reset();
    for (size_t i = 0; i < trace.size(); ++i) {
      const int64_t site = trace.choices[i].site;
      arms.push_back(&by_address_.try_emplace(addresser_.next_address(site), Arm{site}).first->second);
    }
  }

  // Upper confidence bounds on the mean rewards. Their sum.
  static double weigh(const std::vector<Arm*>& arms, std::vector<double>& weights) {
    double counts = 0;
    for (const Arm* arm : arms) counts += arm->count;
    const double log_counts = std::log(counts);
    weights.clear();
    for (const Arm* arm : arms)
      weights.push_back(arm->reward / arm->count + kExploration * std::sqrt(log_counts / arm->count));
    return std::accumulate(weights.begin(), weights.end(), 0.0);
  }

  // An output that changes shares a reward among the draws changed since it last did.
  void reward() {
    const size_t outputs = std::max(outputs_.size(), previous_outputs_.size());
    if (histories_.size() < outputs) histories_.resize(outputs);
    const double share = 1 / static_cast<double>(outputs);
    for (size_t k = 0; k < outputs; ++k) {
      std::vector<Arm*>& history = histories_[k];
      if (history.size() == kLongestHistory)
        history.erase(history.begin(), history.begin() + kLongestHistory / 2);
      history.push_back(picked_);
      if (k < outputs_.size() && k < previous_outputs_.size() && outputs_[k] == previous_outputs_[k]) {
        picked_->count += share;
        continue;
      }
      const double each = share / static_cast<double>(history.size());
      for (Arm* arm : history) {
        arm->reward += each;
        arm->count += each;
      }
      history.clear();
    }
  }

  const ValueType& result_type_;
  Addresser addresser_;
  std::unordered_map<int64_t, Arm> by_address_;
  std::vector<Arm*> arms_;  // Of the current trace's draws.
  std::vector<Arm*> proposed_arms_;
  std::vector<double> weights_;
  std::vector<double> proposed_weights_;
  double total_ = 0;
  Arm* picked_ = nullptr;
  std::vector<double> outputs_;
  std::vector<double> previous_outputs_;
  std::vector<std::vector<Arm*>> histories_;
};

}  // namespace

Method almh_method() {
  return {.name = "almh",
          .summary = "lmh that learns to pick the draws which change the result",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .options = {kStepsOption},
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_single_site<AdaptivePolicy>(job, 1); }};
}

}  // namespace ppc
