// Executions that the prior would hardly ever give: the fault that happens once in a million, or a draw ten
// standard deviations out. Each draw comes from a defensive mixture (Hesterberg 1995) of its prior and, with
// a small chance, a much wider distribution:
//
//   a bool, or an int of finite range    uniform
//   another int                          geometric, up from its least value
//   a real                               Cauchy, in its unconstrained coordinate
//
// The chances are such that an execution has about one wide draw. Its density under the prior is then at
// most a few times that under the mixture, so importance weights lose little. One execution in ten is
// tilted instead: nearly all its finite draws take their least value, or all their greatest, as when every
// coin comes up heads.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engines/traces/trace.h"

namespace ppc {

class WidePrior {
 public:
  // Faults that count as weight zero. No model is written for values that its prior never gives, and a mere
  // search must not fail on executions that the method itself might never make.
  enum class Excused : uint8_t { kAllFaults, kFaultsAfterWideDraws };

  // Learns the scale of each site from a few runs, on a stream that is the same for every object.
  explicit WidePrior(Execution& execution, Excused excused = Excused::kAllFaults);

  // False if the weight is zero. An improper draw starts near the middle of its range.
  bool run();
  // The same, but with a wide draw at `index`, and elsewhere the values of `other` as far as its sites recur.
  bool run_beside(const Trace& other, size_t index);
  // The same with no wide draw.
  bool run_at(const Trace& other) { return run_beside(other, SIZE_MAX); }

  // Of the last run.
  [[nodiscard]] const Trace& trace() const { return trace_; }
  // The log of the density of `run`'s draws under the prior, over that under the mixture.
  [[nodiscard]] double log_ratio() const;

  [[nodiscard]] double mean_draws() const { return mean_draws_; }
  // As many runs as a search can afford.
  [[nodiscard]] int64_t affordable_runs() const;

 protected:
  static WidePrior& of(PpcContext* context) {
    return *static_cast<WidePrior*>(Execution::of(context).engine);
  }

 private:
  enum Tilt : uint8_t { kUntilted, kLow, kHigh, kTilts };

  struct SiteProposal {
    double chance = 0;                // Of a wide draw.
    int64_t most_visits = INT64_MAX;  // Later ones are never wide, so that a recursion still ends.
    double centre = 0;
    double scale = 0;  // 0 for a real that the prior did not reach.
    double largest = 0;
  };
  // The draw between the two hooks.
  struct Pending {
    double lower = 0;
    double upper = 0;
    double chance = 0;
    bool may_tilt = false;
    bool is_wide = false;
  };

  static bool choose(PpcContext* context, int64_t site, double lower, double upper);
  static void record(PpcContext* context, int64_t site, double log_density);

  void learn();
  void fit_proposal(size_t site, int64_t most_visits);
  bool execute();
  [[nodiscard]] bool can_widen(int64_t site, double lower) const;
  PpcWord wide_draw(int64_t site);
  [[nodiscard]] double wide_log_density(int64_t site, PpcWord value) const;
  void add_log_odds(int64_t site, PpcWord value, double log_density);
  [[nodiscard]] bool is_too_extreme(int64_t site, PpcWord value, double log_density) const;

  Execution& execution_;
  Excused excused_;
  const std::vector<Site>& sites_;
  std::vector<SiteProposal> proposals_;
  std::vector<std::vector<double>>
      prior_values_;  // By site while learning: coordinates of reals, sizes of ints.
  double mean_draws_ = 0;
  size_t most_draws_ = SIZE_MAX;

  Trace trace_;
  Tilt tilt_ = kUntilted;
  std::array<double, kTilts> log_odds_{};  // Of the draws so far under each tilt, against the prior.
  std::vector<int64_t> visits_;
  Pending pending_;
  bool has_wide_draw_ = false;
  const Trace* other_ = nullptr;
  size_t changed_index_ = 0;
};

}  // namespace ppc
