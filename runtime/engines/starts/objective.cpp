#include "engines/starts/objective.h"

namespace ppc::starts {

Point Objective::at(Vector position) {
  if (job_.stopping()) throw Interrupted();
  const auto size = static_cast<size_t>(position.size());
  Point point{std::move(position), Vector(size)};
  if (!point.position.allFinite()) return point;
  ++evaluations_;
  if (!execution_.evaluate_gradient({point.position.data(), size}, {point.gradient.data(), size})) {
    return point;
  }
  point.order = execution_.order;
  if (order_ && point.order < *order_) refuse_varying_order(*order_, point.order);
  if (point.gradient.allFinite() && point.order == order_.value_or(point.order)) {
    point.log_density = execution_.log_density();
  }
  return point;
}

}  // namespace ppc::starts
