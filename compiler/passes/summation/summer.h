// Rewrites code so that its finite draws are summed over, or sampled from their exact conditional, by
// recursive conditioning (Darwiche 2001).
//
//   z = draw(p); score(f(z))      becomes      score(logsumexp over z of (log p(z) + f(z)))
//
// A draw's group runs once for each of its values, with its weights gathered in a value instead of the
// context, and falls apart into smaller groups as it goes.
#pragma once

#include <functional>
#include <optional>

#include "ir/rewriter.h"
#include "passes/entry.h"
#include "passes/summation/chain_plan.h"
#include "passes/summation/log_weight.h"

namespace ppc {

// The draws of a site pass through a loop in a way that cannot be summed, unless the loop is unrolled.
struct Tangle {
  int site;
};

class Summer : public ir::Rewriter {
 public:
  using Recorder = std::function<void(ir::DrawOp draw, ir::Value value)>;

  // A fast one may give NaN where it is in doubt.
  Summer(ir::Builder& builder, Care care) : Rewriter(builder), care_(care) {}
  // This one samples the draws, and hands them to the recorder in the order of the program.
  Summer(ir::Builder& builder, Recorder record) : Rewriter(builder), record_(std::move(record)) {}

 private:
  friend class ChainSummer;

  using Rest = std::function<ir::Values()>;

  struct Bounds {
    ir::Value least;
    ir::Value most;
  };

  // Writes some code with its groups summed, and then `rest` where that code has left the weight above zero.
  ir::Values process(const Code& code, const Rest& rest);
  void process(const Code& code);
  ir::Values sequence(const Code& plain, size_t from, const Rest& rest);
  void rewrite_body(const ir::Block& block) override;
  ir::Values rewrite(const ir::Instruction& at) override;

  [[nodiscard]] bool is_sampling() const { return record_ && !weight_; }
  void add(Weight factor);
  void invalidate_unless(ir::Value condition, const ir::Values& compared);
  void mark_unless(ir::Value holds);
  [[nodiscard]] bool is_marked_check(const ir::Instruction& at) const;
  [[nodiscard]] bool may_stop(const ir::Instruction& at) const;
  ir::Value is_alive(Weight weight);
  // What some code multiplies the weight by. It is not added.
  Weight weigh(const std::function<void()>& code);
  Weight weigh(const Code& code);
  Weight weigh_if_possible(Weight chance, const Code& code);
  ir::Values take_weight(const ir::Values& weight_and_results);
  ir::Block* idle_arm(Weight like, const ir::Values& results);

  // Control flow that carries the weight along.
  ir::Values weighed(const ir::Instruction& at);
  ir::Values weighed_branch(ir::Value condition, const Rest& then, const Rest& otherwise);
  ir::Values while_alive(const Rest& rest);
  ir::Values weighed_loop(ir::Value count, const ir::Values& initial, bool can_stop,
                          const ir::Builder::Round& body);
  ir::Values weighed_while(ir::LoopOp loop);

  void sum_group(const Code& group);
  [[nodiscard]] size_t choose_head(const Code& group) const;
  void sum_branch(ir::IfOp branch, const Code& rest, int site);
  void sum_draw(ir::DrawOp draw, const Code& rest);
  Weight weigh_value(ir::DrawOp draw, ir::Value value, const Code& rest);
  ir::Value log_density(ir::DrawOp draw, ir::Value value);
  Bounds bounds(ir::DrawOp draw);
  ir::Value count_within(Bounds bounds);
  ir::Value as_type(ir::Value number, ir::Type type);

  Care care_ = Care::Careful;
  Recorder record_;
  // Then a check that would stop the run only marks the weight as faulty, and skips what follows.
  bool marks_faults_ = false;
  std::optional<Bounds> pinned_range_;  // A pinned draw that can leave it is a fault.
  std::optional<Weight> weight_;        // Empty where weights go straight to the context.
  Pins pins_;
  std::vector<std::pair<ir::Value, ir::Value>> replaced_;  // Reals made harmless, with what they were.
  double combinations_ = 1;                                // Of the draws that are being summed over.
  size_t copies_ = 1;                                      // Of the code that is being written.
  ir::Effects effects_{b.module()};
};

}  // namespace ppc
