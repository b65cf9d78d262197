#include "passes/avoidable_observations.h"

#include <algorithm>
#include <map>

namespace ppc {

using namespace ir;

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Bounds on what some code adds to the order. Both are infinite if it gives weight zero.
struct OrderBounds {
  double least = 0;
  double most = 0;
};

OrderBounds bounds_of(const Block& block);

OrderBounds bounds_of(const Instruction& at) {
  if (at.op == Op::Require && is_false(at.operands[0])) return {kInfinity, kInfinity};
  if (at.op == Op::Score && is_real(at.operands[0], -kInfinity)) return {kInfinity, kInfinity};
  if (at.op == Op::Score && at.operands[1]->is_constant) {
    const auto order = static_cast<double>(at.operands[1]->integer);
    return {order, order};
  }
  if (at.op == Op::Score || at.op == Op::Call) return {0, kInfinity};
  if (at.op == Op::If) {
    const OrderBounds first = bounds_of(at.region(0));
    const OrderBounds second = bounds_of(at.region(1));
    return {std::min(first.least, second.least), std::max(first.most, second.most)};
  }
  if (!is_loop(at)) return {};
  // A loop is taken to run. If it does not, its observation is seen to be skipped.
  const OrderBounds round = bounds_of(at.region());
  return {round.least, round.most > 0 ? kInfinity : 0};
}

OrderBounds bounds_of(const Block& block) {
  OrderBounds total;
  for (const Instruction* at : block.body) {
    const OrderBounds part = bounds_of(*at);
    total = {total.least + part.least, total.most + part.most};
  }
  return total;
}

bool raises_order(const Instruction& at) { return at.op == Op::Score && !is_false(at.operands[1]); }

using CopiesByPlace = std::map<int, int>;

void count_copies(const Block& block, CopiesByPlace& copies) {
  for_each_instruction(block, [&](const Instruction& at) {
    if (raises_order(at)) ++copies[at.place];
  });
}

class Finder {
 public:
  Finder(const Module& module, const Dependence& drawn) : drawn_(drawn) {
    for (const Function* function : reachable_functions(module.model)) count_copies(*function->body, copies_);
  }

  void visit(const Block& block) {
    for (const Instruction* at : block.body) {
      if (at->op != Op::If) continue;
      for (size_t arm = 0; arm < 2; ++arm) {
        if (drawn_(at->operands[0]) && bounds_of(at->region(arm)).least > bounds_of(at->region(1 - arm)).most)
          add_observation_of(at->region(arm));
        visit(at->region(arm));
      }
    }
  }

  std::vector<int> places;

 private:
  // Only one that is made nowhere else can tell that the arm was taken.
  void add_observation_of(const Block& arm) {
    CopiesByPlace inside;
    count_copies(arm, inside);
    const auto own =
        std::ranges::find_if(inside, [&](const auto& entry) { return copies_[entry.first] == entry.second; });
    if (own != inside.end()) places.push_back(own->first);
  }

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
