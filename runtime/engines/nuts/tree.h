// One transition of multinomial NUTS (Hoffman and Gelman 2014; Betancourt 2017).
//
//   draw a momentum
//   until the trajectory makes a U-turn or diverges {
//     double it, by leapfrog steps forwards or backwards at random
//     pick a point of the new half, in proportion to exp(-energy), and perhaps make it the next state
//   }
#pragma once

#include <atomic>
#include <cstdint>

#include "engines/nuts/dynamics.h"

namespace ppc::nuts {

struct Transition {
  double acceptance = 0;
  int depth = 0;
  int64_t steps = 0;
  bool divergent = false;
  bool met_zero_density = false;  // Its divergence was at such a point.
  bool turned = false;
};

class TreeBuilder {
 public:
  TreeBuilder(Dynamics& dynamics, int max_depth, const std::atomic<bool>& stop);

  // Moves `current`. Throws Interrupted on a stop.
  Transition transition(StateRef& current, Leapfrog step, int max_depth);

 private:
  // A stretch of the trajectory. `inner` is its end nearer the start.
  struct Tree {
    StateRef inner;
    StateRef outer;
    StateRef proposal;
    const Lane* momentum_sum = nullptr;
    double weight = 0;
  };

  bool take_leapfrog_step(const State& from, Tree& tree);
  bool grow(const State& from, int depth, Lane* sum_storage, Tree& tree);
  bool joins_without_turning(Tree& tree, Tree& extension, int depth, Lane* sum_storage) const;
  Lane* sums(int level) { return sums_.data() + static_cast<size_t>(level) * dynamics_->lanes(); }

  Dynamics* dynamics_;
  const std::atomic<bool>* stop_;
  Lanes sums_;
  Leapfrog step_;
  double initial_energy_ = 0;
  Transition outcome_;
};

}  // namespace ppc::nuts
