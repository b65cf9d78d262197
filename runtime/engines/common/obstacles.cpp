#include "engines/common/obstacles.h"

#include <algorithm>

namespace ppc {

std::optional<Obstacle> improper_draw(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (!site.improper) continue;
    return Obstacle{site.place, "'" + site.name +
                                    "' has an improper prior (Flat or HalfFlat), which cannot be drawn from"};
  }
  return std::nullopt;
}

std::optional<Obstacle> conditional_improper_draw(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (!site.improper || !site.conditional) continue;
    return Obstacle{site.place,
                    "'" + site.name + "' has an improper prior (Flat or HalfFlat) in only some executions"};
  }
  return std::nullopt;
}

std::optional<Obstacle> nondet_draw(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role != Site::Role::kNondet) continue;
    return Obstacle{site.place, "weighing would let the data influence this nondet draw"};
  }
  return std::nullopt;
}

std::optional<Obstacle> unweighable_draw(const BoundModel& model) {
  const std::optional<Obstacle> nondet = nondet_draw(model);
  return nondet ? nondet : improper_draw(model);
}

std::optional<Obstacle> no_real_draw(const BoundModel& model) {
  const Description& description = model.description;
  if (std::ranges::any_of(description.sites, &Site::is_coordinate) ||
      std::ranges::any_of(description.predictions, &Site::is_real)) {
    return std::nullopt;
  }
  return Obstacle{description.sites.empty() ? -1 : description.sites[0].place, "it draws no real number"};
}

std::optional<Obstacle> missing_gradient(const BoundModel& model) {
  if (model.code->gradient != nullptr) return std::nullopt;
  return model.description.no_gradient.value_or(Obstacle{-1, "it has no gradient"});
}

std::optional<Obstacle> missing_stochastic_gradient(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.role == Site::Role::kOrdinary) continue;
    if (model.code->stochastic_gradient != nullptr) return std::nullopt;
    return model.description.no_stochastic_gradient.value_or(Obstacle{-1, "it has no gradient"});
  }
  return missing_gradient(model);
}

}  // namespace ppc
