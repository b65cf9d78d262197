#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "model/description.h"
#include "ppc/model_abi.h"
#include "random/rng.h"

namespace ppc {

// The approximate posterior of the draw at one address. It follows the bounds that each execution gives:
//   a real              is normal in its unconstrained coordinate;
//   a bool, or one of   has a free probability for each value;
//     a few ints
//   any other int       is a rounded logistic, cut to the bounds.
// It starts as the prior itself, and takes its first parameters from a few of those draws.
class Factor {
 public:
  // d log q / d parameter, for one draw.
  struct Score {
    Factor* factor;
    size_t parameter;
    double value;
  };

  Factor(const Site& site, double lower, double upper);

  [[nodiscard]] bool is_ready() const { return ready_; }
  // Whether it has parameters for these bounds.
  [[nodiscard]] bool covers(double lower, double upper) const;
  void see_prior_draw(PpcWord value, double lower, double upper);

  PpcWord draw(Rng& rng, double lower, double upper);
  // Gives log q, and appends the scores.
  double log_density(PpcWord value, double lower, double upper, std::vector<Score>& scores);

  // Adds an execution to the batch; `gain` is its log p - log q.
  void add_to_batch(size_t parameter, double score, double gain);
  // One step of Adam on the batch's gradient.
  void step(double rate);

 private:
  enum class Family : uint8_t { kNormal, kTable, kRounded };
  enum : uint8_t { kLocation, kLogScale };

  struct Parameter {
    double value = 0;
    double momentum = 0;
    double second_moment = 0;
    // Sums over the batch of the score s and the gain g: s, s g, s s and s s g.
    double score = 0;
    double score_gain = 0;
    double square = 0;
    double square_gain = 0;
  };

  static Family family_for(const Site& site, double lower, double upper);
  // The parameters of the values within the bounds.
  std::span<Parameter> table(double lower, double upper);
  // The rounded logistic's location and scale.
  [[nodiscard]] std::pair<double, double> placement(double lower, double upper) const;

  Family family_;
  double first_value_;
  bool ready_ = false;
  std::vector<double> prior_draws_;
  std::vector<Parameter> parameters_;
  int64_t steps_ = 0;
  bool in_batch_ = false;
};

}  // namespace ppc
