// Output-sensitive adaptive Metropolis-Hastings (Tolpin, van de Meent, Paige and Wood 2015). A draw is
// picked more often if changes to it have led, at once or later, to changes in the result.
//
// Each address is an arm of a bandit. A draw is picked in proportion to the upper confidence bound on its
// arm's mean reward: reward / count + kExploration * sqrt(log(all counts) / count).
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

struct Arm {
  void fields(auto& field) {
    field("address", address);
    field("site", site);
    field("reward", reward);
    field("count", count);
  }

  int64_t address = 0;
  int64_t site = 0;
  double reward = 1;
  double count = 1;
};

using ArmIndices = std::vector<size_t>;

class AdaptivePolicy : public PriorPolicy {
 public:
  static constexpr bool kReadsResult = true;

  explicit AdaptivePolicy(Job& job)
      : PriorPolicy(job),
        result_type_(job.description().result),
        addresser_(job.description().sites.size()) {}

  size_t pick_draw(const Trace& /*trace*/, Rng& rng) {
    total_ = weigh(current_arms_, weights_);
    double left = total_ * rng.uniform();
    size_t index = 0;
    for (; index + 1 < weights_.size() && left >= weights_[index]; ++index) left -= weights_[index];
    picked_ = current_arms_[index];
    return index;
  }

  double log_pick_ratio(const Trace& from, const Trace& to, size_t index) {
    if (std::ranges::equal(from.choices, to.choices, {}, &PpcChoice::site, &PpcChoice::site)) return 0;
    find_arms(to, proposed_arms_);
    const double proposed_total = weigh(proposed_arms_, proposed_weights_);
    return std::log(proposed_weights_[index] / proposed_total * total_ / weights_[index]);
  }

  void moved(const Trace& trace, const PpcWord* result, Move move) {
    const auto site_of = [this](size_t arm) { return arms_[arm].site; };
    if (!std::ranges::equal(current_arms_, trace.draws(), {}, site_of, &PpcChoice::site)) {
      find_arms(trace, current_arms_);
    }
    previous_outputs_.swap(outputs_);
    outputs_.clear();
    append_scalars(result_type_, result, kMostOutputs, outputs_);
    if (move == Move::kPickedDraw) hand_out_rewards();
  }

  // It counts as an accepted move that changed no output.
  void stayed() { arms_[picked_].count += 1; }

  void save(ArchiveWriter& archive) const { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) {
    archive.read_fields(*this);
    for (size_t arm = 0; arm < arms_.size(); ++arm) by_address_[arms_[arm].address] = arm;
  }
  void fields(auto& field) {
    field("arms", arms_);
    field("current_arms", current_arms_);
    field("outputs", outputs_);
    field("histories", histories_);
  }

 private:
  // The arm of each draw of the trace. An address that is new gets one.
  void find_arms(const Trace& trace, ArmIndices& found) {
    found.clear();
    addresser_.reset();
    for (const PpcChoice& choice : trace.draws()) {
      const int64_t address = addresser_.next_address(choice.site);
      const auto [entry, is_new] = by_address_.try_emplace(address, arms_.size());
      if (is_new) arms_.push_back({address, choice.site});
      found.push_back(entry->second);
    }
  }

  // Fills in the upper confidence bounds, and returns their sum.
  double weigh(const ArmIndices& indices, std::vector<double>& weights) const {
    double counts = 0;
    for (const size_t index : indices) counts += arms_[index].count;
    const double log_counts = std::log(counts);
    weights.clear();
    for (const size_t index : indices) {
      const Arm& arm = arms_[index];
      weights.push_back(arm.reward / arm.count + kExploration * std::sqrt(log_counts / arm.count));
    }
    return std::accumulate(weights.begin(), weights.end(), 0.0);
  }

  // An output that changes shares a reward among the draws that were changed since it last did.
  void hand_out_rewards() {
    const size_t outputs = std::max(outputs_.size(), previous_outputs_.size());
    if (histories_.size() < outputs) histories_.resize(outputs);
    const double share = 1 / static_cast<double>(outputs);
    for (size_t k = 0; k < outputs; ++k) {
      ArmIndices& history = histories_[k];
      if (history.size() == kLongestHistory) {
        history.erase(history.begin(), history.begin() + kLongestHistory / 2);
      }
      history.push_back(picked_);
      if (k < outputs_.size() && k < previous_outputs_.size() && outputs_[k] == previous_outputs_[k]) {
        arms_[picked_].count += share;
        continue;
      }
      const double each = share / static_cast<double>(history.size());
      for (const size_t arm : history) {
        arms_[arm].reward += each;
        arms_[arm].count += each;
      }
      history.clear();
    }
  }

  const ValueType& result_type_;
  std::vector<Arm> arms_;
  std::unordered_map<int64_t, size_t> by_address_;
  ArmIndices current_arms_;            // Of the current trace's draws.
  std::vector<double> outputs_;        // The first numbers of its result.
  std::vector<ArmIndices> histories_;  // By output: the draws changed since it last changed.

  // About the step under way.
  Addresser addresser_;
  size_t picked_ = 0;
  std::vector<double> weights_;
  double total_ = 0;
  ArmIndices proposed_arms_;
  std::vector<double> proposed_weights_;
  std::vector<double> previous_outputs_;
};

}  // namespace

Method almh_method() {
  return {.name = "almh",
          .summary = "lmh that learns to pick the draws which change the result",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .options = {kStepsOption},
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_single_site<AdaptivePolicy>(job, /*default_steps=*/1); }};
}

}  // namespace ppc
