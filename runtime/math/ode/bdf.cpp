#include "math/ode/bdf.h"

#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace ppc::ode {
namespace {

// At one tolerance these formulas gather a larger error than Dormand and Prince's, which keep their more
// accurate result. CVODES refuses a tolerance near rounding.
constexpr double kTightening = 0.1;
constexpr double kLeastRelative = 1e-14;
// Within a step, the times that the length may be cut for either cause.
constexpr int kMostFailures = 30;
constexpr int kRecoverableFailure = 1;

std::span<double> elements(N_Vector vector) {
  return {NV_DATA_S(vector), static_cast<size_t>(NV_LENGTH_S(vector))};
}

}  // namespace

struct Bdf::Sundials {
  Sundials() { SUNContext_Create(nullptr, &context); }
  Sundials(const Sundials&) = delete;
  Sundials& operator=(const Sundials&) = delete;
  ~Sundials() {
    CVodeFree(&solver);
    SUNLinSolFree(linear_solver);
    SUNMatDestroy(jacobian);
    for (N_Vector vector : vectors) N_VDestroy(vector);
    SUNContext_Free(&context);
  }

  N_Vector view(std::span<double> numbers) {
    return vectors.emplace_back(N_VMake_Serial(std::ssize(numbers), numbers.data(), context));
  }

  SUNContext context = nullptr;
  void* solver = nullptr;
  SUNMatrix jacobian = nullptr;
  SUNLinearSolver linear_solver = nullptr;
  std::vector<N_Vector> vectors;
  N_Vector states = nullptr;
  N_Vector integrals = nullptr;  // Null without any.
  N_Vector derivative = nullptr;
};

Bdf::Bdf(Problem& problem)
    : problem_(problem),
      relative_(std::max(kTightening * problem.relative, kLeastRelative)),
      state_(problem.size()),
      slopes_(problem.size()),
      sundials_(std::make_unique<Sundials>()) {
  Sundials& s = *sundials_;
  const size_t states = problem.states;

  s.states = s.view(std::span(state_).first(states));
  s.derivative = s.view(std::span(slopes_).first(states));
  s.solver = CVodeCreate(CV_BDF, s.context);
  const auto state_slopes = [](double t, N_Vector y, N_Vector result, void* self) {
    return static_cast<Bdf*>(self)->evaluate(t, NV_DATA_S(y), /*first=*/0, elements(result))
               ? 0
               : kRecoverableFailure;
  };
  CVodeInit(s.solver, state_slopes, 0, s.states);
  CVodeSetUserData(s.solver, this);
  CVodeSetErrFile(s.solver, nullptr);
  CVodeWFtolerances(s.solver, [](N_Vector y, N_Vector weights, void* self) {
    static_cast<Bdf*>(self)->weigh_errors(elements(y), elements(weights));
    return 0;
  });
  CVodeSetMaxErrTestFails(s.solver, kMostFailures);
  CVodeSetMaxConvFails(s.solver, kMostFailures);
  const auto order = static_cast<sunindextype>(states);
  s.jacobian = SUNDenseMatrix(order, order, s.context);
  s.linear_solver = SUNLinSol_Dense(s.states, s.jacobian, s.context);
  CVodeSetLinearSolver(s.solver, s.linear_solver, s.jacobian);
  if (states < problem.size()) add_integrals();
}

// CVODES calls them quadratures. They stay out of the Jacobian, but are under error control.
void Bdf::add_integrals() {
  Sundials& s = *sundials_;
  const size_t states = problem_.states;
  s.integrals = s.view(std::span(state_).subspan(states));
  const auto integrands = [](double t, N_Vector y, N_Vector result, void* self) {
    Bdf& bdf = *static_cast<Bdf*>(self);
    return bdf.evaluate(t, NV_DATA_S(y), bdf.problem_.states, elements(result)) ? 0 : kRecoverableFailure;
  };
  CVodeQuadInit(s.solver, integrands, s.integrals);
  std::vector<double> absolute = problem_.absolute;
  for (double& tolerance : absolute) tolerance *= kTightening;
  CVodeQuadSVtolerances(s.solver, relative_, s.view(std::span(absolute).subspan(states)));
  CVodeSetQuadErrCon(s.solver, SUNTRUE);
}

Bdf::~Bdf() = default;

// Gives the slopes from number `first` on. False if one is not finite.
bool Bdf::evaluate(double t, const double* y, size_t first, std::span<double> result) {
  problem_.slopes(t, y, slopes_.data());
  std::copy_n(&slopes_[first], result.size(), result.begin());
  return std::ranges::all_of(result, [](double slope) { return std::isfinite(slope); });
}

// CVODES asks before each step, so it sees the problem's tolerances change.
void Bdf::weigh_errors(std::span<const double> y, std::span<double> weights) const {
  for (size_t i = 0; i < y.size(); ++i) {
    weights[i] = 1 / (relative_ * std::abs(y[i]) + kTightening * problem_.absolute[i]);
  }
}

void Bdf::restart(double t, std::span<const double> y, double first_length) {
  const Sundials& s = *sundials_;
  time_ = t;
  std::ranges::copy(y, state_.begin());
  CVodeReInit(s.solver, t, s.states);
  if (s.integrals != nullptr) CVodeQuadReInit(s.solver, s.integrals);
  CVodeSetInitStep(s.solver, first_length);
}

bool Bdf::step(double stop, double longest) {
  const Sundials& s = *sundials_;
  last_start_ = time_;
  CVodeSetStopTime(s.solver, stop);
  CVodeSetMaxStep(s.solver, longest);
  if (CVode(s.solver, stop, s.states, &time_, CV_ONE_STEP) < 0) return false;
  if (s.integrals != nullptr) CVodeGetQuadDky(s.solver, time_, 0, s.integrals);
  return time_ > last_start_;
}

// Taylor's series of the solver's own polynomial, about the start of the step.
void Bdf::describe_step(double* piece) const {
  const Sundials& s = *sundials_;
  const double length = time_ - last_start_;
  piece[Piece::kStart] = last_start_;
  piece[Piece::kLength] = length;
  int order = 0;
  CVodeGetLastOrder(s.solver, &order);
  double factor = 1;
  for (int k = 0; k < static_cast<int>(Piece::kTerms); ++k) {
    const bool has_term = k <= order && CVodeGetDky(s.solver, last_start_, k, s.derivative) == CV_SUCCESS;
    for (size_t i = 0; i < problem_.states; ++i) {
      piece[Piece::kHeader + k * problem_.states + i] = has_term ? factor * slopes_[i] : 0;
    }
    factor *= length / (k + 1);
  }
}

}  // namespace ppc::ode
