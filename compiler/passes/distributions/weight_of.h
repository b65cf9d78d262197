// An infinitesimal weight r * eps^n, as the values log r and n.
#pragma once

#include <optional>

#include "ir/views.h"

namespace ppc {

struct Weight {
  static constexpr size_t kWords = 2;

  ir::Value log;
  ir::Value order;

  static Weight from(const ir::Values& words) { return {words[0], words[1]}; }
  [[nodiscard]] ir::Values words() const { return {log, order}; }
};

// What a Score or an Observe multiplies the weight by. The values of an Observe belong to its family's code.
inline std::optional<Weight> weight_of(const ir::Module& module, const ir::Instruction& at) {
  if (const auto score = ir::as<ir::ScoreOp>(at)) return Weight{score->log_probability(), score->order()};
  if (const auto observe = ir::as<ir::ObserveOp>(at)) return Weight::from(observe->weight(module).yields);
  return {};
}

}  // namespace ppc
