#include "absolute_continuity/checker.h"

#include "absolute_continuity/split.h"

namespace ppc::density {

Proof check_absolute_continuity(Algebra& algebra, const Region& whole, const Values& targets) {
  const std::vector<Region> regions = split(algebra, whole);
  Proof proof{.unproved = check_domains(algebra, whole, regions)};
  for (const Region& region : regions) solve(algebra, region, targets, proof.solution);
  return proof;
}

}  // namespace ppc::density
