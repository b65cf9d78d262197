#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "archive/archive.h"
#include "execution/execution.h"

namespace ppc {

// What an execution leaves besides its result and its draws.
struct Score {
  static Score of(const PpcContext& context) {
    return {context.log_weight, context.order, context.log_target, context.target_margin,
            context.target_hit != 0};
  }

  void fields(auto& field) {
    field("log_weight", log_weight);
    field("order", order);
    field("log_target", log_target);
    field("margin", margin);
    field("hit", hit);
  }

  double log_weight = 0;
  int64_t order = 0;
  double log_target = 0;
  double margin = 0;
  bool hit = false;
};

// The draws of one execution, in a form that the model can replay.
struct Trace {
  static constexpr PpcChoice kEnd = {-1, {}, 0};

  void save(ArchiveWriter& archive) const;
  void load(const ArchiveReader& archive);

  [[nodiscard]] size_t size() const { return choices.size() - 1; }
  // The choices without their end mark.
  [[nodiscard]] std::span<const PpcChoice> draws() const { return std::span(choices).first(size()); }
  [[nodiscard]] int64_t order() const { return score.order; }
  [[nodiscard]] double log_density() const {
    double total = score.log_weight;
    for (const PpcChoice& choice : choices) total += choice.log_density;
    return total;
  }

  void add_draw(const PpcChoice& choice) { choices.insert(choices.end() - 1, choice); }
  void drop_last_draw() { choices.erase(choices.end() - 2); }

  std::vector<PpcChoice> choices = {kEnd};  // The last is always kEnd.
  Score score;
};

// Runs the model on a complete trace, which brings back its result and fills in its densities and score.
// Clears the execution's hooks.
bool replay_once(Execution& execution, Trace& trace);
// The same, with another try for predictions that have an invalid argument.
bool replay_trace(Execution& execution, Trace& trace);

// Numbers the draws of an execution as Anglican does (Tolpin et al. 2016, section 8.3): by site and
// occurrence, with the count rounded up whenever another site came between. A loop that gains or loses
// an iteration then leaves the addresses of later loops alone.
class Addresser {
 public:
  explicit Addresser(size_t sites) : counts_(sites) {}

  void reset() {
    std::ranges::fill(counts_, 0);
    last_site_ = -1;
  }

  int64_t next_occurrence(int64_t site) {
    int64_t& count = counts_[site];
    if (site != last_site_) count = (count + kPadding - 1) / kPadding * kPadding;
    last_site_ = site;
    return count++;
  }

  // One number for the whole address.
  int64_t next_address(int64_t site) { return next_occurrence(site) * std::ssize(counts_) + site; }

 private:
  static constexpr int64_t kPadding = 16;

  std::vector<int64_t> counts_;
  int64_t last_site_ = -1;
};

}  // namespace ppc
