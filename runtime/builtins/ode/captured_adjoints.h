// The adjoints of the numbers that a right-hand side captured, which its pullback adds to.
//
// They are borrowed: set to zero at first, emptied after each pullback, and given back at the end. A function
// may capture long arrays and read one element of each, so only those that pullbacks have touched are
// tracked.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "math/ode/problem.h"
#include "ppc/model_abi.h"

namespace ppc::ode {

class CapturedAdjoints {
 public:
  explicit CapturedAdjoints(PpcArray* environment);

  // Tracks each adjoint that is not zero, and empties it. False if all those were tracked already.
  bool track_touched();

  [[nodiscard]] size_t tracked_count() const { return tracked_count_; }
  [[nodiscard]] double tracked_value(size_t index) const { return slots_[index].value; }
  // Moves the tracked adjoints to `amounts`.
  void take(double* amounts) {
    const Slot* slots = slots_.data();
    for_each_index(tracked_count_, [&](size_t i) { amounts[i] = std::exchange(*slots[i].adjoint, 0); });
  }
  // Restores every adjoint, and adds `amounts` to the tracked ones.
  void give_back(std::span<const double> amounts);

 private:
  struct Slot {
    double* adjoint;
    double saved;
    double value;
  };

  std::vector<Slot> slots_;  // The tracked ones first.
  size_t tracked_count_ = 0;
};

}  // namespace ppc::ode
