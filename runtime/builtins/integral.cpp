// Quadrature of a model's function, for compiler/prelude/numerics.ppl.
#include <cmath>
#include <vector>

#include "builtins/values.h"
#include "math/log_quadrature.h"

namespace ppc {
namespace {

using IntegrandCode = double (*)(PpcContext*, PpcArray* environment, double x);

std::vector<double> to_vector(const PpcArray* array) {
  std::vector<double> values(static_cast<size_t>(array->length));
  for (int64_t i = 0; i < array->length; ++i) values[i] = real_at(array, i);
  return values;
}

// Only a gradient has use for the nodes.
std::vector<double> describe(const LogQuadrature& quadrature, bool with_nodes) {
  std::vector<double> numbers = {quadrature.log_integral()};
  if (!with_nodes) return numbers;
  for (const LogQuadrature::Node& node : quadrature.nodes()) {
    numbers.insert(numbers.end(), {static_cast<double>(node.segment + 1),
                                   static_cast<double>(node.origin + 1), node.distance, node.log_weight});
  }
  return numbers;
}

}  // namespace

extern "C" PpcArray* ppc_integrate(PpcContext* context, IntegrandCode code, PpcArray* environment,
                                   PpcArray* breaks) {
  Execution& execution = Execution::of(context);
  const auto log_integrand = [=](double x) {
    const int64_t mark = ppc_arena_mark(context);
    ppc_retain(context, environment);
    const double value = code(context, environment, x);
    ppc_arena_rewind(context, mark);
    return value;
  };
  {
    LogQuadrature quadrature(log_integrand, to_vector(breaks));
    std::vector<double> numbers = {NAN};
    PpcArray* result = nullptr;
    const bool completed = execution.attempt([&] {
      if (quadrature.run()) numbers = describe(quadrature, execution.mode() == Execution::Mode::kGradient);
      result = to_array(context, numbers);
    });
    if (completed) return result;
  }
  execution.abandon();
}

}  // namespace ppc
