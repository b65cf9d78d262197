// Which values depend on some chosen ones, across calls and through `mem` and `store`.
//
// A forward data-flow analysis that repeats until nothing changes (Kildall 1973). All calls of a function
// share one answer. The code of a standard family is not entered.
#pragma once

#include "ir/walk.h"

namespace ppc {

class Dependence {
 public:
  enum class Kind : uint8_t {
    Any,             // Through values and through control. A callback's parameters always count.
    Traceable,       // The same, without callbacks: what they give depends on what they captured.
    Differentiable,  // Only where a derivative flows.
  };

  // An array's elements can depend on a draw while its shape does not.
  enum class Level : uint8_t { None, Content, Shape };

  using Sources = std::vector<std::pair<ir::Value, Level>>;
  static Sources contents_of(const ir::Values& values);
  static bool no_seeds(const ir::Instruction& /*at*/) { return false; }

  // The chosen values are the results of the instructions that `is_seed` picks, and `sources`.
  Dependence(const ir::Module& module, ir::Function* entry, Kind kind, ir::InstructionTest is_seed,
             const Sources& sources = {});

  [[nodiscard]] bool operator()(ir::Value value) const { return levels_.contains(value); }
  [[nodiscard]] Level level(ir::Value value) const;
  [[nodiscard]] bool any(const ir::Values& values) const { return highest(values) != Level::None; }
  // Whether the seeds decide if, or how often, an instruction runs.
  [[nodiscard]] bool controls(const ir::Instruction& at) const { return controlled_.contains(&at); }
  [[nodiscard]] bool reaches_memory() const { return memory_ != Level::None; }

 private:
  [[nodiscard]] Level highest(const ir::Values& values) const;
  void raise(ir::Value value, Level to);
  void flow(const ir::Values& from, const ir::Values& to);
  void decide(const ir::Values& results);
  void visit(const ir::Block& block, bool controlled);
  void visit(const ir::Instruction& at, bool controlled);
  void visit_branch(ir::IfOp branch, bool controlled);
  void visit_loop(ir::LoopOp loop, bool controlled);
  void visit_callback(const ir::Instruction& address);
  void visit_memory(ir::ExternOp call, bool controlled);
  [[nodiscard]] Level level_of_results(const ir::Instruction& at) const;

  const ir::Module& module_;
  Kind kind_;
  ir::InstructionTest is_seed_;
  ir::PointerMap<ir::Value, Level> levels_;
  ir::PointerSet<const void*> controlled_;
  Level memory_ = Level::None;
  bool changed_ = true;
};

bool is_random(const ir::Module& module, const ir::Instruction& at);

}  // namespace ppc
