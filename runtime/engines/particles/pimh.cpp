// Particle independent Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010): each sweep is a
// proposal, accepted by the ratio of the evidence estimates.
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"
#include "engines/traces/proposer.h"

namespace ppc {
namespace {

class PimhChain final : public TraceChain {
 public:
  struct Report {
    void fields(auto& field) {
      field("end", end);
      field("evidence", evidence);
    }

    ChainEnd end;
    WeightTally evidence;
  };

  PimhChain(const Setup& setup, size_t particles) : TraceChain(setup), sweep_(execution_, particles) {}

  // Free sweeps may rarely reach the lowest order, so the first holds on to the start.
  void start() override {
    TraceChain::start();
    sweep_or_fail(sweep_, execution_, current_, Ancestors::kKept);
    consider_sweep();
  }

  void step(Phase phase) override {
    if (sweep_.run()) consider_sweep();
    if (has_ended()) return;
    evidence_.add(sweep_.evidence().log_mean(), sweep_.evidence().order());
    if (phase == Phase::kSampling) yield_draw();
  }

  [[nodiscard]] Report report() const { return {end(), evidence_}; }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override { archive.read_fields(*this); }
  void fields(auto& field) {
    TraceChain::fields(field);
    field("log_current_evidence", log_current_evidence_);
    field("evidence", evidence_);
  }

 private:
  void consider_sweep() {
    const WeightTally& proposed = sweep_.evidence();
    if (proposed.order() < order_) {
      current_ = sweep_.chosen_trace();
    } else if (proposed.order() == order_ &&
               metropolis_accepts(proposed.log_mean() - log_current_evidence_, execution_.rng)) {
      log_current_evidence_ = proposed.log_mean();
      current_ = sweep_.chosen_trace();
      hold_result(sweep_.chosen_result());
    }
  }

  Sweep sweep_;
  double log_current_evidence_ = kLogZero;  // The estimate of the sweep that gave the current trace.
  WeightTally evidence_;                    // Of all sweeps, accepted or not.
};

void run(Job& job) {
  const size_t particles = sweep_particles(job.settings());
  const int64_t warmup = warmup_sweeps(job.settings());
  WeightTally evidence;
  for (const PimhChain::Report& report :
       run_trace_chains<PimhChain>(job, find_starts(job), warmup, particles)) {
    evidence.add(report.evidence);
  }
  if (!evidence.is_zero() && evidence.order() == job.findings.order) {
    job.findings.log_evidence = evidence.log_mean();
  }
}

}  // namespace

Method pimh_method() {
  return {.name = "pimh",
          .summary = "particle independent Metropolis-Hastings, with the evidence",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = unweighable_draw,
          .run = run};
}

}  // namespace ppc
