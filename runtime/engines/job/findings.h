// What a method reports besides its draws.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace ppc {

// One normalising constant of `expect`.
struct Term {
  std::string name;  // "positive", "negative" or "normaliser".
  double log_z = 0;
  int64_t order = 0;
  double ess = 0;
  int64_t samples = 0;  // 0 if it was skipped.
};

// A number of the result under `expect`, or at the mode.
struct Estimate {
  std::string name;  // From result_numbers() in model/result_layout.h.
  double value = 0;
  double standard_error = 0;
  double ess = 0;
  std::vector<Term> terms = {};
};

struct Findings {
  std::optional<double> log_evidence;
  std::optional<int64_t> order;  // Weighted draws set it by themselves.
  std::optional<double> elbo;
  std::optional<int64_t> gradient_evaluations;
  // Caps the summary's ESS where weighted draws are not independent, as after resampling.
  std::optional<double> ess_limit;
  std::vector<Estimate> estimates;
  std::vector<std::pair<std::string, double>> figures;  // Further top-level numbers of the summary.
  std::vector<std::string> warnings;                    // Each says what to try.
  double prepare_seconds = 0;  // Work on the data, `auto`'s trials, and the search for a start.
  double warmup_seconds = 0;
  double sampling_seconds = 0;
  bool partial = false;
  bool unreliable = false;  // The run has failed a diagnostic, so `auto` tries another method.

  [[nodiscard]] double seconds() const { return prepare_seconds + warmup_seconds + sampling_seconds; }
};

inline double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace ppc
