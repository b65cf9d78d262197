#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "engines/job/engine.h"
#include "engines/job/message.h"
#include "engines/stochastic/source_memory.h"
#include "engines/traces/lowest_order.h"

namespace ppc {
namespace {

// Enough blocks between two synchronisations to even out their lengths.
constexpr int64_t kBlocksPerThreadAndWave = 16;
constexpr auto kProgressInterval = std::chrono::milliseconds(50);

double seconds_of(std::chrono::steady_clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace

// A piece of work and all that it leaves behind.
struct Job::Parcel {
  int64_t index = 0;
  int64_t first = 0;
  int64_t count = 0;
  Totals totals = {};
  FaultCount faults = {};
  std::optional<Adaptation> adaptation = {};
  std::vector<DrawBatch> batches = {};
  double warmup_seconds = 0;
  double seconds = 0;
  std::exception_ptr error = {};

  void write_outcome(MessageWriter& message) const {
    std::string failure;
    bool is_no_answer = false;
    try {
      if (error) std::rethrow_exception(error);
    } catch (const std::exception& thrown) {
      failure = thrown.what();
      is_no_answer = dynamic_cast<const NoAnswer*>(&thrown) != nullptr;
    }
    message.put_all(failure);
    message.put(is_no_answer);
    message.put_all(totals);
    message.put(faults.count);
    message.put_all(faults.first);
    message.put(warmup_seconds);
    message.put(seconds);
  }

  void read_outcome(MessageReader& message) {
    std::string failure;
    message.get_all(failure);
    const bool is_no_answer = message.get<bool>();
    if (!failure.empty() && !error) {
      error =
          is_no_answer ? std::make_exception_ptr(NoAnswer(failure)) : std::make_exception_ptr(Error(failure));
    }
    message.get_all(totals);
    faults.count = message.get<int64_t>();
    message.get_all(faults.first);
    warmup_seconds = message.get<double>();
    seconds = message.get<double>();
  }

  void write_draws(MessageWriter& message) {
    message.put(adaptation.has_value());
    if (adaptation) {
      message.put(adaptation->step_size);
      message.put_all(adaptation->variances);
      message.put(adaptation->transitions);
      message.put(adaptation->max_depth);
    }
    message.put(batches.size());
    for (const DrawBatch& batch : std::exchange(batches, {})) {
      for (const int64_t number : {batch.chain, batch.order, batch.count}) message.put(number);
      message.put_all(batch.words);
    }
  }

  void read_draws(MessageReader& message) {
    if (message.get<bool>()) {
      adaptation.emplace().step_size = message.get<double>();
      message.get_all(adaptation->variances);
      adaptation->transitions = message.get<int64_t>();
      adaptation->max_depth = message.get<int64_t>();
    }
    batches.resize(message.get<size_t>());
    for (DrawBatch& batch : batches) {
      for (int64_t* number : {&batch.chain, &batch.order, &batch.count}) *number = message.get<int64_t>();
      message.get_all(batch.words);
    }
  }
};

Job::Job(const BoundModel& model, Settings settings, Listener& listener, const std::atomic<bool>& stop,
         Cluster* cluster)
    : model_(&model),
      settings_(std::move(settings)),
      listener_(&listener),
      stop_(&stop),
      cluster_(cluster != nullptr && cluster->size() > 1 ? cluster : nullptr),
      interruption_(stop),
      start_(Clock::now()) {}

Environment Job::environment() {
  return {&interruption_, [this](std::string_view line) { print(line); }, settings_.infinitesimal,
          settings_.concurrent_sources, source_gap_};
}

void Job::study_sources() {
  bool are_independent = sources_seem_independent(*this);
  if (cluster_ != nullptr) {
    const std::vector<std::string> verdicts = cluster_->all_gather(are_independent ? "" : "dependent");
    are_independent = std::ranges::all_of(verdicts, &std::string::empty);
  }
  if (are_independent) {
    for (Site& site : with_independent_sources_.emplace(*model_).description.sites) site.serial = false;
    model_ = &*with_independent_sources_;
  } else {
    source_gap_ = find_source_gap(*this);
  }
  end_preparation();
}

Findings Job::run(const Method& method) {
  weighted_ = method.draws == DrawKind::kWeighted || method.draws == DrawKind::kExact;
  start_ = Clock::now();
  if (std::ranges::any_of(description().sites, &Site::serial)) study_sources();
  std::optional<OrderSearch> orders;
  if (description().order_may_vary && settings_.infinitesimal && method.draws != DrawKind::kExact &&
      method.command != Command::kSimulate) {
    orders = search_orders(*this);
    end_preparation();
  }
  try {
    method.run(*this);
  } catch (const Interrupted&) {
    findings.partial = true;
  }
  findings.sampling_seconds = seconds_since(start_) - findings.warmup_seconds;
  findings.partial |= stop_->load() || stopped_everywhere_;
  if (!findings.order) findings.order = lowest_order_;
  if (orders && !findings.partial) warn_of_lower_orders(*this, *orders);
  if (faults_.count > 0) {
    warn(fmt::format(
        "{} executions had an invalid argument and got weight zero. The first: {}. If that is not "
        "meant, constrain the draw that it comes from.",
        faults_.count, faults_.first));
  }
  return std::move(findings);
}

void Job::deliver(DrawBatch&& batch) {
  const std::scoped_lock lock(listener_mutex_);
  if (weighted_) {
    if (lowest_order_ && batch.order > *lowest_order_) return;
    if (lowest_order_ && batch.order < *lowest_order_) listener_->restart();
    lowest_order_ = batch.order;
  }
  listener_->draws(std::move(batch));
}

DrawWriter Job::writer(int64_t chain) {
  return {description().result, chain, listener_->batch_words(),
          [this](DrawBatch&& batch) { deliver(std::move(batch)); }};
}

void Job::hand_over(Parcel& parcel) {
  if (const std::optional<Adaptation> adaptation = std::exchange(parcel.adaptation, {})) {
    const std::scoped_lock lock(listener_mutex_);
    listener_->adapted(parcel.index, *adaptation);
  }
  for (DrawBatch& batch : std::exchange(parcel.batches, {})) deliver(std::move(batch));
}

void Job::run_parcel(Parcel& parcel, int worker, bool chain, const Body& body) {
  if (stopping()) return;
  const bool direct = chain && (cluster_ == nullptr || cluster_->rank() == 0);
  const Clock::time_point begin = Clock::now();
  Work work{parcel.index, worker, parcel.first, parcel.count,
            DrawWriter(description().result, chain ? parcel.index : 0, listener_->batch_words(),
                       [&](DrawBatch&& batch) {
                         if (work.adaptation) parcel.adaptation = std::exchange(work.adaptation, {});
                         parcel.batches.push_back(std::move(batch));
                         if (direct) hand_over(parcel);
                       })};
  try {
    try {
      body(work);
    } catch (const Interrupted&) {
      work.totals.clear();
    }
    work.draws.flush();
  } catch (...) {
    parcel.error = std::current_exception();
    failed_ = true;
  }
  parcel.totals = std::move(work.totals);
  parcel.faults = std::move(work.faults);
  parcel.seconds = seconds_since(begin);
  if (work.warmup_end > begin) parcel.warmup_seconds = seconds_of(work.warmup_end - begin);
}

// Rank r has done parcels r, r + size, and so on.
void Job::exchange(std::span<Parcel> parcels) {
  const auto ranks = static_cast<size_t>(cluster_->size());
  const auto own = static_cast<size_t>(cluster_->rank());
  MessageWriter outcomes;
  MessageWriter draws;
  outcomes.put(stop_->load());
  for (size_t i = own; i < parcels.size(); i += ranks) {
    parcels[i].write_outcome(outcomes);
    if (own != 0) parcels[i].write_draws(draws);
  }
  const std::vector<std::string> all_outcomes = cluster_->all_gather(outcomes.bytes);
  const std::vector<std::string> all_draws = cluster_->gather(draws.bytes);
  for (size_t rank = 0; rank < ranks; ++rank) {
    MessageReader outcome{all_outcomes[rank]};
    stopped_everywhere_ |= outcome.get<bool>();
    for (size_t i = rank; i < parcels.size(); i += ranks) parcels[i].read_outcome(outcome);
    if (own != 0 || rank == 0) continue;
    MessageReader message{all_draws[rank]};
    for (size_t i = rank; i < parcels.size(); i += ranks) parcels[i].read_draws(message);
  }
}

// The draws of the wave before go to the listener while this one is computed.
void Job::run_wave(std::span<Parcel> parcels, bool chains, const Body& body, std::span<Parcel> undelivered) {
  const auto ranks = static_cast<size_t>(cluster_ != nullptr ? cluster_->size() : 1);
  const auto own = static_cast<size_t>(cluster_ != nullptr ? cluster_->rank() : 0);
  const size_t share = (parcels.size() + ranks - 1 - own) / ranks;
  const size_t extra = undelivered.empty() ? 0 : 1;
  if (!pool_) pool_.emplace(settings_.threads);
  pool_->parallel_for(extra + share, [&](size_t item, size_t worker) {
    if (item < extra) {
      for (Parcel& parcel : undelivered) hand_over(parcel);
    } else {
      run_parcel(parcels[own + (item - extra) * ranks], static_cast<int>(worker), chains, body);
    }
  });
  if (cluster_ != nullptr) {
    exchange(parcels);
  } else {
    stopped_everywhere_ = stop_->load();
  }
  for (const Parcel& parcel : parcels) {
    if (parcel.error) {
      failed_ = false;
      std::rethrow_exception(parcel.error);
    }
    count_faults(parcel.faults);
  }
}

std::vector<Totals> Job::run_chains(const Body& body) {
  const int64_t each = (settings_.samples + settings_.chains - 1) / settings_.chains;
  std::vector<Parcel> parcels;
  for (int64_t chain = 0; chain < settings_.chains; ++chain) parcels.push_back({chain, chain * each, each});
  const Clock::time_point begin = Clock::now();
  run_wave(parcels, true, body, {});
  const double elapsed = seconds_since(begin);

  // Chains overlap, so the elapsed time is split as theirs is.
  double warmup = 0;
  double all = 0;
  std::vector<Totals> totals;
  for (Parcel& parcel : parcels) {
    hand_over(parcel);
    warmup += parcel.warmup_seconds;
    all += parcel.seconds;
    totals.push_back(std::move(parcel.totals));
  }
  if (warmup > 0) findings.warmup_seconds = seconds_of(begin - start_) + elapsed * warmup / all;
  return totals;
}

void Job::run_blocks(int64_t samples, int64_t block_size, const Body& body,
                     const std::function<void(const Totals&)>& merge) {
  // All ranks must agree on a wave, whatever threads each has.
  const int64_t wave_size =
      kBlocksPerThreadAndWave * (cluster_ != nullptr ? 4 * cluster_->size() : settings_.threads);
  const Body counted = [&](Work& work) {
    body(work);
    advance(work.count * (cluster_ != nullptr ? cluster_->size() : 1));
  };
  std::vector<Parcel> previous;
  for (int64_t first = 0; first < samples && !stopped_everywhere_;) {
    std::vector<Parcel> wave;
    for (; first < samples && std::ssize(wave) < wave_size; first += block_size) {
      wave.push_back({first / block_size, first, std::min(block_size, samples - first)});
    }
    run_wave(wave, false, counted, previous);
    for (const Parcel& parcel : wave) merge(parcel.totals);
    previous = std::move(wave);
  }
  for (Parcel& parcel : previous) hand_over(parcel);
}

std::vector<Totals> Job::run_tasks(int64_t count, const Body& body) {
  std::vector<Parcel> parcels;
  for (int64_t task = 0; task < count; ++task) parcels.push_back({task, task, 1});
  run_wave(parcels, false, body, {});
  std::vector<Totals> totals;
  for (Parcel& parcel : parcels) {
    hand_over(parcel);
    totals.push_back(std::move(parcel.totals));
  }
  return totals;
}

void Job::restart() {
  const std::scoped_lock lock(listener_mutex_);
  lowest_order_.reset();
  listener_->restart();
}

void Job::end_preparation() {
  findings.prepare_seconds += seconds_since(start_);
  findings.warmup_seconds = 0;
  start_ = Clock::now();
}

void Job::end_warmup() { findings.warmup_seconds = seconds_since(start_); }

void Job::begin_phase(std::string_view name, int64_t total) {
  const std::scoped_lock lock(listener_mutex_);
  phase_ = name;
  phase_total_ = std::max<int64_t>(total, 1);
  phase_done_ = 0;
  listener_->progress(phase_, 0);
}

void Job::advance(int64_t steps) {
  phase_done_.fetch_add(steps, std::memory_order_relaxed);
  const Clock::time_point now = Clock::now();
  if (now.time_since_epoch().count() < next_progress_.load(std::memory_order_relaxed)) return;
  next_progress_.store((now + kProgressInterval).time_since_epoch().count(), std::memory_order_relaxed);
  const std::scoped_lock lock(listener_mutex_);
  if (phase_total_ == 0) return;
  listener_->progress(phase_,
                      std::min(1.0, static_cast<double>(phase_done_) / static_cast<double>(phase_total_)));
}

void Job::print(std::string_view line) {
  const std::scoped_lock lock(listener_mutex_);
  listener_->print(line);
}

void Job::warn(std::string text) {
  const std::scoped_lock lock(listener_mutex_);
  if (std::ranges::find(findings.warnings, text) == findings.warnings.end()) {
    findings.warnings.push_back(std::move(text));
  }
}

void Job::warn_of_failure(std::string text) {
  warn(std::move(text));
  const std::scoped_lock lock(listener_mutex_);
  findings.unreliable = true;
}

void Job::count_faults(const FaultCount& faults) {
  const std::scoped_lock lock(listener_mutex_);
  if (faults_.count == 0) faults_.first = faults.first;
  faults_.count += faults.count;
}

}  // namespace ppc
