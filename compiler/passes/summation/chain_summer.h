// Sums out a discrete state that a loop carries, by the forward algorithm (Rabiner 1989).
//
//   for t { s = draw(moves[s]); score(f(s, y[t])) }
// becomes
//   for t { mass[s'] = logsumexp over s of (mass[s] + log moves[s][s'] + f(s', y[t])) }
//
// For a report it keeps each round's masses, and then samples the states from the last to the first.
#pragma once

#include <functional>
#include <optional>

#include "passes/summation/summer.h"

namespace ppc {

class ChainSummer {
 public:
  ChainSummer(Summer& summer, const Chain& chain);

  void run();

 private:
  using Value = ir::Value;
  using Values = ir::Values;
  using Bounds = Summer::Bounds;

  // The weight of each state in a range.
  struct States {
    StateRange range;
    Value weights;
    bool is_fixed = false;  // Then code for each state is written out, and runs whatever its weight.

    [[nodiscard]] Values words() const;
  };

  // What the forward loop carries, apart from its history.
  struct Round {
    States states;
    Values others;
  };

  Round round_from(const Values& words);
  Value count_of(const StateRange& range);
  Values state_at(const StateRange& range, Value index, const Values& like);
  WeightTable weigh_each(const States& states, const Values& words, const std::function<void()>& code);

  void compute(Value value, const Step& step, ir::ValueSet& ready);
  Bounds bounds_of(Value word, const Step& step, ir::ValueSet ready);
  StateRange next_range(const Step& step, const States& from);

  void aim(const Step& step, const Values& state);
  size_t count_before_move_ends(const Step& step);
  States advance(const Step& step, const States& from);
  Values forward(bool keeps_history);
  void sample_backward(Value history, const Values& last_state);

  // chain_tables.cpp
  [[nodiscard]] bool suits_tables() const;
  StateRange range_for_tables(const States& first, Value steps);
  Weight weigh_after(const Code& before, const Code& code);
  Values series(Value steps, const std::function<Weight()>& weigh);
  Value first_table(const States& first, const StateRange& range);
  Value leaving_table(const StateRange& range, Value steps);
  Value move_table(const StateRange& range, Value steps);
  Value arriving_table(const StateRange& range, Value steps);
  States forward_by_tables(const States& first);

  Summer& summer_;
  ir::Builder& b;
  const Chain& chain_;
  std::optional<StateRange> fixed_range_;
};

}  // namespace ppc
