#include "passes/unused_draws.h"

#include <algorithm>
#include <span>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/backward_slice.h"
#include "passes/dead_code.h"
#include "passes/dependence.h"

namespace ppc {
namespace {

using namespace ir;

bool is_affected(const Instruction& at, const Dependence& by) {
  return by.controls(at) || by.any(free_values(at));
}

class DrawRemover : public Rewriter {
 public:
  DrawRemover(Builder& builder, const InstructionTest& is_removed, const Dependence& removed)
      : Rewriter(builder), is_removed_(is_removed), removed_(removed) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op == Op::Draw) return is_removed_(at) ? b.zeros(types_of(at.results)) : copy(at);
    if (at.op == Op::CheckIndex && is_affected(at, removed_)) return {mapped(at.operands[0])};
    if (at.results.empty() && at.regions.empty() && is_affected(at, removed_)) return {};
    return copy(at);
  }

  const InstructionTest& is_removed_;
  const Dependence& removed_;
};

// The slice finds most draws in linear time. Those that act through an array's length or through memory
// are found by following the remaining draws forward, all at once and then in halves.
class DrawSearch {
 public:
  DrawSearch(const Module& module, Function* entry, const InstructionTest& matters)
      : module_(module), entry_(entry), slice_(entry) {
    for (const Function* function : reachable_functions(entry)) {
      for_each_instruction(*function->body, [&](const Instruction& at) {
        if (matters(at)) need(at);
        if (at.op == Op::Draw) copies_[key_of(at)].push_back(&at);
      });
    }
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
      return at.op == Op::Draw && std::ranges::binary_search(sorted, key_of(at));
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

std::set<DrawKey> draws_behind(const Module& module, Function* entry, const InstructionTest& matters) {
  return DrawSearch(module, entry, matters).run();
}

void remove_draws(Module& module, Function* entry, const InstructionTest& is_removed) {
  const Dependence removed(module, entry, Dependence::Kind::Traceable,
                           [&](const Instruction& at) { return at.op == Op::Draw && is_removed(at); });
  for (Function* function : reachable_functions(entry))
    rewrite_function<DrawRemover>(module, *function, is_removed, removed);
  remove_dead_code(module, entry, Checks::DropWithUnusedCode);
}

void keep_only_draws(Module& module, Function* entry, const std::set<DrawKey>& kept) {
  remove_draws(module, entry, [&](const Instruction& draw) { return !kept.contains(key_of(draw)); });
}

}  // namespace ppc
