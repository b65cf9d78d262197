// The interface between inference engines and everything else. An engine is a Method: a function that
// takes a Job, yields draws through DrawWriters and fills in the job's Findings. It knows nothing of
// files or terminals, throws Error when it cannot go on, and returns early once the job is stopping.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engines/job/draws.h"
#include "engines/job/settings.h"
#include "execution/execution.h"
#include "execution/thread_pool.h"
#include "model/bound_model.h"
#include "model/error.h"

namespace ppc {

class Job;

struct OptionHelp {
  std::string_view name;  // Without the dashes. Methods may share one.
  std::string_view help;
};

enum class DrawKind : uint8_t {
  kChains,       // Markov chains, from Job::run_chains. The summary measures their autocorrelation.
  kWeighted,     // One stream of weighted draws, with errors as if they were independent.
  kExact,        // One stream whose weights are the posterior itself, with no Monte Carlo error.
  kIndependent,  // One stream of independent draws with no weights.
  kNone,         // Only Findings::estimates.
};

struct Method {
  std::string_view name;
  std::string_view summary;            // One line for --help.
  Command command = Command::kSample;  // Those of kSample also serve `expect`, as the baseline.
  DrawKind draws = DrawKind::kChains;
  bool spreads_over_ranks = false;  // It does all its work through run_chains, run_blocks or run_tasks.
  bool gives_log_likelihoods = false;
  std::vector<OptionHelp> options = {};
  std::vector<std::string_view> statistics = {};  // Column names for DrawExtras::statistics.
  // Why the method does not fit the model, if so. The caller adds the methods that do.
  std::optional<Obstacle> (*obstacle)(const BoundModel&) = nullptr;
  void (*run)(Job&) = nullptr;
};

// The registry, in engines/methods.cpp.
const std::vector<Method>& all_methods();

// One normalising constant of `expect`.
struct Term {
  std::string name;  // "positive", "negative" or "normaliser".
  double log_z = 0;
  int64_t order = 0;
  double ess = 0;
  int64_t samples = 0;  // 0 if it was skipped.
};

// A number of the result under `expect`, or at the mode.
struct Estimate {
  std::string name;  // From result_numbers() in model/result_layout.h.
  double value = 0;
  double standard_error = 0;
  double ess = 0;
  std::vector<Term> terms = {};
};

struct Findings {
  std::optional<double> log_evidence;
  std::optional<int64_t> order;  // Weighted draws set it by themselves.
  std::optional<double> elbo;
  std::optional<int64_t> gradient_evaluations;
  // Caps the summary's ESS where weighted draws are not independent, as after resampling.
  std::optional<double> ess_limit;
  std::vector<Estimate> estimates;
  std::vector<std::pair<std::string, double>> figures;  // Further top-level numbers of the summary.
  std::vector<std::string> warnings;                    // Each says what to try.
  double prepare_seconds = 0;  // Work on the data, `auto`'s trials, and the search for a start.
  double warmup_seconds = 0;
  double sampling_seconds = 0;
  bool partial = false;
  bool unreliable = false;  // The run has failed a diagnostic, so `auto` tries another method.

  [[nodiscard]] double seconds() const { return prepare_seconds + warmup_seconds + sampling_seconds; }
};

// What NUTS learnt in warm-up.
struct Adaptation {
  double step_size = 0;
  std::vector<double> variances;
  int64_t transitions = 0;
  int64_t max_depth = 0;
};

inline double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// Whoever started the job. Calls come from any thread, but one at a time.
class Listener {
 public:
  virtual ~Listener() = default;
  // A chain's batches come in order, and so do those of the one weighted stream.
  virtual void draws(DrawBatch&& batch) = 0;
  // All draws so far are void.
  virtual void restart() = 0;
  virtual void adapted(int64_t /*chain*/, const Adaptation& /*adaptation*/) {}
  virtual void progress(std::string_view /*phase*/, double /*fraction*/) {}
  virtual void print(std::string_view /*line*/) {}
  // A batch is delivered once it has this many words.
  [[nodiscard]] virtual size_t batch_words() const { return size_t{1} << 16; }
};

// The processes that share a job. All run the same engine, and only rank 0 gets the draws.
class Cluster {
 public:
  virtual ~Cluster() = default;
  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  // Every rank's message, by rank, for all ranks or only for rank 0.
  virtual std::vector<std::string> all_gather(std::string_view message) = 0;
  virtual std::vector<std::string> gather(std::string_view message) = 0;
};

// Executions that got weight zero from an invalid argument.
struct FaultCount {
  int64_t count = 0;
  std::string first;  // Description::fault_message of the earliest.
};

// Numbers that a piece of work hands back. They reach every rank, so conclusions (warnings, counts,
// evidence) must be drawn from them, and not from variables that the work wrote to.
using Totals = std::vector<double>;

// A chain, a block of independent samples, or a task. Its random stream must depend only on the seed and
// `index`, never on `worker`.
struct Work {
  int64_t index;
  int worker;     // Below Settings::threads. No two pieces run at once with the same one.
  int64_t first;  // For a block, the number of its first sample.
  int64_t count;  // The draws that this chain or block owes.
  DrawWriter draws;
  Totals totals = {};
  FaultCount faults = {};
  std::optional<Adaptation> adaptation = {};  // Set before the first draw.
  std::chrono::steady_clock::time_point warmup_end = {};

