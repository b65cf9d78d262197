#include "engines/particles/genealogy.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/advice.h"
#include "engines/common/result_words.h"

namespace ppc {

void Genealogy::SumOfSquaredSums::add(double term, bool starts_a_sum) {
  if (starts_a_sum) {
    earlier = total();
    sum = 0;
  }
  sum += term;
}

Genealogy::Genealogy(const ValueType& result, const Filter& filter) {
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
      const bool new_family = filter.roots()[i] != last_root;
      last_root = filter.roots()[i];
      visit(std::exp(particle.log_weight - log_total), new_family);
    }
  };
  for_each_particle([&](double weight, bool new_family) {
    family_weights_.add(weight, new_family);
    for (size_t k = 0; k < values.size(); ++k) {
      Number& number = numbers_[k];
      number.weight += weight;
      number.mean += weight * values[k];
      number.runs.add(weight, new_family || number.last != values[k]);
      number.last = values[k];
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
double Genealogy::Number::effective_size() const {
  const double by_runs = weight / runs.total();
  constexpr double kSquaredRounding = 1e-20;
  const bool varies = variance > kSquaredRounding * mean * mean;
  return varies ? std::fmin(by_runs, variance / (weight * families.total())) : by_runs;
}

double Genealogy::effective_size() const {
  double least = numbers_.empty() ? 1 / family_weights_.total() : INFINITY;
  for (const Number& number : numbers_) least = std::fmin(least, number.effective_size());
  return least;
}

bool Genealogy::has_few_ancestors() const {
  constexpr double kEnoughFamilies = 30;
  return 1 / family_weights_.total() < kEnoughFamilies;
}

double Genealogy::ess_implied_by(const Genealogy& other, double share) const {
  constexpr double kMostErrors = 4;
  constexpr double kRounding = 1e-9;
  double least = INFINITY;
  for (size_t k = 0; k < std::min(numbers_.size(), other.numbers_.size()); ++k) {
    const Number& ours = numbers_[k];
    const Number& theirs = other.numbers_[k];
    // The gap's variance, times our effective size.
    const double spread =
        std::max(ours.variance, theirs.variance) * (1 / ours.weight + 1 / (share * theirs.weight));
    const double gap = ours.mean - theirs.mean;
    const double implied = spread / (gap * gap);
    const bool is_rounding = std::abs(gap) <= kRounding * std::abs(ours.mean);
    if (!is_rounding && kMostErrors * kMostErrors * implied < ours.effective_size()) {
      least = std::min(least, implied);
    }
  }
  return std::max(least, 1.0);
}

void warn_of_few_particles(Job& job, double effective_size, bool contradicted) {
  const int64_t samples = job.settings().samples;
  if (!contradicted && effective_size >= std::min(kLeastEffectiveSize, static_cast<double>(samples) / 2)) {
    return;
  }
  job.warn_of_failure(
      fmt::format("The particles descend from few ancestors: for part of the result, {} particles have an "
                  "effective sample size of only about {:.0f}. Try more --samples{}.",
                  samples, effective_size, suggest_methods(job.model(), {"nuts", "rmh", "ais"})));
}

}  // namespace ppc
