// The gradient of an ODE's solution, by the adjoint method (Pontryagin; Cao, Li, Petzold and Serban 2003).
//
// Let w(t) be the gradient of the log density in the state at time t, and m that in the parameters p.
// Backwards along the stored path,
//
//   -w' = w df/dy,   -m' = w df/dp,
//
// and w gains the adjoints of each time that was asked for. This is an ODE with its own steps, error control
// and test for stiffness, so it holds where the state is at rest. Its cost hardly grows with the parameters.
//
// A crossing of a switch with gap g moves when y or p does, and the rates jump there. So (w, m) gains
//
//   (dg/dy, dg/dp)  w . (f_after - f_before) / g'.
#pragma once

#include <optional>

#include "builtins/ode/captured_adjoints.h"
#include "builtins/ode/forward_solver.h"

namespace ppc::ode {

// Its own time runs the other way: it is -t. The model may leave by a long jump, so everything with a
// destructor is a member.
class AdjointSolver : private Problem {
 public:
  // `rows` holds the state at each time after the first.
  AdjointSolver(ModelRates& rates, PpcArray* environment, const Request& request, const Path& path,
                const PpcArray* rows);

  // Adds to the adjoints of the request and the environment. They become NaN if it fails.
  void run();

 private:
  // A piece, and the times that it serves in a segment.
  struct CurrentPiece {
    Piece piece{nullptr};
    size_t index = 0;
    size_t segment = SIZE_MAX;
    double after = 0;
    double until = 0;
  };

  struct StateSize {
    double peak = 0;
    double negligible = 0;  // Below this the absolute tolerance is the larger.
  };

  void slopes(double backward_time, const double* weights, double* result) override;
  void slopes_on_chord(double t, const double* weights, double* result);
  void measure_states();
  [[nodiscard]] double size_of_adjoints() const;
  void find_parameters();
  void set_tolerances(double size);
  bool solve();
  bool go_back_to(double stop);
  bool integrate_back_to(double stop);
  void step_back_to(double stop);
  void jump_at_crossing();
  void find_piece(double t);
  // `count` is the number of states. The first leaves the state at t in `y_`.
  State locate(double t, size_t count);
  void take_gradient(size_t count, double* result);
  double weighted_rates(const Regime& regime, const double* weights);

  ModelRates& rates_;
  Field field_;
  CapturedAdjoints captured_;
  const Request& request_;
  const Path& path_;
  const PpcArray* rows_;
  std::optional<Stepper> stepper_;

  double time_ = 0;
  size_t segment_ = 0;
  CurrentPiece piece_;
  std::vector<StateSize> sizes_;
  std::vector<double> adjoints_;  // w, then m.
  std::vector<double> time_adjoints_;
  std::vector<double> y_;
  std::vector<double> scratch_;
};

}  // namespace ppc::ode
