// Markov chains on traces, which must all stay at the lowest order of weight.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "engines/engine.h"
#include "engines/traces/trace.h"

namespace ppc {

// A trace with non-zero weight for each chain, all of the lowest order that the search met. Empty if
// the job was stopped. Throws Error, naming what rejected most, if there is none in a bounded search.
std::vector<Trace> find_starts(Job& job);

// Runs one chain from a trace that the execution has just replayed, and adds what it likes to the totals.
// On reaching a lower order it returns that trace at once.
using ChainBody = std::function<std::optional<Trace>(Work&, Execution&, Trace start)>;

// Starts all chains over whenever one reaches a lower order. Gives the totals of the last round.
std::vector<Totals> run_trace_chains(Job& job, int64_t warmup, const ChainBody& body);

// For a trace that has had weight before. Throws Error if it has none now.
void replay_or_fail(Execution& execution, Trace& trace);

// Holds the draw that a trace gives, for DrawWriter::repeat. Where the job wants log likelihoods, that
// replays the trace, which clears the execution's hooks and its arrays.
void hold_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace, const PpcWord* result);

// Yields the draw that was held for a trace. Where the model has predictions, that replays the trace too,
// so that each kept draw has its own.
void keep_draw(const Job& job, DrawWriter& draws, Execution& execution, Trace& trace);

// Voids the draws so far. Throws Error when the order never stops falling.
void start_over(Job& job, int64_t round);

}  // namespace ppc
