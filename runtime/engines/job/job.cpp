#include "engines/job/job.h"

#include <utility>

namespace ppc {

Job::Job(const BoundModel& model, const Method& method, Settings settings, const JobContext& context)
    : model_(&model),
      method_(method),
      settings_(std::move(settings)),
      context_(context),
      interruption_(context.stop),
      outlet_(context.listener, method.draws == DrawKind::kWeighted || method.draws == DrawKind::kExact),
      scheduler_(model.description.result, outlet_, context.stop, settings_.threads, context.cluster),
      start_(Clock::now()) {}

Environment Job::silent_environment() {
  return {.interruption = &interruption_,
          .infinitesimal = settings_.infinitesimal,
          .concurrent_sources = settings_.concurrent_sources,
          .source_gap = source_gap_};
}

Environment Job::environment() {
  Environment environment = silent_environment();
  environment.print = [this](std::string_view line) { outlet_.print(line); };
  return environment;
}

void Job::treat_sources_as_independent() {
  with_independent_sources_ = *model_;
  for (Site& site : with_independent_sources_->description.sites) site.serial = false;
  model_ = &*with_independent_sources_;
}

std::vector<Piece> Job::make_pieces(Piece::Kind kind, int64_t count) {
  std::vector<Piece> pieces;
  for (int64_t index = 0; index < count; ++index) pieces.push_back({kind, index});
  return pieces;
}

std::vector<Piece> Job::next_blocks(int64_t first, int64_t samples, int64_t block_size) const {
  constexpr int64_t kBlocksPerThread = 16;  // Enough to even out their lengths.
  // All ranks must agree on a wave, whatever threads each has.
  constexpr int64_t kAssumedThreadsPerRank = 4;
  const int64_t threads =
      cluster() != nullptr ? kAssumedThreadsPerRank * cluster()->size() : settings_.threads;
  std::vector<Piece> blocks;
  for (; first < samples && std::ssize(blocks) < kBlocksPerThread * threads; first += block_size) {
    blocks.push_back({Piece::Kind::kBlock, first / block_size, std::min(block_size, samples - first)});
  }
  return blocks;
}

void Job::run_wave(std::span<Piece> pieces, Assignment& assignment, std::span<Piece> earlier) {
  scheduler_.run_wave(pieces, assignment, earlier);
  for (const Piece& piece : pieces) faults_.add(piece.faults);
}

void Job::run_all_chains(int64_t count, Assignment& assignment) {
  std::vector<Piece> chains = make_pieces(Piece::Kind::kChain, count);
  const double before = seconds_since(start_);
  run_wave(chains, assignment);
  const double elapsed = seconds_since(start_) - before;
  scheduler_.deliver(chains);

  // Chains overlap, so the elapsed time is split between warm-up and sampling as theirs is.
  double warmup = 0;
  double total = 0;
  for (const Piece& chain : chains) {
    warmup += chain.warmup_seconds;
    total += chain.seconds;
  }
  if (warmup > 0) findings.warmup_seconds = before + elapsed * warmup / total;
}

DrawWriter Job::writer(int64_t chain) {
  return {description().result, chain, outlet_.batch_words(),
          [this](DrawBatch&& batch) { outlet_.deliver(std::move(batch)); }};
}

void Job::end_preparation() {
  findings.prepare_seconds += seconds_since(start_);
  findings.warmup_seconds = 0;
  start_ = Clock::now();
}

void Job::end_warmup() { findings.warmup_seconds = seconds_since(start_); }

void Job::warn(std::string text) {
  const std::scoped_lock lock(warnings_mutex_);
  if (std::ranges::find(findings.warnings, text) == findings.warnings.end()) {
    findings.warnings.push_back(std::move(text));
  }
}

void Job::warn_of_failure(std::string text) {
  warn(std::move(text));
  const std::scoped_lock lock(warnings_mutex_);
  findings.unreliable = true;
}

void Job::finish() {
  findings.sampling_seconds = seconds_since(start_) - findings.warmup_seconds;
  findings.partial |= context_.stop.load() || was_stopped();
  if (!findings.order) findings.order = outlet_.lowest_order();
}

}  // namespace ppc
