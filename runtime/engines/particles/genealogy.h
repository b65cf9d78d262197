#pragma once

#include <cstdint>
#include <vector>

#include "engines/job/job.h"
#include "engines/particles/filter.h"

namespace ppc {

// How many independent draws a filter's resampled particles are worth, judged from their family tree for
// the first numbers of the result. It takes the less of two measures:
//
// Copies of one ancestor count once for a number that was settled before they parted. They stand side by
// side, so that shows as a run of equal values. And the descendants of different first particles are nearly
// independent, so the spread between those families gives the error (Chan and Lai 2013).
class Kinship {
 public:
  Kinship(const ValueType& result, const Filter& filter);

  // For the number of the result that is worst off.
  [[nodiscard]] double effective_size() const;
  // With few families left, neither measure sees an error that all the particles share.
  [[nodiscard]] bool is_inbred() const;
  // The effective size that the gap to an independent filter, with `share` as many particles, implies.
  // Infinite where the two agree within their errors.
  [[nodiscard]] double size_beside(const Kinship& other, double share) const;

 private:
  // The sum of the squares of a sequence of sums.
  struct Squares {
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
    Squares runs;      // Of the weights of equal values.
    Squares families;  // Of the weighted deviations.
  };

  std::vector<Number> numbers_;
  Squares family_weights_;
};

// Always warns where a second filter has `contradicted` the first.
void warn_of_few_particles(Job& job, double effective_size, bool contradicted = false);

}  // namespace ppc
