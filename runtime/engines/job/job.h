// One run of one method on one model: all that an engine sees of the world. It knows nothing of files or
// terminals.
//
// An engine hands its work to one of the run_ functions, which spread it over threads and MPI ranks. What the
// pieces return reaches every rank, through an archive. So an engine must draw its conclusions (warnings,
// counts, the evidence) from those results, and not from variables that the pieces wrote to.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engines/job/findings.h"
#include "engines/job/method.h"
#include "engines/job/sampler.h"
#include "engines/job/scheduler.h"

namespace ppc {

// How a job is connected to whoever started it.
struct JobContext {
  Listener& listener;
  const std::atomic<bool>& stop;       // May be set at any time, from a signal handler too.
  Cluster* cluster = nullptr;          // Null for one process.
  SnapshotStore* snapshots = nullptr;  // Only for one process.
};

class Job {
 public:
  Job(const BoundModel& model, const Method& method, Settings settings, const JobContext& context);

  [[nodiscard]] const BoundModel& model() const { return *model_; }
  [[nodiscard]] const Description& description() const { return model_->description; }
  [[nodiscard]] const Method& method() const { return method_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] const MethodOptions& options() const { return settings_.options; }
  [[nodiscard]] Cluster* cluster() const { return context_.cluster; }
  [[nodiscard]] const std::atomic<bool>& stop_flag() const { return context_.stop; }
  // For each Execution of this job. Under the silent one, the model's `print` has no effect.
  [[nodiscard]] Environment environment();
  [[nodiscard]] Environment silent_environment();

  // Cheap enough for every draw. Also true once another thread has failed.
  [[nodiscard]] bool stopping() const { return scheduler_.stopping(); }
  // Whether a stop came before the last run_ function returned. All ranks agree on it.
  [[nodiscard]] bool was_stopped() const { return scheduler_.was_stopped(); }

  // Running work. Each of these rethrows the error of the lowest index.

  // The results of `body(Work&)` for `count` tasks. A task that a stop has cut short has none.
  template <class Body>
  auto run_tasks(int64_t count, Body body);

  // Runs `count` chains, each of them `make(Work&)`, and returns the `report()` of those that have started.
  template <class Make>
  auto run_chains(int64_t count, RunLength length, Make make);
  // The same for Settings::chains chains, which share Settings::samples evenly.
  template <class Make>
  auto run_chains(int64_t warmup, Make make) {
    return run_chains(settings_.chains, {warmup, settings_.draws_per_chain()}, make);
  }

  // Runs one sampler on this thread, and on every rank alike. Its steps spread their own work, as tasks.
  void run_sampler(Sampler& sampler, RunLength length);

  // Splits independent samples into blocks, whose draws join the one stream in order. `body(Work&)` returns
  // a block's totals, and those are added up in order by their `add`.
  template <class Body>
  auto run_blocks(int64_t samples, int64_t block_size, Body body);

  // Reporting.

  // For draws made outside a piece of work: a writer for a chain, or for the one stream. Flush it.
  DrawWriter writer(int64_t chain = 0);
  // Voids all draws so far, as when a chain finds a lower order. Not from inside a piece of work.
  void restart() { outlet_.restart(); }
  // Everything so far was the search for a start. Not from inside a piece of work.
  void end_preparation();
  // Everything since then was warm-up. For a method without samplers.
  void end_warmup();
  // Starts a phase of `total` steps for the progress bar. Chains and blocks advance it by themselves.
  void begin_phase(std::string_view name, int64_t total) { outlet_.begin_phase(name, total); }
  void advance(int64_t steps) { outlet_.advance(steps); }

  void warn(std::string text);
  // The same, where the estimates or their errors cannot be trusted at all.
  void warn_of_failure(std::string text);
  // The job reports these in one warning. Pieces of work fill in Work::faults instead.
  void count_faults(const FaultCount& faults) { faults_.add(faults); }
  [[nodiscard]] const FaultCount& faults() const { return faults_; }

  // For run_method, before and after the method itself.

  // Tests have shown that the draws of the black boxes do not depend on one another.
  void treat_sources_as_independent();
  // See Environment::source_gap.
  void set_source_gap(int64_t gap) { source_gap_ = gap; }
  // Fills in the times, the order, and whether the run was stopped.
  void finish();

  Findings findings;

 private:
  using Clock = std::chrono::steady_clock;
  class Loop;
  template <class Totals>
  class BlockSampler;

