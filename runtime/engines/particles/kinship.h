#pragma once

#include <cstdint>
#include <vector>

#include "engines/engine.h"

namespace ppc {

// How many independent draws some resampled particles are worth. Copies of one ancestor count once for a
// number that was settled before they parted. They stand side by side, so that shows as a run of equal
// values. Particles with different roots are always apart, whatever their values.
class Kinship {
 public:
  explicit Kinship(const ValueType& result) : result_(result) {}

  void add(const PpcWord* result, size_t root, double weight);
  // For the number of the result that is worst off.
  [[nodiscard]] double effective_size() const;

 private:
  struct Run {
    int64_t bits = 0;
    double weight = 0;
    double squares = 0;  // Of the weights of the runs before.
  };

  const ValueType& result_;
  std::vector<Run> runs_;
  std::vector<int64_t> bits_;
  size_t last_root_ = SIZE_MAX;
  double total_ = 0;
};

void warn_of_few_particles(Job& job, double effective_size);

}  // namespace ppc
