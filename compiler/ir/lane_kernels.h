// The special functions that the runtime computes for several rounds of a loop at once, each together with
// its slopes. See "Special functions in lanes" in docs/model-abi.md.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "ir/ir.h"

namespace ppc::ir {

struct LaneKernel {
  // The scalar C functions whose results it gives, in order. Its own name is the first's, with a suffix.
  std::array<std::string_view, 4> functions;
  size_t arity = 1;
};

inline constexpr auto kLaneKernels = std::to_array<LaneKernel>({
    {{"ppc_lgamma", "ppc_digamma"}},
    {{"ppc_trigamma"}},
    {{"ppc_log1mexp", "ppc_log1mexp_d1"}},
    {{"ppc_normal_cdf", "ppc_normal_cdf_d1"}},
    {{"ppc_log_normal_cdf", "ppc_log_normal_cdf_d1"}},
    {{"ppc_log_rising", "ppc_log_rising_d1", "ppc_log_rising_d2"}, 2},
    {{"ppc_log_multisets", "ppc_log_multisets_d1"}, 2},
    {{"ppc_log_gamma_tail", "ppc_log_gamma_tail_d1", "ppc_log_gamma_tail_d3"}, 4},
    {{"ppc_log_beta_tail", "ppc_log_beta_tail_d1", "ppc_log_beta_tail_d2", "ppc_log_beta_tail_d5"}, 6},
});

struct LaneResult {
  const LaneKernel* kernel;
  size_t position;
};

// Which kernel gives a scalar function's result, if any does.
std::optional<LaneResult> find_lane_result(std::string_view symbol);

// Whether a kernel computes it. Such a call is as pure as a primitive, and safe on any arguments.
bool has_lane_kernel(const Module& module, const Instruction& at);

// Whether it is a primitive or such a call.
inline bool is_arithmetic(const Module& module, const Instruction& at) {
  return is_primitive(at.op) || has_lane_kernel(module, at);
}

// Whether it is arithmetic that takes tens of instructions.
inline bool is_costly_arithmetic(const Module& module, const Instruction& at) {
  return is_costly(at.op) || has_lane_kernel(module, at);
}

}  // namespace ppc::ir
