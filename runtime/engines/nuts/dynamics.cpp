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
PPC_WIDE double kick(size_t lanes, double size, const Lane* force, Lane* momentum) {
  Lane squares{};
  for (size_t i = 0; i < lanes; ++i) {
    momentum[i].v += size * force[i].v;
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
  if (pool_ == nullptr) [[unlikely]] {
    State& state = states_.emplace_back();
    constexpr size_t kVectorsOfState = 4;
    state.storage.resize(kVectorsOfState * lanes_);
    state.position = state.storage.data();
    state.momentum = state.position + lanes_;
    state.force = state.momentum + lanes_;
    state.gradient = state.force + lanes_;
    state.pool = &pool_;
    return StateRef(&state);
  }
  return StateRef(std::exchange(pool_, pool_->next_free));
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

// From the gradient and the log density, gives the force and the potential.
inline void Dynamics::find_force(State& state) {
  Lane* scaled = metric_.is_diagonal() ? state.force : scratch_.data();
  multiply(lanes_, metric_.scales(), state.gradient, scaled);
  state.potential = -state.log_density;
  if (!warps_.empty()) {
    double slopes = 1;
    for (const Warp& warp : warps_) {
      const size_t i = warp.coordinate;
      const Warp::Image image = warp.at(number(state.position, i), number(state.gradient, i));
      number(scaled, i) = number(metric_.scales(), i) * image.gradient;
      slopes *= image.slope;
    }
    state.potential += std::log(slopes);
  }
  if (!metric_.is_diagonal()) metric_.stretch(scaled, state.force);
}

StateRef Dynamics::state_at(std::span<const double> position) {
  StateRef state = fresh_state();
  std::ranges::fill(state->storage, Lane{});
  std::ranges::copy(position, numbers(state->position, dimension_).begin());
  if (!evaluate(*state) || !all_finite(numbers(state->gradient, dimension_))) state->log_density = -INFINITY;
  find_force(*state);
  return state;
}

void Dynamics::set_metric(MetricFactors factors, std::vector<Warp> warps, State& current) {
  warps_ = std::move(warps);
  metric_ = Metric(std::move(factors));
  find_force(current);
}

void Dynamics::draw_momentum(State& state) {
  double squares = 0;
  for (double& component : numbers(state.momentum, dimension_)) {
    component = rng().normal();
    squares += component * component;
  }
  state.energy = squares / 2 + state.potential;
}

// Half a step of the momentum, a whole one of the position, and the other half (Neal 2011).
StateRef Dynamics::leapfrog(const State& from, Leapfrog step) {
  StateRef to = fresh_state();
  add_multiple(lanes_, from.momentum, step.kick, from.force, to->momentum);
  if (!metric_.is_diagonal()) metric_.stretch(to->momentum, scratch_.data());
  const Lane* velocity = metric_.is_diagonal() ? to->momentum : scratch_.data();
  drift(lanes_, from, step.drift, metric_.scales(), velocity, *to);
  for (const Warp& warp : warps_) {
    const size_t i = warp.coordinate;
    const double distance = step.drift * number(metric_.scales(), i) * number(velocity, i);
    number(to->position, i) = warp.moved(number(from.position, i), distance);
  }
  if (evaluate(*to)) [[likely]] {
    find_force(*to);
    to->energy = kick(lanes_, step.kick, to->force, to->momentum) + to->potential;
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
