#include "ir/lane_kernels.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/views.h"

namespace ppc::ir {

std::optional<LaneResult> find_lane_result(std::string_view symbol) {
  if (symbol.empty()) return {};
  for (const LaneKernel& kernel : kLaneKernels) {
    const auto* found = std::ranges::find(kernel.functions, symbol);
    if (found != kernel.functions.end())
      return LaneResult{&kernel, static_cast<size_t>(found - kernel.functions.begin())};
  }
  return {};
}

bool has_lane_kernel(const Module& module, const Instruction& at) {
  if (is_costly(at.op)) return find_lane_result(primitive(at.op).symbol).has_value();
  const Extern* function = extern_of(module, at);
  return function != nullptr && !function->is_users && find_lane_result(function->symbol).has_value();
}

}  // namespace ppc::ir
