// The switches of an ODE's right-hand side: comparisons and roundings of the time or the state.
//
// compiler/passes/find_switches makes each one report its gap, such as t - lag, and ask for its level, such
// as 1 for true. While the levels are held, the right-hand side is smooth, and meets its switches in the
// same order. So a switch is known by its place in that order, also inside loops and calls.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace ppc::ode {

struct Switch {
  // The numbers are those of compiler/passes/find_switches.cpp.
  enum class Kind : int64_t { kNegative = 0, kNotPositive = 1, kFloor = 2 };

  // The level that the gap gives when none is held.
  [[nodiscard]] double own_level() const;
  [[nodiscard]] bool is_crossed() const { return !std::isnan(gap) && own_level() != level; }
  // How far the gap is from the nearest change of level.
  [[nodiscard]] double margin() const;

  Kind kind;
  double gap;
  double level;
};

// The levels to hold, with the gaps at which they were found.
using Setting = std::span<const Switch>;

// Answers the switches of one right-hand side. While it lives, it is the one that this thread's model asks.
class Switchboard {
 public:
  static constexpr size_t kNoSwitch = SIZE_MAX;

  Switchboard();
  ~Switchboard();
  Switchboard(const Switchboard&) = delete;
  Switchboard& operator=(const Switchboard&) = delete;

  // Before an evaluation. The first `certain` levels are held outright. A later one is held only if its gap
  // is as before, since a new level before it may have made it another switch.
  void hold(Setting setting, size_t certain) {
    held_ = setting;
    certain_ = certain;
    met_.clear();
  }
  // What the last evaluation met.
  [[nodiscard]] Setting met() const { return met_; }

  // Gives the number of the switch.
  size_t meet(Switch::Kind kind, double gap);

  // A pullback adds this weight times the gradient of this switch's gap.
  size_t weighed_switch = kNoSwitch;
  double weight = 0;

 private:
  Switchboard* outer_;
  Setting held_;
  size_t certain_ = 0;
  std::vector<Switch> met_;
};

}  // namespace ppc::ode
