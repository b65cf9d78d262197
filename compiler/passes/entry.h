// The kinds of entry point that are made from a model.
#pragma once

#include <cstdint>
#include <string>

namespace ppc {

enum class Entry : uint8_t { Prepare, Run, Resume, Gradient, StochasticGradient, Report };

// A fast gradient may be NaN where it multiplies 0 by infinity. The runtime then calls the careful one.
enum class Care : uint8_t { Fast, Careful };

struct EntryKind {
  Entry entry = Entry::Run;
  Care care = Care::Fast;

  [[nodiscard]] bool is_gradient() const {
    return entry == Entry::Gradient || entry == Entry::StochasticGradient;
  }
  [[nodiscard]] bool is_fast_gradient() const { return is_gradient() && care == Care::Fast; }
  // Such an entry takes its real draws from a position, and allocates from an arena.
  [[nodiscard]] bool is_unconstrained() const { return is_gradient() || entry == Entry::Report; }
};

// Why an entry cannot be made. Thrown by passes, and reported by the compiled model when asked for it.
struct Obstacle {
  int place;
  std::string text;
};

}  // namespace ppc
