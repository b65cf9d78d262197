#include "density/landmarks.h"

#include <algorithm>
#include <ranges>

namespace ppc::density {
namespace {

constexpr size_t kMostRegions = 32;
constexpr size_t kMostVariables = 6;

Value no_landmarks(Algebra& a) { return a.call(kReals, "fill", {a.b.real(0), a.b.integer(0)}); }

// A branch on a continuous draw may lead to a peak although it does not hold at that draw's own landmark. So
// it is kept only where it may guard the argument of a distribution.
void drop_continuous_branches(Algebra& a, Region& region) {
  const auto is_argument = [&](Value symbol) { return region.has_child_of(a, symbol); };
  std::erase_if(region.conditions, [&](const Condition& condition) {
    return a.mentions_continuous(condition.holds) &&
           std::ranges::none_of(a.symbols_in(condition.holds), is_argument);
  });
  region.drop_unused(a);
}

// Null where a draw only counts steps or turns, which have no landmarks.
Value landmarks_in(Algebra& a, Region region) {
  drop_continuous_branches(a, region);
  std::erase_if(region.variables, [](const Variable& variable) { return variable.is_solved(); });
  if (std::ranges::count(region.variables, nullptr, &Variable::distribution) > 0) return nullptr;
  if (region.variables.size() > kMostVariables) throw Refusal{};
  std::ranges::stable_sort(region.conditions, {}, &Condition::rank);
  // From the inside out: each variable is a loop over its landmarks, around the conditions that follow it.
  Value array = a.list({region.outputs.front()});
  const auto guard_from = [&](double rank) {
    while (!region.conditions.empty() && region.conditions.back().rank >= rank) {
      array = a.b.select(region.conditions.back().holds, array, no_landmarks(a));
      region.conditions.pop_back();
    }
  };
  for (const Variable& variable : std::views::reverse(region.variables)) {
    guard_from(variable.rank);
    array = at_landmarks(a, variable.distribution, variable.symbol, array);
  }
  guard_from(-kInfinity);
  return array;
}

}  // namespace

Value at_landmarks(Algebra& algebra, Value distribution, Value symbol, Value array) {
  return algebra.call(kReals, "atlandmarks", {distribution, algebra.lambda(symbol, array)});
}

Value landmarks_of(Algebra& algebra, const std::vector<Region>& regions) {
  if (regions.size() > kMostRegions) throw Refusal{};
  Value all = nullptr;
  for (const Region& region : regions) {
    const Value more = landmarks_in(algebra, region);
    if (more != nullptr) all = all == nullptr ? more : algebra.call(kReals, "concat", {all, more});
  }
  return all != nullptr ? all : no_landmarks(algebra);
}

}  // namespace ppc::density
