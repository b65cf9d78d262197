// One chain of NUTS: its start, its warm-up and its transitions.
#pragma once

#include <cstdint>
#include <vector>

#include "engines/job/job.h"
#include "engines/nuts/tree.h"
#include "engines/nuts/warmup.h"

namespace ppc::nuts {

// Where some windows of warm-up have left a chain, and what it knows of the region around it.
struct StartingPoint {
  void fields(auto& field) {
    field("evaluations", evaluations);
    field("step", step);
    field("position", position);
    field("geometry", geometry);
    field("log_mass", log_mass);
    field("mean", mean);
  }

  int64_t evaluations = 0;
  double step = 1;
  std::vector<double> position;
  Geometry geometry;
  double log_mass = 0;       // Up to a constant that all chains share.
  std::vector<double> mean;  // Of the latest draws.
};

// A chain of NUTS that goes through some windows of warm-up. A derived class says where it starts, and what
// becomes of its transitions after warm-up.
class Chain : public ChainSampler {
 public:
  struct Setup {
    Job& job;
    const Tuning& tuning;
    const Windows& windows;
    Rng rng;
    int64_t order;  // Of the weight, which must be the same at every point.
  };

  explicit Chain(const Setup& setup);

  void end_warmup() final;
  [[nodiscard]] const Incidents& incidents() const final { return execution_.incidents(); }
  void save(ArchiveWriter& archive) const override;
  void load(const ArchiveReader& archive) override;

 protected:
  // Starts at a point of high density, whose width along each coordinate is known.
  void start_near(const std::vector<double>& position, const std::vector<double>& scales);
  void start_at(const StartingPoint& point);
  // For a start whose metric has changed since its step size was tuned.
  void bracket_step_size();
  void take_warmup_step();
  Transition take_step() { return tree_.transition(current_, leapfrog_, tuning_.max_depth); }

  [[nodiscard]] StartingPoint here() const;
  [[nodiscard]] const State& state() const { return *current_; }
  [[nodiscard]] std::span<const double> position() const {
    return numbers(current_->position, dynamics_.dimension());
  }
  [[nodiscard]] double step_size() const { return step_; }
  [[nodiscard]] const MetricEstimator& estimator() const { return estimator_; }
  [[nodiscard]] const Dynamics& dynamics() const { return dynamics_; }

  Job& job_;
  const Tuning& tuning_;
  Execution execution_;
  UnconstrainedSpace space_;

 private:
  void move_to_typical_point(const std::vector<double>& scales);
  void set_step(double step);
  void begin_window(const Window& window);
  void end_window(const Window& window);

  const Windows& windows_;
  Dynamics dynamics_;
  TreeBuilder tree_;
  StateRef current_;
  Integrator integrator_ = Integrator::kTextbook;
  double step_ = 1;
  Leapfrog leapfrog_;  // Follows from those two.

  size_t windows_done_ = 0;
  StepSizeTuner tuner_;
  MetricEstimator estimator_;
  // Of the last window that has ended.
  double mean_log_density_ = 0;
  std::vector<double> mean_position_;
};

}  // namespace ppc::nuts
