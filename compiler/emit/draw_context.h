#pragma once

#include <compare>
#include <string>

#include "ir/ir.h"

namespace ppc::emit {

// How draws and observations are treated in all the code under a call. It is part of what tells the compiled
// copies of a function apart.
struct DrawContext {
  // From least to most strict.
  enum class Purity : uint8_t { Any, NoObservations, NoDraws };

  Purity purity = Purity::Any;
  bool is_untraced = false;  // Inside a sampler, whose draws no engine sees.
  bool is_symbolic = false;  // Draws are left as symbols, for the derivation of a density.
  ir::Role role = ir::Role::Ordinary;
  std::string coordinates = "own";

  auto operator<=>(const DrawContext&) const = default;
};

}  // namespace ppc::emit
