#include "engines/particles/genealogy.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "engines/common/advice.h"
#include "engines/common/result_words.h"

namespace ppc {

void Kinship::Squares::add(double term, bool starts_a_sum) {
  if (starts_a_sum) *this = {0, total()};
  sum += term;
}

Kinship::Kinship(const ValueType& result, const Filter& filter) {
  constexpr size_t kMostNumbers = 32;
  const WeightTally evidence = filter.evidence();
  const double log_total = evidence.log_total();
  std::vector<double> values;
  const auto for_each_particle = [&](const auto& visit) {
    size_t last_root = SIZE_MAX;
    for (size_t i = 0; i < filter.particles().size(); ++i) {
      const Particle& particle = filter.particles()[i];
      prefetch_frame_ahead(filter.particles(), i);
      if (!particle.alive() || particle.order != evidence.order()) continue;
      values.clear();
      append_scalars(result, particle.result(), kMostNumbers, values);
      if (numbers_.size() < values.size()) numbers_.resize(values.size());
      visit(std::exp(particle.log_weight - log_total),
            std::exchange(last_root, filter.roots()[i]) != filter.roots()[i]);
    }
  };
  for_each_particle([&](double weight, bool new_family) {
    family_weights_.add(weight, new_family);
    for (size_t k = 0; k < values.size(); ++k) {
      Number& number = numbers_[k];
      number.weight += weight;
      number.mean += weight * values[k];
      number.runs.add(weight, std::exchange(number.last, values[k]) != values[k] || new_family);
    }
  });
  for (Number& number : numbers_) number.mean /= number.weight;
  for_each_particle([&](double weight, bool new_family) {
    for (size_t k = 0; k < numbers_.size(); ++k) {
      Number& number = numbers_[k];
      const double deviation = k < values.size() ? values[k] - number.mean : 0;
      number.variance += weight / number.weight * deviation * deviation;
      number.families.add(weight / number.weight * deviation, new_family);
    }
  });
}

// A number that few particles have is judged as if all had it. A constant one has only rounding to measure.
double Kinship::Number::effective_size() const {
  const double by_runs = weight / runs.total();
  const bool varies = variance > 1e-20 * mean * mean;
  return varies ? std::fmin(by_runs, variance / (weight * families.total())) : by_runs;
}

double Kinship::effective_size() const {
  double least = numbers_.empty() ? 1 / family_weights_.total() : INFINITY;
  for (const Number& number : numbers_) least = std::fmin(least, number.effective_size());
  return least;
}

bool Kinship::is_inbred() const {
  constexpr double kEnoughFamilies = 30;
  return 1 / family_weights_.total() < kEnoughFamilies;
}

double Kinship::size_beside(const Kinship& other, double share) const {
  constexpr double kMostErrors = 4;
  double least = INFINITY;
  for (size_t k = 0; k < std::min(numbers_.size(), other.numbers_.size()); ++k) {
    const Number& ours = numbers_[k];
    const Number& theirs = other.numbers_[k];
    // The gap's variance, times our effective size.
    const double spread =
        std::max(ours.variance, theirs.variance) * (1 / ours.weight + 1 / (share * theirs.weight));
    const double gap = ours.mean - theirs.mean;
    const double implied = spread / (gap * gap);
    const bool is_rounding = std::abs(gap) <= 1e-9 * std::abs(ours.mean);
    if (!is_rounding && kMostErrors * kMostErrors * implied < ours.effective_size())
      least = std::min(least, implied);
  }
  return std::max(least, 1.0);
}

void warn_of_few_particles(Job& job, double effective_size, bool contradicted) {
  const int64_t samples = job.settings().samples;
  if (!contradicted && effective_size >= std::min(100.0, static_cast<double>(samples) / 2)) return;
  job.warn_of_failure(fmt::format(
      "The particles descend from few ancestors: for part of the result, {} are worth about {:.0f}. Try more "
      "--samples{}.",
      samples, effective_size, or_method(job.model(), {"nuts", "rmh", "ais"})));
}

}  // namespace ppc
