#include "passes/structure/avoidable_observations.h"

#include <algorithm>
#include <map>

#include "passes/distributions/weight_of.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Bounds on what some code adds to the order. Both are infinite if it gives weight zero.
struct OrderBounds {
  double least = 0;
  double most = 0;
};

using CopiesByPlace = std::map<int, int>;

class Finder {
 public:
  Finder(const Module& module, const Dependence& drawn) : module_(module), drawn_(drawn) {
    for (const Function* function : reachable_functions(module.model)) count_copies(*function->body, copies_);
  }

  void visit(const Block& block) {
    for (const Instruction* at : block.body) {
      const auto branch = as<IfOp>(*at);
      if (!branch) continue;
      for (const bool truth : {true, false}) {
        const Block& arm = branch->arm(truth);
        if (drawn_(branch->condition()) && bounds_of(arm).least > bounds_of(branch->arm(!truth)).most)
          add_observation_of(arm);
        visit(arm);
      }
    }
  }

  std::vector<int> places;

 private:
  static OrderBounds bounds_of(Weight weight) {
    if (is_real(weight.log, -kInfinity)) return {kInfinity, kInfinity};
    if (!weight.order->is_constant) return {0, kInfinity};
    return {weight.order->real, weight.order->real};
  }

  OrderBounds bounds_of(const Instruction& at) const {
    if (const auto weight = weight_of(module_, at)) return bounds_of(*weight);
    if (const auto require = as<RequireOp>(at); require && is_false(require->condition()))
      return {kInfinity, kInfinity};
    if (at.op == Op::Call) return {0, kInfinity};
    if (const auto branch = as<IfOp>(at)) {
      const OrderBounds first = bounds_of(branch->then());
      const OrderBounds second = bounds_of(branch->otherwise());
      return {std::min(first.least, second.least), std::max(first.most, second.most)};
    }
    if (!is_loop(at)) return {};
    // A loop is taken to run. If it does not, its observation is seen to be skipped.
    const OrderBounds round = bounds_of(LoopOp(at).body());
    return {round.least, round.most > 0 ? kInfinity : 0};
  }

  OrderBounds bounds_of(const Block& block) const {
    OrderBounds total;
    for (const Instruction* at : block.body) {
      const OrderBounds part = bounds_of(*at);
      total = {total.least + part.least, total.most + part.most};
    }
    return total;
  }

  // Of the observations that may raise the order.
  void count_copies(const Block& block, CopiesByPlace& copies) const {
    for_each_instruction(block, [&](const Instruction& at) {
      if (const auto weight = weight_of(module_, at); weight && !is_false(weight->order)) ++copies[at.place];
    });
  }

  // Only one that is made nowhere else can tell that the arm was taken.
  void add_observation_of(const Block& arm) {
    CopiesByPlace inside;
    count_copies(arm, inside);
    const auto own =
        std::ranges::find_if(inside, [&](const auto& entry) { return copies_[entry.first] == entry.second; });
    if (own != inside.end()) places.push_back(own->first);
  }

  const Module& module_;
  const Dependence& drawn_;
  CopiesByPlace copies_;
};

}  // namespace

std::vector<int> find_avoidable_observations(const Module& module, const Dependence& drawn) {
  Finder finder(module, drawn);
  finder.visit(*module.model->body);
  return std::move(finder.places);
}

}  // namespace ppc
