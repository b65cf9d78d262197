// A gradient's long loops, in chunks whose bounds and order do not depend on the number of threads.
//
// A chunk runs in a helper's execution, on its own copies of the arrays that have adjoints. What it adds to
// those, to the loop's sums and to the log density is then added up in the order of the chunks.
#include <algorithm>
#include <deque>

#include "execution/execution.h"
#include "execution/thread_pool.h"

namespace ppc {

struct LoopHelpers {
  LoopHelpers(const BoundModel& model, int64_t threads) : pool(threads) {
    while (executions.size() < pool.size()) executions.emplace_back(model);
  }

  ThreadPool pool;
  std::deque<Execution> executions;
};

namespace {

// Long enough to outweigh handing it to a thread, and copying its arrays.
constexpr int64_t kLeastChunkRows = 16128;
constexpr int64_t kRowsPerCopiedWord = 4;

struct Loop {
  PpcChunk code;
  std::span<const PpcWord> captured;
  std::span<const PpcWord> arrays;  // The first of the captured words.
  int64_t sum_count;
};

int64_t adjoint_count(const PpcArray* array) {
  return array && array->adjoints ? array->length * array->stride : 0;
}

struct Chunk {
  const Loop* loop;
  int64_t first;
  int64_t rounds;
  PpcWord* results;  // The sums, and then the adjoints of each array.
  double log_weight = 0;
  double log_prior = 0;
  double log_jacobian = 0;
  int64_t order = 0;
  bool has_failed = false;
};

void run_chunk(PpcContext* helper) {
  const Chunk& chunk = *static_cast<Chunk*>(Execution::of(helper).engine);
  const Loop& loop = *chunk.loop;
  PpcWord* captured = ppc_scratch(helper, std::ssize(loop.captured));
  std::ranges::copy(loop.captured, captured);
  const std::span copies(captured, loop.arrays.size());
  for (PpcWord& word : copies) {
    const PpcArray* original = word.array;
    if (adjoint_count(original) == 0) continue;
    word.array = ppc_allocate(helper, original->length, original->stride, nullptr, -1);
    std::copy_n(stored_words(original), adjoint_count(original), stored_words(word.array));
  }
  loop.code(helper, captured, chunk.first, chunk.rounds, chunk.results);
  double* adjoints = &chunk.results[loop.sum_count].real;
  for (const PpcWord& word : copies) {
    if (const int64_t count = adjoint_count(word.array))
      adjoints = std::copy_n(word.array->adjoints, count, adjoints);
  }
}

void add_up(const Chunk& chunk, PpcContext& context, PpcWord* sums) {
  context.log_weight += chunk.log_weight;
  context.log_prior += chunk.log_prior;
  context.log_jacobian += chunk.log_jacobian;
  context.order += chunk.order;
  const PpcWord* next = chunk.results;
  for (int64_t k = 0; k < chunk.loop->sum_count; ++k) sums[k].real += next++->real;
  for (const PpcWord& word : chunk.loop->arrays) {
    const int64_t count = adjoint_count(word.array);
    for (int64_t k = 0; k < count; ++k) word.array->adjoints[k] += next[k].real;
    next += count;
  }
}

// False if a chunk failed.
bool run_chunks(Execution& execution, const Loop& loop, int64_t rounds, int64_t chunk_rounds,
                PpcWord* results, int64_t result_words, PpcWord* sums) {
  std::vector<Chunk> chunks;
  for (int64_t first = 0; first < rounds; first += chunk_rounds, results += result_words)
    chunks.push_back({&loop, first, std::min(chunk_rounds, rounds - first), results});
  if (!execution.loop_helpers)
    execution.loop_helpers = std::make_shared<LoopHelpers>(execution.model(), execution.loop_threads);
  execution.loop_helpers->pool.parallel_for(chunks.size(), [&](size_t index, size_t worker) {
    Chunk& chunk = chunks[index];
    Execution& helper = execution.loop_helpers->executions[worker];
    helper.engine = &chunk;
    chunk.has_failed = !helper.help_with_gradient(execution, run_chunk);
    chunk.log_weight = helper.log_weight;
    chunk.log_prior = helper.log_prior;
    chunk.log_jacobian = helper.log_jacobian;
    chunk.order = helper.order;
  });
  if (std::ranges::any_of(chunks, &Chunk::has_failed)) return false;
  std::fill_n(sums, loop.sum_count, PpcWord{.real = 0});
  for (const Chunk& chunk : chunks) add_up(chunk, execution, sums);
  return true;
}

}  // namespace
}  // namespace ppc

void ppc_run_in_chunks(PpcContext* context, PpcChunk code, const PpcWord* captured, int64_t captured_count,
                       int64_t array_count, int64_t rounds, int64_t rows_per_round, PpcWord* sums,
                       int64_t sum_count) {
  using namespace ppc;
  const std::span words(captured, static_cast<size_t>(captured_count));
  const Loop loop{code, words, words.first(static_cast<size_t>(array_count)), sum_count};
  int64_t adjoints = 0;
  for (const PpcWord& word : loop.arrays) adjoints += adjoint_count(word.array);
  const int64_t chunk_rows = std::max(kLeastChunkRows, kRowsPerCopiedWord * adjoints);
  const int64_t chunk_rounds =
      rows_per_round > 1 ? std::max<int64_t>(chunk_rows / rows_per_round, 1) : chunk_rows;
  if (rounds < 2 * chunk_rounds) return code(context, captured, 0, rounds, sums);

  const int64_t result_words = sum_count + adjoints;
  PpcWord* results = ppc_scratch(context, (rounds / chunk_rounds + 1) * result_words);
  Execution& execution = Execution::of(context);
  bool has_run = false;
  bool has_memory = true;
  // No exception may pass through the model's code.
  try {
    has_run = run_chunks(execution, loop, rounds, chunk_rounds, results, result_words, sums);
  } catch (const std::exception&) {
    has_memory = false;
  }
  if (!has_memory) execution.run_out_of_memory(-1);
  if (!has_run) execution.abandon();
}
