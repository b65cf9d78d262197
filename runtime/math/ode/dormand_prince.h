// Dormand and Prince's explicit Runge-Kutta pair of orders 5 and 4, with the dense output and the test for
// stiffness of Hairer, Norsett and Wanner's "Solving Ordinary Differential Equations" (II.6 and IV.2).
#pragma once

#include <array>

#include "math/ode/problem.h"

namespace ppc::ode {

class DormandPrince {
 public:
  explicit DormandPrince(Problem& problem);

  // After a jump in y or in f. The length of the last step is kept as a guess.
  void restart(double t, std::span<const double> y);
  // One accepted step of at most `longest`, which does not pass `stop`. False if no length is accepted.
  bool step(double stop, double longest);

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] std::span<const double> state() const { return {state_, problem_.size()}; }
  [[nodiscard]] double last_length() const { return last_length_; }
  // Whether stability, not accuracy, has been limiting the steps.
  [[nodiscard]] bool is_stiff() const;
  // Writes the last step as a Piece.
  void describe_step(double* piece) const;

 private:
  static constexpr size_t kStages = 7;
  static constexpr size_t kStateVectors = 3;

  // Gives the error as a multiple of the tolerance.
  double try_step(double length, double end);
  template <size_t stage>
  void evaluate_stage(size_t count, double length, double t, double* point);
  [[nodiscard]] double largest_error_slope(size_t count) const;
  void note_stiffness(double length);

  Problem& problem_;
  double time_ = 0;
  double last_start_ = 0;
  double last_length_ = 0;
  double next_length_ = 0;
  unsigned steps_ = 0;
  int limited_steps_ = 0;
  int free_steps_ = 0;
  bool has_stepped_ = false;     // Then the slope at `time_` is the last stage, and not yet the first.
  std::vector<double> storage_;  // Of the state vectors and the slopes.
  double* stage_state_;
  double* state_;
  double* other_state_;  // A step's end while it is tried, and its start once it is accepted.
  double* errors_;
  std::array<double*, kStages> slopes_;
};

}  // namespace ppc::ode
