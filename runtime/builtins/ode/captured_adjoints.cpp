#include "builtins/ode/captured_adjoints.h"

#include <algorithm>
#include <utility>

#include "execution/arrays.h"

namespace ppc::ode {
namespace {

bool holds_array(const PpcArray* array, int64_t word) {
  return array->layout != nullptr && array->layout[word % array->stride] == 'a';
}

// Data has no adjoints, and holds nothing that has.
void collect_arrays(PpcArray* array, std::vector<PpcArray*>& arrays) {
  if (array == nullptr || array->adjoints == nullptr) return;
  arrays.push_back(array);
  for (int64_t word = 0; array->layout != nullptr && word < array->length * array->stride; ++word) {
    if (holds_array(array, word)) collect_arrays(stored_words(array)[word].array, arrays);
  }
}

}  // namespace

CapturedAdjoints::CapturedAdjoints(PpcArray* environment) {
  std::vector<PpcArray*> arrays;
  collect_arrays(environment, arrays);
  std::ranges::sort(arrays);
  arrays.erase(std::unique(arrays.begin(), arrays.end()), arrays.end());
  for (PpcArray* array : arrays) {
    for (int64_t word = 0; word < array->length * array->stride; ++word) {
      if (holds_array(array, word)) continue;
      double& adjoint = array->adjoints[word];
      slots_.push_back({&adjoint, std::exchange(adjoint, 0), stored_words(array)[word].real});
    }
  }
}

bool CapturedAdjoints::track_touched() {
  const size_t before = tracked_count_;
  for (size_t i = 0; i < slots_.size(); ++i) {
    if (std::exchange(*slots_[i].adjoint, 0) != 0 && i >= before) {
      std::swap(slots_[i], slots_[tracked_count_++]);
    }
  }
  return tracked_count_ > before;
}

void CapturedAdjoints::give_back(std::span<const double> amounts) {
  for (size_t i = 0; i < slots_.size(); ++i) {
    *slots_[i].adjoint = slots_[i].saved + (i < amounts.size() ? amounts[i] : 0);
  }
}

}  // namespace ppc::ode
