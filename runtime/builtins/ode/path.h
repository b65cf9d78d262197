// A whole solution, as the adjoint method needs it. It lives in the execution's arena.
#pragma once

#include <span>

#include "builtins/ode/field.h"
#include "math/ode/problem.h"

namespace ppc::ode {

// The time from one crossing to the next, which may be none at all.
struct Segment {
  double start;
  size_t first_piece;
  Regime regime;

  // The switch whose crossing began it, as the segment before met it. The speed is 0 where the rates did not
  // jump.
  Setting crossed_setting = {};
  size_t crossed_switch = 0;
  double gap_speed = 0;
};

struct Path {
  [[nodiscard]] size_t piece_count() const { return pieces.size() / Piece::size(states); }
  [[nodiscard]] Piece piece(size_t index) const { return Piece(&pieces[index * Piece::size(states)]); }

  size_t states;
  std::span<const double> pieces;  // At least one.
  std::span<const Segment> segments;
};

}  // namespace ppc::ode
