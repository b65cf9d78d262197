#include "random/rng.h"

#include <Random123/threefry.h>

#include <boost/random/exponential_distribution.hpp>
#include <boost/random/normal_distribution.hpp>

namespace ppc {

Rng::Rng(uint64_t seed, uint64_t first, uint64_t second, uint64_t third) {
  const r123::Threefry4x64::ctr_type counter = {{first, second, third, 0}};
  const r123::Threefry4x64::key_type key = {{seed, 0, 0, 0}};
  const auto bits = r123::Threefry4x64()(counter, key);
  state_ = {bits[0], bits[1], bits[2], bits[3]};
}

// Boost's samplers for both are ziggurats, which keep no state between calls.
[[gnu::flatten]] double Rng::normal() { return boost::random::normal_distribution<double>()(*this); }

[[gnu::flatten]] double Rng::exponential() {
  return boost::random::exponential_distribution<double>()(*this);
}

}  // namespace ppc
