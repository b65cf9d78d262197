#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engines/job/job.h"
#include "engines/traces/trace.h"

namespace ppc {

// Numbered sets of values for a program's nondet draws, under each of which a trace's other draws can be
// weighed. Two traces get the same values as far as they ask for them in the same order, which takes most of
// the noise out of the difference between their densities.
class Scenarios {
 public:
  explicit Scenarios(Job& job);

  // Draws the scenarios anew.
  void renew(Rng& rng);
  // The log density of the ordinary draws and the observations. Throws Error if the scenario changes which
  // ordinary draws are made, and NoAnswer if it changes the order.
  double log_density(const Trace& trace, size_t scenario);

 private:
  static Scenarios& of(PpcContext* context) {
    return *static_cast<Scenarios*>(Execution::of(context).engine);
  }
  static bool choose(PpcContext* context, int64_t site, double lower, double upper);
  static void record(PpcContext* context, int64_t site, double log_density);

  void skip_nondet();
  [[nodiscard]] Error changed_draws(int64_t site) const;

  Execution execution_;
  const std::vector<Site>& sites_;
  // A scenario is a random stream, and the values of black boxes, which do not follow that.
  uint64_t seed_ = 0;
  std::vector<std::vector<PpcWord>> boxed_;
  bool reuses_boxes_;

  // About the run under way.
  const PpcChoice* next_ = nullptr;
  std::vector<PpcWord>* boxes_ = nullptr;
  size_t boxes_used_ = 0;
  double log_prior_ = 0;
};

bool has_nondet(const Description& description);
// Inside each scenario, a nuisance draw would need an average of its own.
std::optional<Obstacle> nuisance_beside_nondet(const BoundModel& model);

}  // namespace ppc
