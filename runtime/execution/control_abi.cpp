// The functions of model_abi.h that end an execution or reach outside it.
#include <array>
#include <charconv>

#include "execution/execution.h"

using ppc::Execution;

void ppc_fail(PpcContext* context, int64_t fault, double first, double second) {
  Execution::of(context).fail(fault, first, second);
}

void ppc_reject(PpcContext* context, int64_t place) {
  Execution::of(context).count_rejection(place);
  Execution::of(context).abandon();
}

void ppc_poll(PpcContext* context, int64_t place) { Execution::of(context).poll(place); }

void ppc_print_int(PpcContext* context, int64_t value) {
  Execution::of(context).printed_line() += std::to_string(value);
}

void ppc_print_real(PpcContext* context, double value) {
  std::array<char, 32> text{};
  const auto written = std::to_chars(text.data(), text.data() + text.size(), value);
  Execution::of(context).printed_line().append(text.data(), written.ptr);
}

void ppc_print_string(PpcContext* context, int64_t index) {
  Execution& execution = Execution::of(context);
  execution.printed_line() += execution.model().strings[static_cast<size_t>(index)];
}

void ppc_print_line(PpcContext* context) { Execution::of(context).print_line(); }

void ppc_enter_source(PpcContext* context) { Execution::of(context).enter_source(); }

void ppc_leave_source(PpcContext* context) { Execution::of(context).leave_source(); }

int64_t ppc_claim_source(PpcContext* context, int64_t source) {
  return Execution::of(context).claim_source(source);
}
