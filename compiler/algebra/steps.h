// Takes a formula apart into a chain of simple functions of one symbol, each of which can be inverted.
//
//   exp(2 * x + 1)      is      exp of (2 * x + 1), which is (2 * x) plus 1, which is x times 2
//
// Where the symbol occurs twice, the arithmetic around it is multiplied out. A line, a parabola, a pure power
// and a ratio of two lines can then still be taken apart.
#pragma once

#include <optional>

#include "algebra/ranges.h"

namespace ppc::density {

// `outer` as a function of `inner`.
struct Step {
  enum class Kind : uint8_t {
    Constant,  // The symbol cancels, and `inner` is what is left.
    Monotone,
    Even,      // The members describe the half where `inner` is positive.
    Pole,      // A reciprocal; likewise.
    Periodic,  // The members describe the piece at or next to zero.
  };

  Kind kind;
  Value outer;
  Value inner;
  Value rising = nullptr;
  Value factor = nullptr;           // If this is zero, so is the slope.
  double domain_from = -kInfinity;  // The values of `inner`.
  double domain_to = kInfinity;
  double from = -kInfinity;  // The values of `outer`.
  double to = kInfinity;
  std::function<Value(Value outer)> inverse = {};
  std::function<Value(Value outer, Value inner)> log_slope = {};
};

// From the formula inwards. Ends at the symbol or with a Constant; empty if no chain was found.
std::optional<std::vector<Step>> steps_to(Algebra& algebra, const Region& region, Value formula,
                                          Value symbol);

inline bool cancels_symbol(const std::vector<Step>& steps) {
  return !steps.empty() && steps.back().kind == Step::Kind::Constant;
}

// The step as a Monotone one, for an argument of the given sign.
Step one_sided(Algebra& algebra, Step step, int sign);

// A level outside a Monotone step's values maps to an end of its domain.
Value clamped_inverse(ir::Builder& b, const Step& step, Value level);

}  // namespace ppc::density
