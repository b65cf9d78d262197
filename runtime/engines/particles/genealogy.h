// What a particle filter's family tree says of its error.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/job/job.h"
#include "engines/particles/filter.h"

namespace ppc {

// The effective sample size of a filter's resampled particles, estimated from their genealogy for the first
// numbers of the result. It takes the smaller of two measures:
//
// Copies of one ancestor count once for a number that was settled before they parted. They stand side by
// side, so that shows as a run of equal values. And the descendants of different first particles are nearly
// independent, so the spread between those families gives the error (Chan and Lai 2013).
class Genealogy {
 public:
  Genealogy(const ValueType& result, const Filter& filter);

  // For the number of the result that is worst off.
  [[nodiscard]] double effective_size() const;
  // With few families left, neither measure sees an error that all the particles share.
  [[nodiscard]] bool has_few_ancestors() const;
  // The effective size that the gap to an independent filter, with `share` as many particles, implies.
  // Infinite where the two agree within their errors.
  [[nodiscard]] double ess_implied_by(const Genealogy& other, double share) const;

 private:
  // The sum of the squares of a sequence of sums.
  struct SumOfSquaredSums {
    void add(double term, bool starts_a_sum);
    [[nodiscard]] double total() const { return earlier + sum * sum; }

    double sum = 0;
    double earlier = 0;
  };
  struct Number {
    [[nodiscard]] double effective_size() const;

    double weight = 0;  // Of the particles that have it.
    double mean = 0;
    double variance = 0;
    double last = 0;
    SumOfSquaredSums runs;      // Of the weights of equal values.
    SumOfSquaredSums families;  // Of the weighted deviations.
  };

  std::vector<Number> numbers_;
  SumOfSquaredSums family_weights_;
};

// Always warns where a second filter has `contradicted` the first.
void warn_of_few_particles(Job& job, double effective_size, bool contradicted = false);

}  // namespace ppc
