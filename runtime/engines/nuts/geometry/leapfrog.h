// The sizes of a leapfrog step's parts.
//
//   p += kick * force(q);   q += drift * p;   p += kick * force(q)
//
// Any two sizes keep volume and are reversible, so they decide only the error of the energy. The textbook's
// are h/2 and h. With tan(h/2) and sin(h), a step in a standard normal is an exact rotation by the angle h,
// wherever its mean lies. Once the metric has made the posterior nearly that, only the difference between the
// two causes any error. This has the aim of split HMC (Shahbaba et al. 2014), at no cost in a step.
#pragma once

#include <cmath>
#include <cstdint>

namespace ppc::nuts {

enum class Integrator : uint8_t { kTextbook, kExactForNormal };

// Three steps of a little over pi/3 make a U-turn in a standard normal. Longer ones would save no gradient.
inline double longest_step(Integrator integrator) {
  constexpr double kLongestAngle = 1.1;
  return integrator == Integrator::kExactForNormal ? kLongestAngle : INFINITY;
}

struct Leapfrog {
  static Leapfrog of(Integrator integrator, double step) {
    if (integrator == Integrator::kTextbook) return {.kick = step / 2, .drift = step};
    return {.kick = std::tan(step / 2), .drift = std::sin(step)};
  }

  [[nodiscard]] Leapfrog reversed() const { return {-kick, -drift}; }

  double kick = 0;
  double drift = 0;
};

}  // namespace ppc::nuts
