// Structured results packed into Work::totals, which is what crosses threads and ranks.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace ppc {

struct TotalsWriter {
  template <class Number>
  void put(Number number) {
    totals.push_back(static_cast<double>(number));
  }
  void put_all(const std::vector<double>& numbers) {
    put(numbers.size());
    totals.insert(totals.end(), numbers.begin(), numbers.end());
  }

  std::vector<double> totals;
};

struct TotalsReader {
  template <class Number = double>
  Number get() {
    const double number = rest.front();
    rest = rest.subspan(1);
    return static_cast<Number>(number);
  }
  std::vector<double> get_all() {
    const auto count = get<size_t>();
    const std::span<const double> numbers = rest.first(count);
    rest = rest.subspan(count);
    return {numbers.begin(), numbers.end()};
  }

  std::span<const double> rest;
};

}  // namespace ppc
