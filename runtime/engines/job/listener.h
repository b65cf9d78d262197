#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "engines/job/draws.h"

namespace ppc {

// What NUTS learnt in warm-up.
struct Adaptation {
  void fields(auto& field) {
    field("step_size", step_size);
    field("variances", variances);
    field("transitions", transitions);
    field("max_depth", max_depth);
  }

  double step_size = 0;
  std::vector<double> variances;
  int64_t transitions = 0;
  int64_t max_depth = 0;
};

// Whoever started the job. Calls come from any thread, but one at a time.
class Listener {
 public:
  virtual ~Listener() = default;
  // A chain's batches come in order, and so do those of the one weighted stream.
  virtual void draws(DrawBatch&& batch) = 0;
  // All draws so far are void.
  virtual void restart() = 0;
  virtual void adapted(int64_t /*chain*/, const Adaptation& /*adaptation*/) {}
  virtual void progress(std::string_view /*phase*/, double /*fraction*/) {}
  virtual void print(std::string_view /*line*/) {}
  // A batch is delivered once it has this many words.
  [[nodiscard]] virtual size_t batch_words() const { return size_t{1} << 16; }
};

}  // namespace ppc
