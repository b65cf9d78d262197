#include "passes/analysis/needed_draws.h"

#include <algorithm>
#include <map>
#include <set>
#include <span>

#include "passes/analysis/backward_slice.h"

namespace ppc {

using namespace ir;

namespace {

// The slice finds most draws in linear time. Those that act through an array's length or through memory
// are found by following the remaining draws forward, all at once and then in halves.
class DrawSearch {
 public:
  DrawSearch(const Module& module, Function* entry, const InstructionTest& matters)
      : module_(module), entry_(entry), slice_(entry) {
    for_each_reachable(entry, [&](const Instruction& at) {
      if (matters(at)) need(at);
      if (const auto draw = as<DrawOp>(at)) copies_[key_of(*draw)].push_back(&at);
    });
  }

  std::set<DrawKey> run() {
    while (true) {
      const std::vector<DrawKey> others = take_sliced_draws();
      if (others.empty() || !affect_what_is_needed(others)) return found_;
      take(one_that_affects(others));
    }
  }

 private:
  void need(const Instruction& at) {
    needed_.push_back(&at);
    slice_.add(at);
  }

  void take(DrawKey key) {
    found_.insert(key);
    for (const Instruction* copy : copies_.at(key)) need(*copy);
  }

  // Gives the draws that are left.
  std::vector<DrawKey> take_sliced_draws() {
    std::vector<DrawKey> others;
    for (const auto& [key, copies] : copies_) {
      if (found_.contains(key)) continue;
      if (std::ranges::any_of(copies, [&](const Instruction* copy) { return slice_.contains(*copy); })) {
        take(key);
      } else {
        others.push_back(key);
      }
    }
    return others;
  }

  [[nodiscard]] bool affect_what_is_needed(std::span<const DrawKey> sorted) const {
    const Dependence on(module_, entry_, Dependence::Kind::Traceable, [&](const Instruction& at) {
      return is_draw(at) && std::ranges::binary_search(sorted, key_of(DrawOp(at)));
    });
    return std::ranges::any_of(needed_, [&](const Instruction* at) { return is_affected(*at, on); });
  }

  [[nodiscard]] DrawKey one_that_affects(std::span<const DrawKey> sorted) const {
    while (sorted.size() > 1) {
      const std::span<const DrawKey> later = sorted.subspan(sorted.size() / 2);
      sorted = affect_what_is_needed(later) ? later : sorted.first(sorted.size() / 2);
    }
    return sorted.front();
  }

  const Module& module_;
  Function* entry_;
  BackwardSlice slice_;
  std::map<DrawKey, std::vector<const Instruction*>> copies_;
  std::vector<const Instruction*> needed_;
  std::set<DrawKey> found_;
};

}  // namespace

// The code of a distribution may also read memory, which shows only in what it yields.
bool is_affected(const Instruction& at, const Dependence& by) {
  const auto yields_affected = [&](const Block* region) { return by.any(region->yields); };
  return by.controls(at) || by.any(free_values(at)) || std::ranges::any_of(at.regions, yields_affected);
}

std::set<DrawKey> draws_behind(const Module& module, Function* entry, const InstructionTest& matters) {
  return DrawSearch(module, entry, matters).run();
}

}  // namespace ppc
