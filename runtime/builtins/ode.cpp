// Adaptive Dormand-Prince steps, for compiler/prelude/numerics.ppl.
#include <algorithm>
#include <boost/numeric/odeint/stepper/controlled_runge_kutta.hpp>
#include <boost/numeric/odeint/stepper/runge_kutta_dopri5.hpp>
#include <cmath>
#include <vector>

#include "builtins/values.h"

namespace ppc {
namespace {

namespace odeint = boost::numeric::odeint;

using State = std::vector<double>;
using Stepper = odeint::controlled_runge_kutta<odeint::runge_kutta_dopri5<State>>;
using RatesCode = PpcArray* (*)(PpcContext*, PpcArray* environment, double t, PpcArray* y);

// Between two of the times asked for.
constexpr int kMostSteps = 10000;

class OdeSolver {
 public:
  OdeSolver(PpcContext* context, RatesCode code, PpcArray* environment, double relative, double absolute)
      : context_(context),
        code_(code),
        environment_(environment),
        stepper_(Stepper::error_checker_type(absolute, relative)) {}

  // The model's function may jump out of this, so everything with a destructor is a member.
  PpcArray* solve(const PpcArray* y0, double t0, const PpcArray* times) {
    state_.resize(static_cast<size_t>(y0->length));
    for (int64_t i = 0; i < y0->length; ++i) state_[i] = real_at(y0, i);
    rates_ = next_state_ = next_rates_ = state_;
    evaluate(state_, rates_, t0);
    PpcArray* rows = new_rows(context_, 2 * times->length);
    bool failed = false;
    for (int64_t i = 0; i < times->length; ++i) {
      failed = failed || !advance(i == 0 ? t0 : real_at(times, i - 1), real_at(times, i));
      if (failed) {
        std::ranges::fill(state_, NAN);
        fractions_.clear();
      }
      stored_words(rows)[2 * i].array = to_array(context_, state_);
      stored_words(rows)[2 * i + 1].array = to_array(context_, fractions_);
    }
    return rows;
  }

 private:
  void evaluate(const State& y, State& rates, double t) const {
    const int64_t mark = ppc_arena_mark(context_);
    ppc_retain(context_, environment_);
    PpcArray* result = code_(context_, environment_, t, to_array(context_, y));
    for (int64_t i = 0; i < result->length; ++i) rates[i] = real_at(result, i);
    ppc_release(context_, result);
    ppc_arena_rewind(context_, mark);
  }

  bool advance(double start, double end) {
    const auto system = [this](const State& y, State& rates, double t) { evaluate(y, rates, t); };
    const auto is_finite = [](double x) { return std::isfinite(x); };
    fractions_.clear();
    if (step_ == 0) step_ = (end - start) / 8;
    double t = start;
    for (int tries = 0; t < end; ++tries) {
      // Equal steps to the end, so that the last is no sliver.
      const double steps_left = std::ceil((end - t) / step_);
      const double tried = (end - t) / std::max(steps_left, 1.0);
      if (tries == kMostSteps || !(t + tried > t)) return false;
      double reached = t;
      step_ = tried;
      if (stepper_.try_step(system, state_, rates_, reached, next_state_, next_rates_, step_) !=
          odeint::success)
        continue;
      if (!std::ranges::all_of(next_state_, is_finite) || !std::ranges::all_of(next_rates_, is_finite)) {
        step_ = tried / 4;  // Odeint's error test lets NaN pass.
        continue;
      }
      state_.swap(next_state_);
      rates_.swap(next_rates_);
      t = steps_left <= 1 ? end : reached;
      fractions_.push_back((t - start) / (end - start));
    }
    return true;
  }

  PpcContext* context_;
  RatesCode code_;
  PpcArray* environment_;
  Stepper stepper_;
  State state_, rates_, next_state_, next_rates_;
  std::vector<double> fractions_;
  double step_ = 0;
};

}  // namespace

extern "C" PpcArray* ppc_solve_ode(PpcContext* context, RatesCode code, PpcArray* environment, PpcArray* y0,
                                   double t0, PpcArray* times, double relative, double absolute) {
  Execution& execution = Execution::of(context);
  PpcArray* result = nullptr;
  {
    OdeSolver solver(context, code, environment, relative, absolute);
    if (execution.attempt([&] { result = solver.solve(y0, t0, times); })) return result;
  }
  execution.abandon();
}

}  // namespace ppc
