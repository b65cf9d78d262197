#include <doctest/doctest.h>

#include <vector>

#include "engines/traces/trace.h"

TEST_CASE("addresses are padded as in the example of the Anglican paper") {
  ppc::Addresser addresser(4);
  std::vector<int64_t> occurrences;
  for (const int64_t site : {1, 2, 1, 1, 2, 2, 3}) occurrences.push_back(addresser.next_occurrence(site));
  CHECK(occurrences == std::vector<int64_t>{0, 0, 16, 17, 16, 17, 0});
}