  void end_warmup() { warmup_end = std::chrono::steady_clock::now(); }
};

inline FaultCount count_of(const Incidents& incidents) {
  return {incidents.invalid_executions, incidents.first_fault};
}

class Job {
 public:
  using Body = std::function<void(Work&)>;

  // `stop` may be set at any time, from a signal handler too.
  Job(const BoundModel& model, Settings settings, Listener& listener, const std::atomic<bool>& stop,
      Cluster* cluster = nullptr);

  // Runs and times the method. A stop is no error: the findings are then partial.
  Findings run(const Method& method);

  [[nodiscard]] const BoundModel& model() const { return *model_; }
  [[nodiscard]] const Description& description() const { return model_->description; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] const MethodOptions& options() const { return settings_.options; }
  [[nodiscard]] const std::atomic<bool>& stop_flag() const { return *stop_; }
  // For each Execution of this job.
  [[nodiscard]] Environment environment();
  // Cheap enough for every draw. Also true once another thread has failed.
  [[nodiscard]] bool stopping() const {
    return stop_->load(std::memory_order_relaxed) || failed_.load(std::memory_order_relaxed);
  }

  // These three spread work over threads and ranks, and rethrow the error of the lowest index.
  // Work that a stop kept from starting has empty totals.
  // Settings::chains chains, which share Settings::samples evenly (rounded up).
  std::vector<Totals> run_chains(const Body& body);
  // Splits samples into blocks of `block_size`, whose draws join the one stream in order.
  // `merge` gets each block's totals, in order, so memory does not grow with their number.
  void run_blocks(int64_t samples, int64_t block_size, const Body& body,
                  const std::function<void(const Totals&)>& merge);
  // Blocks of one sample each, with the totals collected.
  std::vector<Totals> run_tasks(int64_t count, const Body& body);

  // For an engine that manages its own threads: a writer for a chain, or (0) for the one stream. Flush it.
  DrawWriter writer(int64_t chain = 0);
  // Voids all draws so far, as when a chain finds a lower order. Not from inside a piece of work.
  void restart();
  // Everything so far was the search for a start. Not from inside a piece of work.
  void end_preparation();
  // Everything since then was warm-up. Chains call Work::end_warmup instead.
  void end_warmup();

  // Starts a phase of `total` steps. run_blocks advances by each block's samples on its own.
  void begin_phase(std::string_view name, int64_t total);
  // From any thread. It reads the clock, so fast loops call it every thousand steps or so.
  void advance(int64_t steps);
  void print(std::string_view line);
  void warn(std::string text);
  // The same, where the estimates or their errors cannot be trusted at all.
  void warn_of_failure(std::string text);
  // The job reports these in one warning. Pieces of work fill in Work::faults instead.
  void count_faults(const FaultCount& faults);
  [[nodiscard]] const FaultCount& faults() const { return faults_; }

  Findings findings;

 private:
  using Clock = std::chrono::steady_clock;
  struct Parcel;

  void study_sources();
  void deliver(DrawBatch&& batch);
  void run_wave(std::span<Parcel> parcels, bool chains, const Body& body, std::span<Parcel> undelivered);
  void run_parcel(Parcel& parcel, int worker, bool chain, const Body& body);
  void hand_over(Parcel& parcel);
  void exchange(std::span<Parcel> parcels);

  const BoundModel* model_;
  Settings settings_;
  Listener* listener_;
  const std::atomic<bool>* stop_;
  Cluster* cluster_;
  std::atomic<bool> failed_ = false;
  bool stopped_everywhere_ = false;
  bool weighted_ = false;
  int64_t source_gap_ = 0;
  std::optional<BoundModel> with_independent_sources_;  // Stands in for the model, where tests allow it.
  Interruption interruption_;
  std::optional<ThreadPool> pool_;
  std::mutex listener_mutex_;
  std::optional<int64_t> lowest_order_;
  FaultCount faults_;
  Clock::time_point start_;  // Of the run, and then of what follows its preparation.
  std::string phase_;
  int64_t phase_total_ = 0;
  std::atomic<int64_t> phase_done_ = 0;
  std::atomic<Clock::rep> next_progress_ = 0;
};

}  // namespace ppc
