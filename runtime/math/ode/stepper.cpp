#include "math/ode/stepper.h"

namespace ppc::ode {
namespace {

// Towards one stop. The second is for a problem that is known to be stiff.
constexpr int kMostSteps = 10000;
constexpr int kMostStiffSteps = 100000;
// An implicit solution costs about as much as this many explicit steps, and more for its Jacobians.
constexpr double kStepsForImplicit = 2000;

}  // namespace

void Stepper::restart(double t, std::span<const double> y, double horizon) {
  explicit_.restart(t, y);
  is_implicit_ = false;
  horizon_ = horizon;
  steps_ = 0;
}

// The test for stiffness is blind where only rounding moves the fast states, so running out of steps counts
// too.
bool Stepper::should_turn_implicit() const {
  if (steps_ == kMostSteps) return true;
  const auto states = static_cast<double>(problem_.states);
  return explicit_.is_stiff() &&
         horizon_ - explicit_.time() > (kStepsForImplicit + states * states) * explicit_.last_length();
}

bool Stepper::step(double stop, double longest) {
  if (!is_implicit_ && should_turn_implicit()) {
    if (!implicit_) implicit_.emplace(problem_);
    implicit_->restart(explicit_.time(), explicit_.state(), explicit_.last_length());
    is_implicit_ = true;
    steps_ = 0;
  }
  if (++steps_ > (is_implicit_ && explicit_.is_stiff() ? kMostStiffSteps : kMostSteps)) return false;
  if (!(is_implicit_ ? implicit_->step(stop, longest) : explicit_.step(stop, longest))) return false;
  if (time() == stop) steps_ = 0;
  return true;
}

}  // namespace ppc::ode
