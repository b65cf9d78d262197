// Peaks of the posterior that are too narrow for draws from the prior to hit. In
//
//   let mu = if effect { sample(Normal(0, 1e6)) } else { 0.0 }
//   observe(Normal(mu, 1), 6.0)
//
// no draw with an effect comes near 6, while the others have equal weights and so a healthy ESS.
//
// A pattern is the sites that an execution meets, with the values of its discrete draws. The search climbs
// the density over the real draws of each pattern that trial runs show. Height alone says nothing about mass,
// so it then weighs each peak by importance sampling, from independent Student's t distributions around it.
#pragma once

#include <cstdint>

#include <vector>

#include "engines/common/trial_execution.h"
#include "engines/traces/wide_prior.h"
#include "math/log_sum.h"

namespace ppc {

struct Peak {
  void fields(auto& field) {
    field("top", top);
    field("widths", widths);
  }

  Trace top;
  std::vector<double> widths;  // For each draw; 0 for a discrete one.
};

// The wide prior, or in half of the runs one of the peaks, if there are any.
class PeakedPrior {
 public:
  PeakedPrior(Execution& execution, std::vector<Peak> peaks, WidePrior::Excused excused);

  // These two return false if the weight is zero.
  bool run();
  bool run_at(const Trace& trace);
  // The log of the last run's density under the prior, over that under this mixture.
  [[nodiscard]] double log_ratio() const;

 private:
  Execution& execution_;
  WidePrior wide_;
  std::vector<Peak> peaks_;
};

// The search finds nothing in a model with black boxes, whose draws it could not hold still.
class PeakSearch {
 public:
  PeakSearch(const TrialExecution& trial, Execution& execution);

  // Those that the wide prior seldom hits, and that have at least the mass of one of `samples` draws.
  [[nodiscard]] std::vector<Peak> narrow_peaks(int64_t samples) const;

  // The log of the evidence that lies in weights above `log_heaviest`, counting only their excess over it.
  // The weights are those of draws from `proposal`, or from the prior if it is null.
  [[nodiscard]] double log_mass_above(double log_heaviest, int64_t order, PeakedPrior* proposal) const;

 private:
  // An execution near a peak.
  struct Probe {
    size_t peak;
    Trace trace;
    double log_mass;  // Its term in the estimate of the peaks' evidence.
    double log_wide_ratio;
  };

  std::vector<Trace> find_starts(WidePrior& prior);
  void probe_peaks(WidePrior& prior);

  const TrialExecution& trial_;
  Execution& execution_;
  std::vector<Peak> peaks_;
  std::vector<Probe> probes_;
  // Of the runs from the wide prior.
  int64_t order_ = 0;
  double log_evidence_ = kLogZero;
};

}  // namespace ppc
