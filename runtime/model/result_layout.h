// Names for the scalars of a result: `value`, `theta[1]`, `m[1,2]`, `a.b`.
#pragma once

#include <string>
#include <vector>

#include "model/description.h"
#include "ppc/model_abi.h"

namespace ppc {

struct ResultNumber {
  std::string name;
  double value = 0;
  int64_t word = 0;  // Its index in Description::target_signs.
};

// The numbers of an execution's result, in the order that PpcContext::target_index counts them.
std::vector<ResultNumber> result_numbers(const ValueType& type, const PpcWord* result);

// The name of a field or, from 1, an element of the value called `name`. The result itself has no name.
std::string field_name(const std::string& name, const std::string& field);
std::string element_name(const std::string& name, int64_t index);

}  // namespace ppc
