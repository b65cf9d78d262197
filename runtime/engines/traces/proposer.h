// The proposals of single-site Metropolis-Hastings.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "engines/traces/trace.h"

namespace ppc {

// In place of the size of a random walk's step: the new value is drawn from its prior.
constexpr double kFromPrior = 0;

// One proposal in this many draws everything afresh. States of the lowest order may differ in several draws,
// with nothing of that order between them.
constexpr uint64_t kWholeTraceEvery = 32;

// Makes Metropolis-Hastings proposals on traces (Wingate et al. 2011). After a proposal, the execution
// holds its result, unless the model has predictions: a proposal skips those.
//
//   old:  a  b   c  d  e
//   new:  a  b'  c  f  e
//
// Here b gets a new value. While the new execution then meets the old one's sites in the same order (c), the
// model replays the old values by itself. From the first difference on, draws are matched by address: e
// keeps its value, f is drawn from its prior, and d is dropped.
//
// The draws of a serial source cannot be made again from the middle, so a proposal keeps them all or renews
// them all.
class Proposer {
 public:
  enum class Outcome : uint8_t { kImpossible, kUnchanged, kProposed };

  explicit Proposer(Execution& execution);

  // Draws everything afresh. An improper draw, which cannot be, starts near the middle of its range.
  Outcome propose_whole();
  // Changes one draw: by a random walk with steps of about that size, or kFromPrior.
  Outcome propose_at(const Trace& current, size_t index, double step);

  [[nodiscard]] Trace& proposal() { return proposal_; }
  // The log acceptance ratio, but for the two weights and the chances of picking the draw.
  [[nodiscard]] double log_correction() const { return log_correction_; }

  // All that a proposer remembers is which sites have turned out to have more than two values.
  void learn_from(const Proposer& other) { two_valued_ = other.two_valued_; }
  void fields(auto& field) { field("two_valued", two_valued_); }

 private:
  struct Redraw {
    size_t old_index;
    PpcWord value;
  };

  static Proposer& of(PpcContext* context) { return *static_cast<Proposer*>(Execution::of(context).engine); }
  static bool choose_change(PpcContext* context, int64_t site, double lower, double upper);
  static void record_change(PpcContext* context, int64_t site, double log_density);
  static bool choose_by_address(PpcContext* context, int64_t site, double lower, double upper);
  static void record_by_address(PpcContext* context, int64_t site, double log_density);

  Outcome change_at(const Trace& current, size_t index, double step);
  Outcome change_beside_serial_draws(const Trace& current, size_t index, double step);
  [[nodiscard]] bool is_reused(const Site& site) const;
  bool run_from_start();
  PpcWord flip(int64_t site, double lower, double upper);
  PpcWord walk(const Site& site, double lower, double upper);
  void start_matching();
  void index_old_draws(size_t done);
  void add_replayed_ratios(size_t end);
  bool redraws_are_reversible();

  Execution& execution_;
  const std::vector<Site>& sites_;
  bool has_serial_;
  bool must_always_match_;
  std::vector<uint8_t> two_valued_;  // By site: it has not yet shown more values than that.
  Trace proposal_;
  double log_correction_ = 0;

  const Trace* current_ = nullptr;
  size_t index_ = 0;
  double step_ = 0;
  bool changed_ = false;  // The draw at `index_` has its new value.
  bool unchanged_ = false;
  bool matching_ = false;
  bool match_at_once_ = false;
  bool renews_serial_ = false;
  PpcChoice change_{};
  double change_correction_ = 0;

  // For matching. The old draws of a site form a list, in which occurrences rise.
  Addresser addresser_;
  std::vector<int64_t> old_occurrences_;
  std::vector<size_t> next_of_site_;
  std::vector<size_t> first_of_site_;
  size_t matched_ = 0;
  bool reusing_ = false;
  std::vector<Redraw> redraws_;
  size_t checked_ = 0;
};

// The steps of the random walks, which can tune themselves: one for each draw where the draws are always
// the same ones, else one for each site.
class StepSizes {
 public:
  explicit StepSizes(const Description& description);

  // A share of the proposals are kFromPrior, so as to jump between modes.
  double pick(const Trace& trace, size_t index, Rng& rng) const;
  void learn(const Trace& trace, size_t index, bool accepted);
  // Lets the steps move fast again, as when the target has changed.
  void loosen();

  void fields(auto& field) { field("steps", steps_); }

 private:
  struct Step {
    void fields(auto& field) {
      field("size", size);
      field("trials", trials);
    }

    double size = 1;
    double trials = 0;
  };

  [[nodiscard]] size_t slot(const Trace& trace, size_t index) const {
    return by_site_ ? static_cast<size_t>(trace.choices[index].site) : index;
  }

  const std::vector<Site>* sites_;
  bool by_site_;
  std::vector<Step> steps_;
};

// The log of the chance of picking a draw on the way back, over that on the way there, if picks are uniform.
inline double log_uniform_pick_ratio(const Trace& from, const Trace& to) {
  if (from.size() == to.size()) return 0;
  return std::log(static_cast<double>(from.size()) / static_cast<double>(to.size()));
}

// The Metropolis test. NaN fails it.
inline bool metropolis_accepts(double log_ratio, Rng& rng) {
  return log_ratio >= 0 || rng.exponential() > -log_ratio;
}

}  // namespace ppc
