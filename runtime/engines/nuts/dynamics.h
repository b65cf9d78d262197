// Hamiltonian dynamics with a unit mass in the geometry's whitened space.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "engines/common/unconstrained_space.h"
#include "engines/nuts/geometry/geometry.h"

namespace ppc::nuts {

struct State {
  Lanes storage;
  Lane* position;  // In the model's own coordinates, like the gradient and the log density.
  Lane* momentum;  // Whitened.
  Lane* force;     // The whitened gradient.
  Lane* gradient;
  double log_density = 0;
  double potential = 0;  // Minus the log density in the warped coordinates.
  double energy = 0;
  int references = 0;
  State** pool;  // The head of the list of free states.
  State* next_free = nullptr;
};

// A counted reference. States are never copied, and return to their pool when the last one goes.
class StateRef {
 public:
  StateRef() = default;
  explicit StateRef(State* state) : state_(state) { ++state_->references; }
  StateRef(const StateRef& other) : StateRef(other.state_) {}
  StateRef(StateRef&& other) noexcept : state_(std::exchange(other.state_, nullptr)) {}
  StateRef& operator=(StateRef other) noexcept {
    std::swap(state_, other.state_);
    return *this;
  }
  ~StateRef() {
    if (state_ != nullptr && --state_->references == 0)
      state_->next_free = std::exchange(*state_->pool, state_);
  }

  State* operator->() const { return state_; }
  State& operator*() const { return *state_; }

 private:
  State* state_ = nullptr;
};

class Dynamics {
 public:
  // `order` is that of the weight, which must be the same at every point.
  Dynamics(Execution& execution, UnconstrainedSpace& space, int64_t order);

  [[nodiscard]] size_t dimension() const { return dimension_; }
  [[nodiscard]] size_t lanes() const { return lanes_; }
  [[nodiscard]] const Metric& metric() const { return metric_; }
  [[nodiscard]] const std::vector<Warp>& warps() const { return warps_; }
  [[nodiscard]] int64_t evaluations() const { return evaluations_; }
  void set_evaluations(int64_t evaluations) { evaluations_ = evaluations; }
  [[nodiscard]] Rng& rng() const { return execution_->rng; }

  // Its log density is -inf unless that and the gradient are finite.
  StateRef state_at(std::span<const double> position);
  // Only `current` stays valid.
  void set_metric(MetricFactors factors, std::vector<Warp> warps, State& current);
  void draw_momentum(State& state);
  // A point that fails has infinite energy. Throws Error if the order of the weight changes.
  StateRef leapfrog(const State& from, Leapfrog step);

 private:
  StateRef fresh_state();
  bool evaluate(State& state);
  void find_force(State& state);

  Execution* execution_;
  UnconstrainedSpace* space_;
  size_t dimension_;
  size_t lanes_;
  Metric metric_;
  std::vector<Warp> warps_;
  Lanes scratch_;
  std::deque<State> states_;
  State* pool_ = nullptr;
  int64_t evaluations_ = 0;
  int64_t order_;
};

}  // namespace ppc::nuts
