// Calls a model's right-hand side, and its pullback, with the switches held.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "builtins/ode/switches.h"
#include "execution/execution.h"
#include "math/ode/problem.h"

namespace ppc::ode {

// The right-hand side writes to `rates`. Its pullback reads their adjoints, and adds to those of `y` and of
// what `environment` holds.
using RatesCode = void (*)(PpcContext*, PpcArray* environment, double t, PpcArray* y, PpcArray* rates);

using State = std::span<const double>;

// An array of reals that the model never frees or updates in place, so that one serves every call.
class LentArray {
 public:
  explicit LentArray(size_t length);

  PpcArray* array() { return reinterpret_cast<PpcArray*>(words_.data()); }
  double* values() { return &words_[kHeaderWords]; }
  double* adjoints() { return array()->adjoints; }

 private:
  static constexpr size_t kHeaderWords = sizeof(PpcArray) / sizeof(double);
  std::vector<double> words_;
};

// The model may leave any call by a long jump.
class ModelRates {
 public:
  ModelRates(PpcContext* context, RatesCode code, PpcArray* environment, size_t states,
             RatesCode pullback = nullptr);

  [[nodiscard]] size_t states() const { return states_; }
  // Where the model reads its arguments. What is passed in these is not copied.
  std::span<double> state_buffer() { return {y_.values(), states_}; }
  std::span<double> weight_buffer() { return {rates_.adjoints(), states_}; }

  // Where a held arm has no value, the switches go free, and that is noted.
  void evaluate(double t, State y, Setting setting, double* rates) {
    call(code_, t, y, setting, setting.size());
    if (!setting.empty()) free_switches_if_overshot(t, y);
    const double* written = rates_.values();
    for_each_index(y.size(), [&](size_t i) { rates[i] = written[i]; });
  }
  // Whether they have since the last call.
  bool take_overshot() { return std::exchange(overshot_, false); }
  // The switches at a point, valid until the next call. See Switchboard::hold.
  Setting read_switches(double t, State y, Setting setting, size_t certain = SIZE_MAX);

  // These two gather a gradient, of the weighted rates or of a gap. That in what the function captured goes
  // to its adjoints, and that in y waits for `take_gradient`.
  void pull_back(double t, State y, Setting setting, const double* weights) {
    double* adjoints = rates_.adjoints();
    if (weights != adjoints) for_each_index(y.size(), [&](size_t i) { adjoints[i] = weights[i]; });
    call(pullback_, t, y, setting, setting.size());
  }
  void pull_back_gap(double t, State y, Setting setting, size_t number, double weight);
  void take_gradient(std::span<double> of_states) {
    double* adjoints = y_.adjoints();
    for_each_index(of_states.size(), [&](size_t i) { of_states[i] = std::exchange(adjoints[i], 0); });
  }

 private:
  void call(RatesCode code, double t, State y, Setting setting, size_t certain) {
    switchboard_.hold(setting, certain);
    double* values = y_.values();
    if (y.data() != values) for_each_index(y.size(), [&](size_t i) { values[i] = y[i]; });
    const int64_t mark = execution_.arena().mark();
    execution_.retain(environment_);
    code(&execution_, environment_, t, y_.array(), rates_.array());
    execution_.arena().rewind(mark);
  }
  void free_switches_if_overshot(double t, State y);

  Execution& execution_;
  RatesCode code_;
  RatesCode pullback_;
  PpcArray* environment_;
  size_t states_;
  Switchboard switchboard_;
  bool overshot_ = false;
  LentArray y_;
  LentArray rates_;
};

}  // namespace ppc::ode
