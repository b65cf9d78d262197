// Particle Gibbs (Andrieu, Doucet and Holenstein 2010): iterated conditional SMC. Each step is a particle
// filter in which one particle repeats the current trace, and the next trace is drawn from its final
// particles.
#include "engines/common/obstacles.h"
#include "engines/methods.h"
#include "engines/particles/particle_mcmc.h"
#include "engines/particles/sweep.h"
#include "engines/traces/chains.h"

namespace ppc {

namespace {

class ParticleGibbsChain final : public TraceChain {
 public:
  struct Report {
    void fields(auto& field) { field("end", end); }

    ChainEnd end;
  };

  ParticleGibbsChain(const Setup& setup, size_t particles, Ancestors ancestors)
      : TraceChain(setup), sweep_(execution_, particles), ancestors_(ancestors) {}

  // A start from the prior can take long to shake off, and a free sweep's choice is far better.
  void start() override {
    TraceChain::start();
    if (sweep_.run() && sweep_.evidence().order() == order_) current_ = sweep_.chosen_trace();
  }

  void step(Phase phase) override {
    sweep_or_fail(sweep_, execution_, current_, ancestors_);
    current_ = sweep_.chosen_trace();
    if (has_ended() || phase == Phase::kWarmup) return;
    hold_result(sweep_.chosen_result());
    yield_draw();
  }

  [[nodiscard]] Report report() const { return {end()}; }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override { archive.read_fields(*this); }

 private:
  Sweep sweep_;
  Ancestors ancestors_;
};

}  // namespace

void run_particle_gibbs(Job& job, Ancestors ancestors) {
  const size_t particles = sweep_particles(job.settings());
  run_trace_chains<ParticleGibbsChain>(job, find_starts(job), warmup_sweeps(job.settings()), particles,
                                       ancestors);
}

Method pgibbs_method() {
  return {.name = "pgibbs",
          .summary = "particle Gibbs: a chain of particle filters that each keep the last draw",
          .spreads_over_ranks = true,
          .gives_log_likelihoods = true,
          .obstacle = unweighable_draw,
          .run = [](Job& job) { run_particle_gibbs(job, Ancestors::kKept); }};
}

}  // namespace ppc
