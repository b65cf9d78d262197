// Absolute tolerances that follow the size of each state, so that its units do not matter.
//
// A state's tolerance is a small share of the largest size that it has reached. So a state that grows is held
// to the relative tolerance throughout, and one that decays is held to it until it is negligible.
//
// A state that starts at 0 has no size yet, and if it rises like t^5 or a higher power, no first step has a
// small relative error. It gets a floor, which is the same share of the smallest start that is not 0.
// Its rate may also be nothing but the rounding of larger states, which no step resolves. So once the steps
// are many, the floor rises to the rounding of the largest state.
#pragma once

#include <span>
#include <vector>

namespace ppc::ode {

// Of the largest size that a state has reached.
constexpr double kToleranceOfPeak = 1e-12;

class StateScales {
 public:
  // It writes the tolerances to `absolute`, which must outlive it.
  StateScales(std::span<const double> start, std::span<double> absolute);

  // True if every state starts at 0, until `suggest_size` gives a size above 0.
  [[nodiscard]] bool needs_size() const { return needs_size_; }
  // Takes the place of the smallest start.
  void suggest_size(double size);
  // After each step.
  void follow(std::span<const double> y);

 private:
  void raise_floor(double floor);

  std::span<double> absolute_;
  std::vector<size_t> started_at_zero_;
  bool needs_size_ = false;
  size_t steps_ = 0;
};

}  // namespace ppc::ode
