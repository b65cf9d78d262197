// Finds the first time within a step at which a switch is crossed.
//
// The signs at the step's ends are not enough: a state at rest allows steps that hold a whole pulse, such
// as sin(t) > 0.99. So the search has strides of its own, which grow only while every gap is nearly straight
// compared with its margin or its change. A stride that holds a crossing is then bisected.
#pragma once

#include <array>
#include <optional>

#include "builtins/ode/field.h"
#include "math/ode/problem.h"

namespace ppc::ode {

struct Crossing {
  double time;  // The first at which the switch has its new level.
  Watched at;
  double stride;  // Over which the gaps were nearly straight.
};

class CrossingFinder {
 public:
  // `span` is the length of the whole solution.
  CrossingFinder(Field& field, size_t states, double span);

  // From the start of the piece to `end`.
  std::optional<Crossing> find(const Regime& regime, Piece piece, double end);

 private:
  static constexpr size_t kSamples = 4;

  void sample(const Regime& regime, Piece piece, double t, std::vector<Watched>& watched);
  [[nodiscard]] bool are_gaps_straight() const;
  Crossing bisect(const Regime& regime, Piece piece, double before, double after);

  Field& field_;
  double stride_;
  std::vector<double> y_;
  std::array<std::vector<Watched>, kSamples> samples_;
};

}  // namespace ppc::ode
