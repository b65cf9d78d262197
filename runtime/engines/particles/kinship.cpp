#include "engines/particles/kinship.h"

#include <fmt/core.h>

#include <algorithm>

#include "engines/result_words.h"

namespace ppc {

void Kinship::add(const PpcWord* result, size_t root, double weight) {
  constexpr size_t kMostNumbers = 32;
  bits_.clear();
  append_scalars(result_, result, kMostNumbers, bits_);
  if (bits_.empty()) bits_.push_back(0);
  if (runs_.size() < bits_.size()) runs_.resize(bits_.size());
  for (size_t k = 0; k < bits_.size(); ++k) {
    Run& run = runs_[k];
    if (run.bits != bits_[k] || root != last_root_)
      run = {bits_[k], 0, run.squares + run.weight * run.weight};
    run.weight += weight;
  }
  last_root_ = root;
  total_ += weight;
}

double Kinship::effective_size() const {
  double squares = 0;
  for (const Run& run : runs_) squares = std::max(squares, run.squares + run.weight * run.weight);
  return total_ * total_ / squares;
}

void warn_of_few_particles(Job& job, double effective_size) {
  const int64_t samples = job.settings().samples;
  if (effective_size >= std::min(100.0, static_cast<double>(samples) / 2)) return;
  job.warn(fmt::format(
      "The particles descend from few ancestors: for part of the result, {} are worth about {:.0f}. Try more "
      "--samples; for parameters drawn before many observations, try --method nuts, rmh or ais.",
      samples, effective_size));
}

}  // namespace ppc
