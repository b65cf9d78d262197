// The one loop that drives every sampler. It counts the steps, and sees to stops, progress and snapshots.
#include <chrono>
#include <string>

#include "engines/job/job.h"

namespace ppc {
namespace {

// Reports a chain's steps about once a millisecond. Reading the clock after each would show in small models.
class ProgressMeter {
 public:
  explicit ProgressMeter(Job& job) : job_(job) {}

  void count_step() {
    if (++unreported_ >= stride_) report();
  }

  void report() {
    constexpr double kInterval = 1e-3;
    job_.advance(std::exchange(unreported_, 0));
    const double elapsed = seconds_since(std::exchange(last_report_, std::chrono::steady_clock::now()));
    stride_ = elapsed < kInterval ? 2 * stride_ : std::max<int64_t>(stride_ / 2, 1);
  }

 private:
  Job& job_;
  int64_t unreported_ = 0;
  int64_t stride_ = 1;
  std::chrono::steady_clock::time_point last_report_;
};

}  // namespace

// A sampler runs either as one of several chains, in a piece of `work`, or alone, with `work` null.
class Job::Loop {
 public:
  Loop(Job& job, Sampler& sampler, RunLength length, SamplerId id, Work* work)
      : job_(job), sampler_(sampler), length_(length), id_(id), work_(work), progress_(job) {}

  void start_or_resume() {
    SnapshotStore* const store = job_.context_.snapshots;
    const std::optional<std::string> snapshot = store != nullptr ? store->find(id_) : std::nullopt;
    if (!snapshot) return sampler_.start();
    ArchiveReader(snapshot_kind(), *snapshot).read_fields(*this);
    if (work_ != nullptr) job_.advance(steps_);
  }

  // False if the run ended on the way.
  bool warm_up() {
    if (!run_until(length_.warmup, Phase::kWarmup)) return false;
    if (steps_ == length_.warmup) sampler_.end_warmup();
    return true;
  }

  void sample() { run_until(length_.warmup + length_.sampling, Phase::kSampling); }

  // A sampler that runs alone has been adding to the job's own counts.
  void fields(auto& field) {
    field("steps", steps_);
    field("sampler", sampler_);
    if (work_ != nullptr) {
      field("draws", work_->draws);
    } else {
      field("faults", job_.faults_);
      field("outlet", job_.outlet_);
    }
  }

 private:
  // A sampler that runs alone does so on every rank, and all must stop at the same step.
  [[nodiscard]] bool is_stopped() const { return work_ != nullptr ? job_.stopping() : job_.was_stopped(); }

  bool run_until(int64_t end, Phase phase) {
    while (!sampler_.has_ended() && !is_stopped()) {
      if (steps_ >= end) {
        if (work_ != nullptr) progress_.report();
        return true;
      }
      sampler_.step(phase);
      ++steps_;
      if (work_ != nullptr) progress_.count_step();
      if (job_.context_.snapshots != nullptr) offer_snapshot(*job_.context_.snapshots);
    }
    return false;
  }

  void offer_snapshot(SnapshotStore& store) {
    if (job_.stopping()) return;  // The step may have been cut short.
    const bool is_last = sampler_.has_ended() || steps_ == length_.warmup + length_.sampling;
    if (!is_last && !store.is_due(id_, steps_)) return;
    sampler_.flush();
    if (work_ != nullptr) work_->draws.flush();
    ArchiveWriter snapshot(snapshot_kind());
    snapshot.write_fields(*this);
    store.put(id_, std::move(snapshot).finish());
  }

  [[nodiscard]] std::string snapshot_kind() const { return "snapshot of " + std::string(job_.method().name); }

  Job& job_;
  Sampler& sampler_;
  RunLength length_;
  SamplerId id_;
  Work* work_;
  ProgressMeter progress_;
  int64_t steps_ = 0;
};

void Job::drive_chain(ChainSampler& chain, RunLength length, int64_t stage, Work& work) {
  Loop loop(*this, chain, length, {stage, work.index}, &work);
  loop.start_or_resume();
  // After an interruption the draws so far stand, and the chain's report with them.
  until_interrupted([&] {
    if (!loop.warm_up()) return;
    work.warmup_end = Clock::now();
    work.adaptation = chain.adaptation();
    loop.sample();
  });
  // What went wrong in a warm-up that was stopped says nothing about the model.
  if (work.warmup_end || chain.has_ended()) work.faults = count_of(chain.incidents());
}

void Job::run_sampler(Sampler& sampler, RunLength length) {
  Loop loop(*this, sampler, length, {stages_++, 0}, nullptr);
  loop.start_or_resume();
  if (loop.warm_up()) {
    if (length.warmup > 0) end_warmup();
    loop.sample();
  }
  sampler.flush();
}

}  // namespace ppc
