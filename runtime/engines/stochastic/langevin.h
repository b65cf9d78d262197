// The dynamics of `sghmc`, and their tuning.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engines/starts/candidates.h"
#include "engines/stochastic/sources.h"

namespace ppc {

// Welford's running variances.
class RunningVariances {
 public:
  RunningVariances() = default;
  explicit RunningVariances(size_t size) : means_(size), squares_(size) {}

  void add(const std::vector<double>& values);
  [[nodiscard]] double variance(size_t i) const { return squares_[i] / count_; }

  void fields(auto& field) {
    field("count", count_);
    field("means", means_);
    field("squares", squares_);
  }

 private:
  double count_ = 0;
  std::vector<double> means_;
  std::vector<double> squares_;
};

// Hamiltonian dynamics with friction, driven by stochastic gradients (Chen, Fox and Guestrin 2014), in the
// BAOAB splitting of Leimkuhler and Matthews (2013). Everything but `position` is in units of `scales_`.
//
//   B  half a step of the momentum, by the gradient     A  half a step of the position
//   O  the momentum decays by the friction, and normal noise is injected to make up for that
//
// Latent draws change only between trajectories, which makes those a Gibbs step on the joint distribution:
// their noise does no harm. Nondet draws change at every step, and their noise adds to the momentum's
// variance. So the step is kept small enough for that to be slight, and as much less noise is injected.
class Langevin {
 public:
  struct Overrides {
    std::optional<double> step;
    std::optional<double> friction;
    int64_t sweeps = 1;
  };

  // What a stretch of warm-up has seen so far.
  struct Window {
    [[nodiscard]] bool is_done() const { return done == length; }

    void fields(auto& field) {
      field("length", length);
      field("done", done);
      field("positions", positions);
      field("gradients", gradients);
      field("squared_noise", squared_noise);
      field("probes", probes);
    }

    int64_t length = 0;  // In trajectories.
    int64_t done = 0;
    RunningVariances positions;
    RunningVariances gradients;
    std::vector<double> squared_noise;  // Summed squared differences between two gradients at one point.
    std::vector<std::vector<double>> probes;  // Where the curvature will be measured.
  };

  Langevin(Execution& execution, Sources& sources, size_t dimension, Overrides overrides);

  // From a random point, climbs to where the posterior is. False if no point tried has a gradient.
  bool start(starts::Candidates& candidates);
  [[nodiscard]] Window open_window(int64_t length) const;
  // Runs one trajectory of the window. After its last, fits the scales, the step and the friction to them.
  void adapt(Window& window);
  void run_trajectory();
  void clear_counts();

  [[nodiscard]] const std::vector<double>& position() const { return position_; }
  [[nodiscard]] double step() const { return step_; }
  [[nodiscard]] double friction() const { return friction_; }
  // Gradient noise as a share of the noise that is injected, in the coordinate where that is largest.
  [[nodiscard]] double noise_share() const;
  // The mean squared momentum, which is 1 for exact dynamics.
  [[nodiscard]] double temperature() const { return steps_ > 0 ? kinetic_ / steps_ : 1; }
  [[nodiscard]] double failure_rate() const { return steps_ > 0 ? failures_ / steps_ : 0; }

  void fields(auto& field) {
    field("position", position_);
    field("momentum", momentum_);
    field("gradient", gradient_);
    field("scales", scales_);
    field("noise", noise_);
    field("direction", direction_);
    field("step", step_);
    field("friction", friction_);
    field("steps_in_trajectory", steps_in_trajectory_);
    field("steps", steps_);
    field("kinetic", kinetic_);
    field("failures", failures_);
  }

 private:
  bool refresh_gradient();
  void climb();
  void fit(Window& window);
  void take_step();
  double largest_curvature();
  void choose_step(double curvature, double widest);

  Execution& execution_;
  Sources& sources_;
  Overrides overrides_;
  std::vector<double> position_;
  std::vector<double> momentum_;
  std::vector<double> gradient_;
  std::vector<double> scales_;
  std::vector<double> noise_;  // The variance that nondet draws give the gradient, in its own units.
  std::vector<double> direction_;
  std::vector<double> saved_position_;
  std::vector<double> saved_momentum_;
  std::vector<double> saved_gradient_;
  double step_ = 0.1;
  double friction_ = 1;
  int64_t steps_in_trajectory_ = 10;
  double steps_ = 0;
  double kinetic_ = 0;
  double failures_ = 0;
};

}  // namespace ppc
