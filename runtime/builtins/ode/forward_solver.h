// Solves a model's ODE forward in time. It holds the switches during each step, cuts the step at the first
// crossing, and starts afresh there with the new levels.
#pragma once

#include "builtins/ode/crossing_finder.h"
#include "builtins/ode/path.h"
#include "math/ode/state_scales.h"
#include "math/ode/stepper.h"

namespace ppc::ode {

// The numbers are those of compiler/prelude/ode.ppl.
enum class Outcome : uint8_t { kSolved = 0, kNoStep = 1, kEndlessSwitching = 2 };

struct Request {
  // Whether each state's absolute tolerance follows its size, because the model states none.
  [[nodiscard]] bool follows_scales() const { return absolute == 0; }

  PpcArray* y0;
  PpcArray* times;  // The first is that of y0.
  double relative;
  double absolute;
};

// The model may leave by a long jump, so everything with a destructor is a member.
class ForwardSolver : private Problem {
 public:
  ForwardSolver(PpcContext* context, ModelRates& rates, const Request& request, bool keeps_path);

  void start();
  // On to the next time asked for.
  Outcome advance(double stop);
  [[nodiscard]] std::span<const double> state() const { return stepper_.state(); }
  // Copies the path to the arena.
  const Path* keep_path();

 private:
  struct StepEnd {
    bool has_failed = false;
    std::optional<Crossing> crossing = {};
  };

  void slopes(double t, const double* y, double* result) override;
  // At a crossing it leaves the state in `y_`.
  StepEnd step(double stop);
  double size_from_rates(double stop);
  Piece add_piece();
  void cross(const Crossing& crossing);
  void stop_sliding(const Regime& old, const Watched& crossed, double instant);
  double gap_speed(const Regime& regime, Setting setting, size_t number, double instant);
  void begin_segment(const Regime& regime);
  void begin_segment_after(Setting crossed, size_t number, double gap_speed, const Regime& regime);
  // With each switch at the level that its gap gives here.
  Regime free_regime() { return {.setting = settle({}, /*certain=*/0)}; }
  Setting settle(Setting setting, size_t certain);
  Setting flipped(Setting setting, size_t number);

  PpcContext* context_;
  ModelRates& rates_;
  Field field_;
  Stepper stepper_;
  CrossingFinder finder_;
  std::optional<StateScales> scales_;
  bool keeps_path_;
  double first_time_;
  double last_time_;

  double time_;
  std::vector<double> y_;
  std::vector<double> rates_now_;
  std::vector<double> pieces_;
  std::vector<Segment> segments_;
  std::vector<Switch> proposed_;
};

}  // namespace ppc::ode
