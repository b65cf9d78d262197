// The coordinates that gradients are taken in: one for each ordinary real draw.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engines/job/initial_values.h"
#include "execution/execution.h"

namespace ppc {

// Borrows an execution, and leaves its hooks as they were. Other draws come from the execution's stream.
class UnconstrainedSpace {
 public:
  // Counts the coordinates by running the model. Throws Error if no run gets to the end.
  explicit UnconstrainedSpace(Execution& execution);

  [[nodiscard]] size_t dimension() const { return sites_.size(); }
  [[nodiscard]] const std::vector<int64_t>& sites() const { return sites_; }
  // Each draw's name, with its number if several share that.
  [[nodiscard]] std::vector<std::string> names() const;

  [[nodiscard]] const Site& site(size_t coordinate) const {
    return execution_->model().description.sites[sites_[coordinate]];
  }
  // Whether the draw has a bound, so that its coordinate is a logarithm or a log odds.
  [[nodiscard]] bool is_bounded(size_t coordinate) const { return is_bounded_[coordinate]; }

  // Named values as one number for each coordinate, NaN where there is none. Throws Error if they do not fit.
  [[nodiscard]] std::vector<double> arrange(const DrawValues& values, const std::string& source) const;
  // Fills in a position. A coordinate comes from `draws`, in its own scale; where that is NaN or empty, from
  // `position`; and where that is NaN, from its prior. Empty if the run ends early. Throws fatal faults.
  std::optional<std::vector<double>> complete(std::span<const double> position,
                                              std::span<const double> draws);

  // Between coordinates and the scalar draws. Both throw Error where there is no such point.
  std::vector<double> constrain(std::span<const double> position);
  std::vector<double> unconstrain(std::span<const double> draws);

  // An exact run at a position, which throws fatal faults and counts the others. True if it has weight.
  bool run_at(std::span<const double> position, std::vector<double>* log_likelihoods = nullptr);
  // Why the gradient fails at a position, with the source line.
  std::string explain_failure(std::span<const double> position);

 private:
  struct Walk;
  enum class Observations : uint8_t { kCounted, kIgnored };
  enum class Direction : uint8_t { kToDraws, kToCoordinates };

  bool run(Walk& walk, Observations observations);
  std::vector<double> transform(std::span<const double> given, Direction direction);

  Execution* execution_;
  std::vector<int64_t> sites_;
  std::vector<bool> is_bounded_;
};

// For a method that has met two orders of weight.
[[noreturn]] void refuse_varying_order(int64_t one, int64_t other);

// Throws Error, with the source line, if the model has no gradient.
void require_gradient(const BoundModel& model);

// Names the fault or the observation that gave most executions weight zero.
std::string explain_zero_weights(const Description& description, const Incidents& incidents);

}  // namespace ppc
