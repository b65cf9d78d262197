// What the steppers solve, and what a step leaves behind.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "math/ode/small_loops.h"

namespace ppc::ode {

// y' = f(t, y). Only the first `states` elements of y affect f; the rest are plain integrals.
class Problem {
 public:
  Problem(std::span<double> argument_buffer, double relative_tolerance,
          std::vector<double> absolute_tolerances)
      : states(argument_buffer.size()),
        argument(argument_buffer.data()),
        relative(relative_tolerance),
        absolute(std::move(absolute_tolerances)) {}
  virtual ~Problem() = default;
  virtual void slopes(double t, const double* y, double* result) = 0;

  [[nodiscard]] size_t size() const { return absolute.size(); }

  size_t states;
  // States passed here need no copy. Any other call of `slopes` overwrites it.
  double* argument;
  // A step may make an error of relative * |y[i]| + absolute[i]. The states' may change between steps.
  double relative;
  std::vector<double> absolute;
};

// The states during one step: for each, a polynomial in the share of the step that has passed.
// It is a view of `size(states)` numbers: the start, the length, then the states' coefficients of
// each power in turn.
class Piece {
 public:
  static constexpr size_t kTerms = 6;
  enum : size_t { kStart, kLength, kHeader };
  static constexpr size_t size(size_t states) { return kHeader + kTerms * states; }

  explicit Piece(const double* numbers) : numbers_(numbers) {}

  [[nodiscard]] double start() const { return numbers_[kStart]; }
  [[nodiscard]] double length() const { return numbers_[kLength]; }
  [[nodiscard]] double first_state(size_t index) const { return numbers_[kHeader + index]; }

  void evaluate(double t, std::span<double> y) const {
    const double x = (t - start()) * (1 / length());
    const double square = x * x;  // For Estrin's scheme, whose products need not wait for one another.
    const double* coefficients = numbers_ + kHeader;
    const size_t states = y.size();
    for_each_index(states, [=](size_t i) {
      const auto pair = [=](size_t power) {
        return coefficients[power * states + i] + x * coefficients[(power + 1) * states + i];
      };
      y[i] = pair(0) + square * pair(2) + square * square * pair(4);
    });
  }

 private:
  const double* numbers_;
};

}  // namespace ppc::ode
