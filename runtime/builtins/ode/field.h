// The smooth vector field that holds between two crossings of switches, and its pullback.
//
// Usually that is the right-hand side with its switches held. But the rates on both sides of a switch may
// point towards it, as when a pump empties a tank faster than it fills. The solution then slides along the
// switch, with the mix of the two rates that keeps the gap still (Filippov 1988):
//
//   f = (1 - share) f_before + share f_beyond,   share = gap'_before / (gap'_before - gap'_beyond).
#pragma once

#include "builtins/ode/model_rates.h"

namespace ppc::ode {

struct Regime {
  [[nodiscard]] bool slides() const { return !beyond.empty(); }

  Setting setting;
  // While sliding: the setting on the other side, and the switch between them.
  Setting beyond = {};
  size_t surface = 0;
  // A time in which every gap is as good as linear, for central differences.
  double instant = 0;
};

// A switch of a regime.
struct Watched {
  enum class Side : uint8_t { kOwn, kBeyond, kShare };  // The share ends sliding as it leaves [0, 1).

  Switch reading;
  Side side;
  size_t number;
};

class Field {
 public:
  explicit Field(ModelRates& rates);

  void evaluate(const Regime& regime, double t, State y, double* rates) {
    regime.slides() ? evaluate_sliding(regime, t, y, rates) : rates_.evaluate(t, y, regime.setting, rates);
  }
  // As ModelRates::pull_back.
  void pull_back(const Regime& regime, double t, State y, const double* weights) {
    regime.slides() ? pull_back_sliding(regime, t, y, weights)
                    : rates_.pull_back(t, y, regime.setting, weights);
  }
  // Everything that can end the regime.
  void watch(const Regime& regime, double t, State y, std::vector<Watched>& watched);
  // How fast a gap changes as the state moves at these rates.
  double gap_speed(Setting setting, size_t number, double t, State y, const double* rates, double instant);

 private:
  struct Mix {
    double share;
    double speed_of_difference;  // Of the gap, along f_beyond - f_before.
  };

  // Leaves the rates of the two sides in `before_` and `beyond_`.
  Mix find_mix(const Regime& regime, double t, State y);
  void evaluate_sliding(const Regime& regime, double t, State y, double* rates);
  void pull_back_sliding(const Regime& regime, double t, State y, const double* weights);
  // Leaves the state that `rates` lead to at time `to` in `moved_`.
  State move(double t, State y, const double* rates, double to);

  ModelRates& rates_;
  // Scratch space, each with a number for every state.
  std::vector<double> before_;
  std::vector<double> beyond_;
  std::vector<double> moved_;
  std::vector<double> weights_;
  std::vector<double> shared_weights_;
  std::vector<double> argument_;
};

}  // namespace ppc::ode
