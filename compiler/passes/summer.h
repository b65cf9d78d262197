// Rewrites code so that its finite draws are summed over, or sampled from their exact conditional.
// Instructions that a draw's value reaches form a group. The group runs once for each value, with its
// weights gathered in a value instead of the context, and falls apart into smaller groups as it goes.
#pragma once

#include <optional>

#include "ir/rewriter.h"
#include "ir/walk.h"
#include "passes/log_weight.h"
#include "passes/specialise.h"

namespace ppc {

// The draws of a site pass through a loop in a way that cannot be summed, unless the loop is unrolled.
struct Tangle {
  int64_t site;
};

class Summer : public ir::Rewriter {
 public:
  using Recorder = std::function<void(const ir::Instruction& draw, ir::Value value)>;

  // With a recorder, draws are sampled and handed to it in the order of the program.
  explicit Summer(ir::Builder& builder, Recorder record = {})
      : Rewriter(builder), record_(std::move(record)) {}

 private:
  using Code = std::vector<const ir::Instruction*>;
  using Rest = std::function<ir::Values()>;

  struct Partition {
    Code plain;
    std::vector<Code> groups;
  };
  // One move of a chain, from the state `before` to the state `after`. Its code is sorted by what it needs.
  struct Step {
    ir::Values before;
    ir::Values after;
    std::vector<std::pair<const ir::Instruction*, size_t>> pins;  // Draws that are a word of the state.
    ir::Values pinned_words;
    Code all, shared, of_before, of_after, of_both;
    ir::Values targets;  // Stand for the state that the move must reach.
    ir::ValueSet random;
    ir::Values box;  // The lows, then the sizes, if the chain's states always fill one small box.
  };
  struct Chain {
    const ir::Instruction* loop;
    std::vector<bool> is_state;  // For each carried value.
    Step start, step;
    Code ending;
  };
  // The weight of each state in a box of ints.
  struct States {
    ir::Values lows, sizes;
    ir::Value weights;
    bool is_box = false;  // Then code for each state is written out, and runs whatever its weight.

    [[nodiscard]] ir::Values words() const { return lows + sizes + ir::Values{weights}; }
    static States from(const ir::Values& words, const Step& step);
  };

  // summer.cpp
  bool spread(const ir::Instruction& at, ir::ValueSet& random) const;
  [[nodiscard]] Partition partition(const Code& code) const;
  ir::Values process(const Code& code, const Rest& rest);
  ir::Values sequence(const Code& plain, size_t from, const Rest& rest);
  void rewrite_body(const ir::Block& block) override;
  ir::Values rewrite(const ir::Instruction& at) override;
  [[nodiscard]] bool may_end(const ir::Instruction& at) const;
  void invalidate_unless(const ir::Instruction& check);
  void add(Weight factor);
  Weight weigh(const std::function<void()>& code);
  Weight weigh(const Code& code);
  Weight weigh_if_possible(Weight chance, const Code& code);
  ir::Values threaded_branch(ir::Value condition, const Rest& then, const Rest& otherwise);
  ir::Values while_alive(const Rest& rest);
  ir::Values threaded_loop(ir::Value count, const ir::Values& initial, bool may_stop,
                           const std::function<ir::Values(ir::Value, const ir::Values&)>& body);
  ir::Values threaded_while(const ir::Instruction& at);
  void sum_group(const Code& group);
  [[nodiscard]] size_t choose_head(const Code& group) const;
  void sum_draw(const ir::Instruction& draw, const Code& rest);
  ir::Values bounds(const ir::Instruction& draw);
  ir::Value as_type(ir::Value number, ir::Type type);
  const ir::Instruction* synthesise(ir::Op op, ir::Values operands, const ir::Types& results = {});

  // sum_chains.cpp
  std::optional<Chain> find_chain(const Code& group);
  std::optional<Step> plan_step(const Code& code, ir::Values before, ir::Values after);
  void sort_step(Step& step) const;
  void find_box(Chain& chain);
  void demand(ir::Value value, const Step& step, ir::ValueSet& ready);
  ir::Values range_of(ir::Value word, const Step& step, ir::ValueSet ready);
  ir::Value count_of(const States& states);
  ir::Values state_at(const States& states, ir::Value index, const ir::Values& like);
  void aim(const Step& step, const ir::Values& state);
  States next_range(const Step& step, const States& from);
  size_t count_before_move_ends(const Step& step);
  States advance(const Step& step, const States& from);
  WeightTable weight_table(const States& states, const ir::Values& words, const std::function<void()>& code);
  void sum_chain(const Chain& chain);
  void sample_chain(const Chain& chain, ir::Value history, const ir::Values& last_state);

  Recorder record_;
  std::optional<Weight> weight_;  // Empty where weights go straight to the context.
  std::map<const ir::Instruction*, ir::Value> pinned_;
  std::vector<std::pair<ir::Value, ir::Value>> replaced_;
  double cost_ = 1;
  size_t copies_ = 1;
  ir::Effects effects_{b.module()};
};

}  // namespace ppc
