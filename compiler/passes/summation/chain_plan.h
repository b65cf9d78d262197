// Finds the Markov chain in a loop: the carried values that draws reach are its state.
//
//   s0 = draw(first)                                    start:  from nothing to s0
//   s = for t, s0 (s) { yield draw(moves[s]) … }        step:   from one state to the next
//   score(g(s))                                         ending
//
// The range of the state must be known before any sum, and earlier draws may reach the loop only through it.
#pragma once

#include <optional>

#include "passes/summation/groups.h"

namespace ppc {

// One move of a chain, from the state `before` to the state `after`.
struct Step {
  // A draw that, whenever it is made, becomes a word of the next state.
  struct Pin {
    const ir::Instruction* draw;
    size_t word;
  };

  ir::Values before;
  ir::Values after;
  ir::Values targets;  // Stand for the state that the move must reach.
  std::vector<Pin> pins;
  ir::Values pinned_words;
  ir::ValueSet random;

  Code all;
  // The same code by the states that it needs, so that work on one state is not repeated for each pair.
  Code shared;
  Code of_before;
  Code of_after;
  Code of_both;

  [[nodiscard]] bool weighs_state_before() const;
};

// The least value and the number of values of each word of a state.
struct StateRange {
  ir::Values lows;
  ir::Values sizes;
};

struct Chain {
  ir::ForOp loop;
  std::vector<bool> is_state;  // For each carried value.
  Step start = {};
  Step step = {};
  Code ending = {};

  // Of a list with a value for each that the loop carries.
  [[nodiscard]] ir::Values state_of(const ir::Values& values) const;
  [[nodiscard]] ir::Values others_of(const ir::Values& values) const;
};

std::optional<Chain> find_chain(ir::Module& module, const Code& group, const Pins& pins);

// Whether the values of a bool or an int are few, and known when compiling.
bool has_narrow_range(ir::Value word);

// The constant range that the chain's states always stay in, if it is so small that the code for each pair of
// states can be written out, `copies` times over.
std::optional<StateRange> small_fixed_range(ir::Module& module, const Chain& chain, size_t copies);

}  // namespace ppc
