#pragma once

#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <string>

#include "model/error.h"

namespace ppc {

// Pages are claimed only as they are used, so too many particles would get the process killed half way.
inline size_t fitting_particles(int64_t count) {
  constexpr int64_t kLeastBytesEach = 192;
  const int64_t most =
      std::min<int64_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / kLeastBytesEach, UINT32_MAX);
  if (count <= most) return static_cast<size_t>(count);
  throw Error(std::to_string(count) + " particles do not fit in memory; at most " + std::to_string(most) +
              " may. --method pcascade needs no more memory for more samples");
}

}  // namespace ppc
