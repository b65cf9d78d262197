// Takes a number apart into a sign, a log size and a condition, so that a target such as
// exp(-x) * (y > 5) keeps its size where a double would underflow, and shows the way to where it is not zero.
#pragma once

#include "ir/builder.h"

namespace ppc {

// sign * exp(log_size) where `holds`, and 0 elsewhere. The sign may carry some of the size.
struct Factored {
  static constexpr size_t kWords = 4;

  ir::Value sign;
  ir::Value log_size;
  ir::Value holds;
  ir::Value margin;  // By how much it holds.

  static Factored plain(ir::Builder& b, ir::Value number);
  static Factored from(const ir::Values& words) { return {words[0], words[1], words[2], words[3]}; }
  [[nodiscard]] ir::Values words() const { return {sign, log_size, holds, margin}; }
};

Factored factor(ir::Builder& b, ir::Value number);

// The log of all of the size, with the share that the sign carries.
ir::Value whole_log_size(ir::Builder& b, const Factored& x);

// The factor by which each round of a counted loop multiplies the value that becomes `result`, or null.
ir::Value loop_factor(ir::Value result);

}  // namespace ppc
