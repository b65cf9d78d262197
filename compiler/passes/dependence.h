// Which values depend on some chosen ones, across calls and through `mem` and `store`.
#pragma once

#include <functional>
#include <unordered_set>

#include "ir/walk.h"

namespace ppc {

class Dependence {
 public:
  enum class Kind : uint8_t {
    Any,             // Through values and through control. A callback's parameters always count.
    Traceable,       // The same, without callbacks: what they give depends on what they captured.
    Differentiable,  // Only where a derivative flows.
  };
  using Seeds = std::function<bool(const ir::Instruction&)>;

  // The chosen values are the results of `seeds`, and `sources`.
  Dependence(const ir::Module& module, ir::Function* entry, Kind kind, Seeds seeds,
             const ir::Values& sources = {});

  [[nodiscard]] bool operator()(ir::Value value) const { return levels_.contains(value); }
  [[nodiscard]] bool any(const ir::Values& values) const;
  // Whether the seeds decide if, or how often, an instruction runs.
  [[nodiscard]] bool controls(const ir::Instruction& at) const { return controlled_.contains(&at); }
  [[nodiscard]] bool reaches_memory() const { return memory_ != kNone; }

 private:
  // An array's elements can depend on a draw while its shape does not.
  enum Level : uint8_t { kNone, kContent, kShape };

  [[nodiscard]] Level level(ir::Value value) const;
  [[nodiscard]] Level highest(const ir::Values& values) const;
  void raise(ir::Value value, Level to);
  void flow(const ir::Values& from, const ir::Values& to);
  void visit(const ir::Block& block, bool controlled);
  void visit_plain(const ir::Instruction& at, bool controlled);
  void visit_loop(const ir::Instruction& at, bool controlled);
  void decide(const ir::Values& results);

  const ir::Module& module_;
  Kind kind_;
  Seeds seeds_;
  std::unordered_map<ir::Value, Level> levels_;
  std::unordered_set<const void*> controlled_;
  Level memory_ = kNone;
  bool changed_ = true;
};

bool is_random(const ir::Module& module, const ir::Instruction& at);

}  // namespace ppc
