// Markov chains on traces, which must all stay at the lowest order of weight.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "engines/job/engine.h"
#include "engines/traces/starts.h"
#include "engines/traces/trace.h"

namespace ppc {

struct ChainEnd {
  std::optional<Trace> lower = {};  // A trace of lower order, at which the chain stopped at once.
  int64_t stuck_site = -1;          // Of a draw that should have changed after warm-up, and never did.
};

// The site of a real draw that has the same value in both traces, or -1.
int64_t unmoved_real(const Description& description, const Trace& first, const Trace& last);

// Runs one chain from a trace that the execution has just replayed, and adds what it likes to the totals.
using ChainBody = std::function<ChainEnd(Work&, Execution&, Trace start)>;

// Starts all chains over whenever one reaches a lower order. Gives the totals of the last round.
std::vector<Totals> run_trace_chains(Job& job, std::vector<Trace> starts, int64_t warmup,
                                     const ChainBody& body);

// For a trace that has had weight before. Throws Error if it has none now.
void replay_or_fail(Execution& execution, Trace& trace);

// Holds the draw that a trace gives, for DrawWriter::repeat. Where the job wants log likelihoods, that
// replays the trace, which clears the execution's hooks and its arrays.
void hold_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace, const PpcWord* result);

// Yields the draw that was held for a trace. Where the model has predictions nothing was, and this replays
// the trace, so that each kept draw has its own.
void keep_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace);

// Voids the draws so far. Throws NoAnswer when the order never stops falling.
void start_over(Job& job, int64_t round);

}  // namespace ppc
