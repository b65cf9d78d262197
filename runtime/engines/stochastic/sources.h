#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "execution/execution.h"

namespace ppc {

// The draws of a stochastic program that are no coordinates (Tolpin and Dobkin 2020), and gradients given
// them. Nondet draws come straight from their sources. The others, called latent here, follow their
// conditional distribution by Metropolis-Hastings with the source as the proposal, which needs no density.
// The draws of serial sources are proposed all at once.
class Sources {
 public:
  // Takes over the execution's hooks.
  explicit Sources(Execution& execution);

  [[nodiscard]] bool has_nondet() const { return has_nondet_; }

  // Latent draws must settle anew after each change of the nondet ones.
  static constexpr int64_t kSweepsToSettle = 10;
  [[nodiscard]] int64_t usual_sweeps() const { return has_nondet_ ? kSweepsToSettle : 1; }

  // The next run or gradient draws the nondet values afresh.
  void forget_nondet();
  // Gives each latent draw about `sweeps` chances to change. False if the position has weight zero.
  bool update_latent(std::span<const double> position, int64_t sweeps);
  // Throws Error if a latent draw's bounds move with the position, which the gradients cannot see.
  void require_fixed_supports(std::span<const double> position);
  // With the draws as they are. False if it is not finite.
  bool gradient(std::span<const double> position, std::span<double> derivative);
  // Null if it cannot be computed.
  const PpcWord* result(std::span<const double> position);

  // At the last gradient that was finite.
  [[nodiscard]] double log_density() const { return last_finite_.log_density; }
  [[nodiscard]] int64_t order() const { return last_finite_.order; }
  [[nodiscard]] int64_t evaluations() const { return evaluations_; }
  // Of the proposals for latent draws.
  [[nodiscard]] double acceptance() const { return proposals_ > 0 ? acceptances_ / proposals_ : 1; }
  void end_warmup() { serial_acceptances_in_warmup_ = serial_acceptances_; }
  // How often the serial draws have changed since then. Infinite without any.
  [[nodiscard]] double serial_renewals() const;

  void fields(auto& field) {
    field("current", current_);
    field("last_finite", last_finite_);
    field("steps_in_sweep", steps_in_sweep_);
    field("evaluations", evaluations_);
    field("proposals", proposals_);
    field("acceptances", acceptances_);
    field("serial_proposals", serial_proposals_);
    field("serial_acceptances", serial_acceptances_);
    field("serial_acceptances_in_warmup", serial_acceptances_in_warmup_);
  }

 private:
  // An execution's running log density and order.
  struct Level {
    void fields(auto& field) {
      field("log_density", log_density);
      field("order", order);
    }

    double log_density;
    int64_t order;
  };
  struct Draw {
    void fields(auto& field) {
      field("value", value.integer);
      field("log_density", log_density);
      field("before", before);
      field("fresh", fresh);
      field("lower", bounds.first);
      field("upper", bounds.second);
    }

    PpcWord value;
    double log_density = 0;
    Level before = {};   // Without its own density.
    bool fresh = false;  // To be drawn again by the next run.
    std::pair<double, double> bounds = {};
  };
  struct State {
    void fields(auto& field) {
      field("draws", draws);
      field("end", end);
      field("log_proposal", log_proposal);
    }

    std::vector<std::vector<Draw>> draws;  // By site and occurrence.
    Level end = {};
    double log_proposal = 0;  // Of the draws that the last run made afresh.
  };

  static Sources& of(PpcContext* context) { return *static_cast<Sources*>(Execution::of(context).engine); }
  static bool choose(PpcContext* context, int64_t site, double lower, double upper);
  static void record(PpcContext* context, int64_t site, double log_density);

  // Without nuisance or nondet draws the gradient is exact, and has any discrete draws summed out.
  [[nodiscard]] bool is_deterministic() const {
    return execution_.model().code->stochastic_gradient == nullptr;
  }
  void begin(State& state, std::span<const double> position);
  bool run(State& state);
  bool make_current_possible();
  void update_together(size_t site);
  void update_one();
  void update_serial();
  void forget_serial(State& state) const;
  bool accepts_proposal(double log_correction);
  [[nodiscard]] size_t count_single(const State& state) const;

  Execution& execution_;
  const std::vector<Site>& sites_;
  std::vector<size_t> local_sites_;   // Latent, and all their draws can be updated in one run.
  std::vector<size_t> single_sites_;  // The other latent ones.
  std::vector<size_t> serial_sites_;  // Latent too, and in neither of those.
  bool has_nondet_ = false;
  bool has_latent_ = false;
  State current_;
  State proposal_;
  Level last_finite_ = {};
  size_t steps_in_sweep_ = 0;
  int64_t evaluations_ = 0;
  double proposals_ = 0;
  double acceptances_ = 0;
  double serial_proposals_ = 0;
  double serial_acceptances_ = 0;
  double serial_acceptances_in_warmup_ = 0;

  // About the run under way.
  State* state_ = nullptr;
  std::span<const double> position_;
  size_t next_coordinate_ = 0;
  std::vector<size_t> reached_;
  double log_prior_ = 0;
};

}  // namespace ppc
