// The C functions behind compiler/prelude/ode.ppl.
#include <algorithm>
#include <bit>
#include <cmath>

#include "builtins/ode/adjoint_solver.h"
#include "builtins/ode/forward_solver.h"
#include "builtins/values.h"

namespace ppc::ode {
namespace {

// The words of the result's last row. The model reads only the first.
constexpr int64_t kOutcome = 0;
constexpr int64_t kPath = 1;
constexpr int64_t kReportWords = 2;

PpcArray* new_result(PpcContext* context, const Request& request) {
  const int64_t count = request.times->length;
  PpcArray* rows = new_rows(context, count);
  for (int64_t k = 0; k < count; ++k) {
    stored_words(rows)[k].array = new_vector(context, k + 1 < count ? request.y0->length : kReportWords);
  }
  return rows;
}

PpcWord* report_of(const PpcArray* rows) { return stored_words(row_at(rows, rows->length - 1)); }

void fill_rows(ForwardSolver& solver, const Request& request, bool keeps_path, PpcArray* rows) {
  solver.start();
  Outcome outcome = Outcome::kSolved;
  for (int64_t k = 1; k < request.times->length; ++k) {
    if (outcome == Outcome::kSolved) outcome = solver.advance(real_at(request.times, k));
    PpcWord* row = stored_words(row_at(rows, k - 1));
    for (const double state : solver.state()) (row++)->real = outcome == Outcome::kSolved ? state : NAN;
  }
  report_of(rows)[kOutcome].real = static_cast<double>(outcome);
  report_of(rows)[kPath].integer =
      std::bit_cast<int64_t>(keeps_path && outcome == Outcome::kSolved ? solver.keep_path() : nullptr);
}

}  // namespace

extern "C" {

PpcArray* ppc_solve_ode(PpcContext* context, RatesCode code, PpcArray* environment, PpcArray* y0,
                        PpcArray* times, double relative, double absolute) {
  Execution& execution = Execution::of(context);
  const Request request{y0, times, relative, absolute};
  PpcArray* rows = new_result(context, request);
  const bool keeps_path = execution.mode() == Execution::Mode::kGradient;
  const int64_t mark = execution.arena().mark();
  bool has_returned = false;
  {
    ModelRates rates(context, code, environment, static_cast<size_t>(y0->length));
    ForwardSolver solver(context, rates, request, keeps_path);
    has_returned = execution.attempt([&] { fill_rows(solver, request, keeps_path, rows); });
  }
  if (!keeps_path) execution.arena().rewind(mark);
  if (!has_returned) execution.abandon();
  return rows;
}

void ppc_solve_ode_adjoint(PpcContext* context, RatesCode code, PpcArray* environment, PpcArray* y0,
                           PpcArray* times, double relative, double absolute, PpcArray* rows,
                           RatesCode pullback) {
  const auto* path = std::bit_cast<const Path*>(report_of(rows)[kPath].integer);
  if (path == nullptr) return;
  Execution& execution = Execution::of(context);
  const Request request{y0, times, relative, absolute};
  bool has_returned = false;
  {
    ModelRates rates(context, code, environment, path->states, pullback);
    AdjointSolver solver(rates, environment, request, *path, rows);
    has_returned = execution.attempt([&] { solver.run(); });
  }
  if (!has_returned) execution.abandon();
}
}

}  // namespace ppc::ode