  static std::vector<Piece> make_pieces(Piece::Kind kind, int64_t count);
  void run_wave(std::span<Piece> pieces, Assignment& assignment, std::span<Piece> earlier = {});
  void run_all_chains(int64_t count, Assignment& assignment);
  void drive_chain(ChainSampler& chain, RunLength length, int64_t stage, Work& work);
  // The next blocks from sample `first` on, as many as run between two synchronisations.
  [[nodiscard]] std::vector<Piece> next_blocks(int64_t first, int64_t samples, int64_t block_size) const;

  const BoundModel* model_;
  std::optional<BoundModel> with_independent_sources_;  // Stands in for the model, where tests allow it.
  const Method& method_;
  Settings settings_;
  JobContext context_;
  int64_t source_gap_ = 0;
  Interruption interruption_;
  Outlet outlet_;
  Scheduler scheduler_;
  int64_t stages_ = 0;
  FaultCount faults_;
  std::mutex warnings_mutex_;
  Clock::time_point start_;  // Of the run, and then of what follows its preparation.
};

// Something that each worker makes when it first needs it, and keeps from one piece of work to the next.
template <class T>
class PerWorker {
 public:
  explicit PerWorker(const Job& job) : objects_(job.settings().threads) {}

  template <class... Arguments>
  T& get(const Work& work, Arguments&&... arguments) {
    std::unique_ptr<T>& object = objects_[work.worker];
    if (!object) object = std::make_unique<T>(std::forward<Arguments>(arguments)...);
    return *object;
  }

 private:
  std::vector<std::unique_ptr<T>> objects_;
};

// A step is a wave of blocks. Each block has its own random stream, so the state is only how far the samples
// have got, and their totals.
template <class Totals>
class Job::BlockSampler : public Sampler {
 public:
  BlockSampler(Job& job, int64_t samples, int64_t block_size, std::function<Totals(Work&)> body)
      : job_(job), samples_(samples), block_size_(block_size), body_(std::move(body)) {}

  void start() override { done_ = 0; }

  void step(Phase /*phase*/) override {
    std::vector<Piece> blocks = job_.next_blocks(done_, samples_, block_size_);
    AssignmentOf<Totals> assignment(blocks.size(), [this](Work& work) {
      Totals of_block = body_(work);
      job_.advance(work.count * job_.scheduler_.ranks());
      return of_block;
    });
    job_.run_wave(blocks, assignment, undelivered_);
    for (const Piece& block : blocks) done_ += block.count;
    for (const std::optional<Totals>& of_block : assignment.results) {
      if (of_block) totals_.add(*of_block);
    }
    undelivered_ = std::move(blocks);
  }

  [[nodiscard]] bool has_ended() const override { return done_ >= samples_; }
  void flush() override { job_.scheduler_.deliver(undelivered_); }
  [[nodiscard]] const Totals& totals() const { return totals_; }

  void save(ArchiveWriter& archive) const override { archive.write_fields(*this); }
  void load(const ArchiveReader& archive) override { archive.read_fields(*this); }
  void fields(auto& field) {
    field("samples_done", done_);
    field("totals", totals_);
  }

 private:
  Job& job_;
  int64_t samples_;
  int64_t block_size_;
  std::function<Totals(Work&)> body_;
  std::vector<Piece> undelivered_;  // Their draws go to the listener while the next wave is computed.
  int64_t done_ = 0;
  Totals totals_ = {};
};

template <class Body>
auto Job::run_tasks(int64_t count, Body body) {
  std::vector<Piece> tasks = make_pieces(Piece::Kind::kBlock, count);
  AssignmentOf<std::invoke_result_t<Body, Work&>> assignment(tasks.size(), body);
  run_wave(tasks, assignment);
  scheduler_.deliver(tasks);
  return std::move(assignment.results);
}

template <class Make>
auto Job::run_chains(int64_t count, RunLength length, Make make) {
  using Chain = std::invoke_result_t<Make, Work&>;
  using Report = decltype(std::declval<Chain&>().report());
  const int64_t stage = stages_++;
  AssignmentOf<Report> assignment(count, [&](Work& work) {
    Chain chain = make(work);
    drive_chain(chain, length, stage, work);
    return chain.report();
  });
  run_all_chains(count, assignment);
  std::vector<Report> reports;
  for (std::optional<Report>& report : assignment.results) {
    if (report) reports.push_back(std::move(*report));
  }
  return reports;
}

template <class Body>
auto Job::run_blocks(int64_t samples, int64_t block_size, Body body) {
  BlockSampler<std::invoke_result_t<Body, Work&>> sampler(*this, samples, block_size, body);
  run_sampler(sampler, {.sampling = INT64_MAX});
  return sampler.totals();
}

}  // namespace ppc
