// The distributions that annealing passes through, and the kernels that move within each.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engines/annealing/whitening.h"
#include "engines/traces/proposer.h"
#include "math/log_sum.h"

namespace ppc::annealing {

// The evidence itself, or with an index one term of `expect`: the evidence times E[max(sign * f, 0)].
struct Target {
  int64_t index = -1;
  double sign = 1;
};

// The weight that the last execution has in the term that it was aimed at.
inline double log_term_weight(const PpcContext& context) {
  if (context.target_index < 0) return context.log_weight;
  return context.target_hit != 0 ? context.log_weight + context.log_target : kLogZero;
}

// One distribution on the way from the prior to the target:
//
//   prior * (likelihood * |f|)^power * exp(pull * margin)
//
// Under `expect`, an execution *hits* if f has the target's sign. If it misses, its *margin* is negative and
// says by how much, as with x - 6 for the result x > 6. The way then has three parts:
//
//   1. `pull` grows from 0, which draws the samples towards the hits;
//   2. a wall goes up, which gives every miss weight zero;
//   3. `power` grows from 0 to 1.
struct Temperature {
  // The log of all that but the prior. Zero weights, and those of another order, stay out throughout.
  [[nodiscard]] double log_factor(const Score& score, int64_t order) const {
    if (!(score.log_weight > kLogZero) || score.order != order) return kLogZero;
    if (!score.hit) {
      return has_wall || !(score.margin > kLogZero) ? kLogZero : pull * std::min(score.margin, 0.0);
    }
    return power == 0 ? 0 : power * (score.log_weight + score.log_target);
  }

  double power = 0;
  double pull = 0;
  bool has_wall = true;
};

struct Point {
  Score score;
  std::vector<double> position;  // For Hamiltonian moves,
  Trace trace;                   // or for single-site ones.
};

inline std::vector<std::vector<double>> positions_of(std::span<const Point> points) {
  std::vector<std::vector<double>> positions;
  for (const Point& point : points) positions.push_back(point.position);
  return positions;
}

// How to move at about one temperature.
struct Tuning {
  double step = 0.5;
  Whitening whitening = {};
  std::optional<StepSizes> site_steps = {};
};

// A Markov transition kernel.
class Kernel {
 public:
  Kernel(Execution& execution, Target target) : execution_(execution), target_(target) {
    execution.target_index = target.index;
    execution.target_sign = target.sign;
  }
  virtual ~Kernel() = default;

  // Takes over what a kernel of the same kind has learnt about the model, and forgets what this one has.
  virtual void learn_from(const Kernel& /*pilot*/) {}
  // Its weight may be zero.
  virtual void draw_from_prior(Point& point) = 0;
  // Leaves the distribution at that temperature invariant. Gives its success, from 0 to 1.
  virtual double move(Point& point, const Temperature& temperature, const Tuning& tuning) = 0;
  // Moves a sample from that distribution several times, and fits the tuning to it.
  virtual void tune(std::span<Point> points, const Temperature& temperature, Tuning& tuning) = 0;
  // Null if it cannot be computed.
  virtual const PpcWord* result_at(Point& point) = 0;

  int64_t order = 0;  // Of the weights that count.
  std::optional<int64_t> lower_order_seen;
  int64_t evaluations = 0;  // Of the density, or of that and its gradient.

 protected:
  // Of the execution that has just ended. Without a target, every execution is a hit.
  Score read_score() {
    ++evaluations;
    Score score = Score::of(execution_);
    if (target_.index < 0) score = {score.log_weight, score.order, 0, 0, true};
    if (score.hit && score.log_weight > kLogZero && score.order < lower_order_seen.value_or(order)) {
      lower_order_seen = score.order;
    }
    return score;
  }

  Execution& execution_;
  Target target_;
};

// For models with a gradient whose draws are all real.
std::unique_ptr<Kernel> make_hamiltonian_kernel(Execution& execution, Target target);
std::unique_ptr<Kernel> make_single_site_kernel(Execution& execution, Target target);

}  // namespace ppc::annealing
