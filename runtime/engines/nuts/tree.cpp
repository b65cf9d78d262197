#include "engines/nuts/tree.h"

#include <algorithm>
#include <cmath>

namespace ppc::nuts {
namespace {

constexpr double kDivergentEnergyError = 1000;
// Weights are plain numbers, so that a step needs one exponential. Only a start far out gains this much.
constexpr double kMostEnergyGain = 600;

// These two add up the momenta of two stretches of a trajectory. False if the joined one has made a U-turn.
PPC_WIDE bool join_points(size_t lanes, const Lane* first, const Lane* second, Lane* sum) {
  Lane at_first{};
  Lane at_second{};
  for (size_t i = 0; i < lanes; ++i) {
    sum[i].v = first[i].v + second[i].v;
    at_first.v += sum[i].v * first[i].v;
    at_second.v += sum[i].v * second[i].v;
  }
  return at_first.sum() > 0 && at_second.sum() > 0;
}

struct Momenta {
  const Lane* inner;
  const Lane* outer;
  const Lane* sum;
};

// Besides the whole, each half is checked with the nearest point of the other: without that, a trajectory
// whose length is near the period of a round posterior misses its turn.
PPC_WIDE bool join_trees(size_t lanes, Momenta first, Momenta second, Lane* sum) {
  Lane whole_start{};
  Lane whole_end{};
  Lane early_start{};
  Lane early_end{};
  Lane late_start{};
  Lane late_end{};
  for (size_t i = 0; i < lanes; ++i) {
    const Lane early{first.sum[i].v + second.inner[i].v};
    const Lane late{first.outer[i].v + second.sum[i].v};
    sum[i].v = first.sum[i].v + second.sum[i].v;
    whole_start.v += sum[i].v * first.inner[i].v;
    whole_end.v += sum[i].v * second.outer[i].v;
    early_start.v += early.v * first.inner[i].v;
    early_end.v += early.v * second.inner[i].v;
    late_start.v += late.v * first.outer[i].v;
    late_end.v += late.v * second.outer[i].v;
  }
  return whole_start.sum() > 0 && whole_end.sum() > 0 && early_start.sum() > 0 && early_end.sum() > 0 &&
         late_start.sum() > 0 && late_end.sum() > 0;
}

}  // namespace

TreeBuilder::TreeBuilder(Dynamics& dynamics, int max_depth, const std::atomic<bool>& stop)
    : dynamics_(&dynamics), stop_(&stop), sums_(static_cast<size_t>(max_depth + 2) * dynamics.lanes()) {}

inline bool TreeBuilder::joins_without_turning(Tree& tree, Tree& extension, int depth,
                                               Lane* sum_storage) const {
  const bool goes_on =
      depth == 0
          ? join_points(dynamics_->lanes(), tree.momentum_sum, extension.momentum_sum, sum_storage)
          : join_trees(dynamics_->lanes(), {tree.inner->momentum, tree.outer->momentum, tree.momentum_sum},
                       {extension.inner->momentum, extension.outer->momentum, extension.momentum_sum},
                       sum_storage);
  tree.outer = std::move(extension.outer);
  tree.momentum_sum = sum_storage;
  tree.weight += extension.weight;
  return goes_on;
}

// Makes a tree of one point. False if it diverges.
inline bool TreeBuilder::take_leapfrog_step(const State& from, Tree& tree) {
  if (stop_->load(std::memory_order_relaxed)) throw Interrupted();
  StateRef point = dynamics_->leapfrog(from, step_);
  ++outcome_.steps;
  const double gain = initial_energy_ - point->energy;
  if (gain < -kDivergentEnergyError) {
    outcome_.divergent = true;
    outcome_.met_zero_density = point->log_density == -INFINITY;
    return false;
  }
  tree.weight = std::exp(std::min(gain, kMostEnergyGain));
  outcome_.acceptance += std::min(tree.weight, 1.0);
  tree.momentum_sum = point->momentum;
  tree.inner = point;
  tree.outer = point;
  tree.proposal = std::move(point);
  return true;
}

// Builds 2^depth points beyond `from`. False if they turn or diverge.
bool TreeBuilder::grow(const State& from, int depth, Lane* sum_storage, Tree& tree) {
  if (depth == 0) return take_leapfrog_step(from, tree);
  Tree extension;
  if (!grow(from, depth - 1, sum_storage, tree) || !grow(*tree.outer, depth - 1, sums(depth), extension)) {
    return false;
  }
  if (dynamics_->rng().uniform() * (tree.weight + extension.weight) < extension.weight) {
    tree.proposal = std::move(extension.proposal);
  }
  return joins_without_turning(tree, extension, depth - 1, sum_storage);
}

Transition TreeBuilder::transition(StateRef& current, Leapfrog step, int max_depth) {
  Rng& rng = dynamics_->rng();
  dynamics_->draw_momentum(*current);
  initial_energy_ = current->energy;
  outcome_ = {};
  step_ = step;
  Tree tree{.inner = current,
            .outer = current,
            .proposal = current,
            .momentum_sum = current->momentum,
            .weight = 1};
  uint64_t directions = rng();
  for (; outcome_.depth < max_depth && !outcome_.turned; directions >>= 1) {
    if ((directions & 1) != 0) {
      step_ = step_.reversed();
      std::swap(tree.inner, tree.outer);
    }
    Tree extension;
    if (!grow(*tree.outer, outcome_.depth, sums(outcome_.depth + 1), extension)) {
      outcome_.turned = true;
      break;
    }
    // Favouring the new half moves the draw further from the start.
    if (rng.uniform() * tree.weight < extension.weight) tree.proposal = std::move(extension.proposal);
    outcome_.turned = !joins_without_turning(tree, extension, outcome_.depth, sums(0));
    ++outcome_.depth;
  }
  current = std::move(tree.proposal);
  outcome_.acceptance /= static_cast<double>(outcome_.steps);
  return outcome_;
}

}  // namespace ppc::nuts
