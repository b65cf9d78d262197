#include "engines/nuts/dynamics.h"

#include <algorithm>
#include <cmath>

namespace ppc::nuts {
namespace {

// out = base + factor * change
PPC_WIDE void add_multiple(size_t lanes, const Lane* base, double factor, const Lane* change, Lane* out) {
  for (size_t i = 0; i < lanes; ++i) out[i].v = base[i].v + factor * change[i].v;
}

PPC_WIDE void multiply(size_t lanes, const Lane* left, const Lane* right, Lane* out) {
  for (size_t i = 0; i < lanes; ++i) out[i].v = left[i].v * right[i].v;
}

PPC_WIDE void drift(size_t lanes, const State& from, double step, const Lane* scales, const Lane* velocity,
                    State& to) {
  for (size_t i = 0; i < lanes; ++i) {
    to.position[i].v = from.position[i].v + step * scales[i].v * velocity[i].v;
  }
}

// Gives the kinetic energy.
PPC_WIDE double kick(size_t lanes, double half_step, const Lane* force, Lane* momentum) {
  Lane squares{};
  for (size_t i = 0; i < lanes; ++i) {
    momentum[i].v += half_step * force[i].v;
    squares.v += momentum[i].v * momentum[i].v;
  }
  return squares.sum() / 2;
}

bool all_finite(std::span<const double> numbers) {
  return std::ranges::all_of(numbers, [](double number) { return std::isfinite(number); });
}

}  // namespace

Dynamics::Dynamics(Execution& execution, UnconstrainedSpace& space, int64_t order)
    : execution_(&execution),
      space_(&space),
      dimension_(space.dimension()),
      lanes_(lanes_for(dimension_)),
      metric_({std::vector<double>(dimension_, 1)}),
      scratch_(lanes_),
      order_(order) {}

inline StateRef Dynamics::fresh_state() {
  if (pool_.empty()) [[unlikely]] {
    State& state = states_.emplace_back();
    constexpr size_t kVectorsOfState = 4;
    state.storage.resize(kVectorsOfState * lanes_);
    state.position = state.storage.data();
    state.momentum = state.position + lanes_;
    state.force = state.momentum + lanes_;
    state.gradient = state.force + lanes_;
    state.pool = &pool_;
    pool_.reserve(2 * states_.size());
    return StateRef(&state);
  }
  State* state = pool_.back();
  pool_.pop_back();
  return StateRef(state);
}

inline bool Dynamics::evaluate(State& state) {
  ++evaluations_;
  const std::span<const double> position = numbers(state.position, dimension_);
  if (!execution_->evaluate_gradient(position, numbers(state.gradient, dimension_))) [[unlikely]] {
    // The gradient only speculates. The exact run raises a fatal fault, or counts another.
    if (all_finite(position)) space_->run_at(position);
    state.log_density = -INFINITY;
    return false;
  }
  if (order_ != execution_->order) [[unlikely]] {
    refuse_varying_order(order_, execution_->order);
  }
  state.log_density = execution_->log_density();
  return true;
}

inline void Dynamics::whiten_gradient(State& state) {
  multiply(lanes_, metric_.scales(), state.gradient, metric_.is_diagonal() ? state.force : scratch_.data());
  if (!metric_.is_diagonal()) metric_.stretch(scratch_.data(), state.force);
}

StateRef Dynamics::state_at(std::span<const double> position) {
  StateRef state = fresh_state();
  std::ranges::fill(state->storage, Lane{});
  std::ranges::copy(position, numbers(state->position, dimension_).begin());
  if (!evaluate(*state) || !all_finite(numbers(state->gradient, dimension_))) state->log_density = -INFINITY;
  whiten_gradient(*state);
  return state;
}

void Dynamics::set_metric(MetricFactors factors, State& current) {
  metric_ = Metric(std::move(factors));
  whiten_gradient(current);
}

void Dynamics::draw_momentum(State& state) {
  double squares = 0;
  for (double& component : numbers(state.momentum, dimension_)) {
    component = rng().normal();
    squares += component * component;
  }
  state.energy = squares / 2 - state.log_density;
}

// Half a step of the momentum, a whole one of the position, and the other half (Neal 2011).
StateRef Dynamics::leapfrog(const State& from, double step) {
  StateRef to = fresh_state();
  add_multiple(lanes_, from.momentum, step / 2, from.force, to->momentum);
  if (!metric_.is_diagonal()) metric_.stretch(to->momentum, scratch_.data());
  drift(lanes_, from, step, metric_.scales(), metric_.is_diagonal() ? to->momentum : scratch_.data(), *to);
  if (evaluate(*to)) [[likely]] {
    whiten_gradient(*to);
    to->energy = kick(lanes_, step / 2, to->force, to->momentum) - to->log_density;
    if (std::isfinite(to->energy)) [[likely]] {
      return to;
    }
  }
  // A NaN may have reached the padding, which the state's next user relies on.
  std::ranges::fill(to->storage, Lane{});
  to->energy = INFINITY;
  return to;
}

}  // namespace ppc::nuts
