// A gradient's long loops, in chunks whose bounds and order do not depend on the number of threads.
#include <algorithm>

#include "execution/execution.h"
#include "execution/thread_pool.h"

namespace {

// Long enough to outweigh handing it to a thread.
constexpr int64_t kChunkRows = 16128;

}  // namespace

void ppc_sum_in_chunks(PpcContext* context, PpcChunk code, const PpcWord* captured, int64_t rows,
                       PpcWord* sums, int64_t width) {
  if (rows < 2 * kChunkRows) return code(context, captured, 0, rows, sums);
  const int64_t chunks = (rows + kChunkRows - 1) / kChunkRows;
  PpcWord* partial = ppc_scratch(context, chunks * width);
  const auto sum_chunk = [&](size_t chunk, size_t /*worker*/) {
    const auto index = static_cast<int64_t>(chunk);
    code(context, captured, index * kChunkRows, std::min(kChunkRows, rows - index * kChunkRows),
         partial + index * width);
  };
  ppc::Execution& execution = ppc::Execution::of(context);
  if (!execution.loop_pool) execution.loop_pool = std::make_shared<ppc::ThreadPool>(execution.loop_threads);
  execution.loop_pool->parallel_for(static_cast<size_t>(chunks), std::ref(sum_chunk));
  for (int64_t k = 0; k < width; ++k) {
    sums[k].real = 0;
    for (int64_t chunk = 0; chunk < chunks; ++chunk) sums[k].real += partial[chunk * width + k].real;
  }
}
