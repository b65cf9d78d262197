// Steps explicitly until the problem turns out stiff, and implicitly from there to the next restart.
#pragma once

#include <optional>

#include "math/ode/bdf.h"
#include "math/ode/dormand_prince.h"

namespace ppc::ode {

class Stepper {
 public:
  explicit Stepper(Problem& problem) : problem_(problem), explicit_(problem) {}

  // At the start, and after a jump in y or in f. `horizon` is how far the solution will be needed without
  // another restart, as far as the caller knows.
  void restart(double t, std::span<const double> y, double horizon);
  // One step of at most `longest`, which does not pass `stop`. False if the solution blows up, or has taken
  // too many steps towards this stop.
  bool step(double stop, double longest);

  [[nodiscard]] double time() const { return is_implicit_ ? implicit_->time() : explicit_.time(); }
  [[nodiscard]] std::span<const double> state() const {
    return is_implicit_ ? implicit_->state() : explicit_.state();
  }
  // Writes the last step as a Piece.
  void describe_step(double* piece) const {
    is_implicit_ ? implicit_->describe_step(piece) : explicit_.describe_step(piece);
  }

 private:
  [[nodiscard]] bool should_turn_implicit() const;

  Problem& problem_;
  DormandPrince explicit_;
  std::optional<Bdf> implicit_;
  bool is_implicit_ = false;
  double horizon_ = 0;
  int steps_ = 0;  // By the present method, since the last stop or restart.
};

}  // namespace ppc::ode
