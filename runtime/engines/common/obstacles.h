// Reasons that rule out several methods.
#pragma once

#include <optional>

#include "model/bound_model.h"

namespace ppc {

std::optional<Obstacle> improper_draw(const BoundModel& model);
// A random walk needs no draw from an improper prior, unless that draw comes and goes.
std::optional<Obstacle> conditional_improper_draw(const BoundModel& model);
std::optional<Obstacle> nondet_draw(const BoundModel& model);
// An improper or a nondet draw: for a method that draws from the prior and weighs.
std::optional<Obstacle> unweighable_draw(const BoundModel& model);
// With only real predictions a gradient method has nothing to move, and its draws are independent.
std::optional<Obstacle> no_real_draw(const BoundModel& model);
std::optional<Obstacle> missing_gradient(const BoundModel& model);
// The exact gradient serves a model without nuisance or nondet draws.
std::optional<Obstacle> missing_stochastic_gradient(const BoundModel& model);

}  // namespace ppc
