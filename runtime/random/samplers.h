// Draws from the standard distributions, on which the prelude builds the rest.
#pragma once

#include <cstdint>

#include "random/rng.h"

namespace ppc {

// Never 0 or infinite: a draw beyond the doubles becomes the nearest one.
double draw_gamma(Rng& rng, double shape, double rate = 1);
// With rate 1. The log of a draw stays exact for shapes so small that the draw itself underflows.
double draw_log_gamma(Rng& rng, double shape);
double draw_student(Rng& rng, double df);
double draw_beta(Rng& rng, double a, double b);
int64_t draw_poisson(Rng& rng, double rate);
int64_t draw_binomial(Rng& rng, int64_t trials, double p);
// Both ends included.
int64_t draw_between(Rng& rng, int64_t lo, int64_t hi);

}  // namespace ppc
