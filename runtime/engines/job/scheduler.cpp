#include "engines/job/scheduler.h"

#include <chrono>

#include "engines/job/findings.h"

namespace ppc {
namespace {

// An exception, in a form that can reach another rank.
struct Failure {
  static std::optional<Failure> of(const std::exception_ptr& error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const std::exception& thrown) {
      return Failure{thrown.what(), dynamic_cast<const NoAnswer*>(&thrown) != nullptr};
    }
    return std::nullopt;
  }

  [[nodiscard]] std::exception_ptr exception() const {
    return is_no_answer ? std::make_exception_ptr(NoAnswer(text)) : std::make_exception_ptr(Error(text));
  }

  void fields(auto& field) {
    field("text", text);
    field("is_no_answer", is_no_answer);
  }

  std::string text;
  bool is_no_answer;
};

// What every rank learns of a piece.
struct PieceOutcome {
  void fields(auto& field) {
    field("slot", slot);
    field("failure", failure);
    field("result", result);
    field("faults", faults);
    field("seconds", seconds);
    field("warmup_seconds", warmup_seconds);
  }

  size_t slot = 0;
  std::optional<Failure> failure;
  std::string result;
  FaultCount faults;
  double seconds = 0;
  double warmup_seconds = 0;
};

struct RankOutcome {
  void fields(auto& field) {
    field("was_stopped", was_stopped);
    field("pieces", pieces);
  }

  bool was_stopped = false;
  std::vector<PieceOutcome> pieces = {};
};

// What only rank 0 gets of a piece.
struct PieceDraws {
  void fields(auto& field) {
    field("slot", slot);
    field("adaptation", adaptation);
    field("batches", batches);
  }

  size_t slot = 0;
  std::optional<Adaptation> adaptation;
  std::vector<DrawBatch> batches;
};

std::string pack(std::vector<PieceDraws> pieces) {
  constexpr size_t kRoomForNames = 256;
  size_t bytes = kRoomForNames;
  for (const PieceDraws& piece : pieces) {
    for (const DrawBatch& batch : piece.batches) {
      bytes += kRoomForNames + batch.words.size() * sizeof(PpcWord);
    }
  }
  ArchiveWriter archive("draws");
  archive.reserve(bytes);
  archive("pieces", pieces);
  return std::move(archive).finish();
}

}  // namespace

std::vector<size_t> Scheduler::slots_of(int rank, size_t pieces) const {
  std::vector<size_t> slots;
  for (size_t slot = rank; slot < pieces; slot += ranks()) slots.push_back(slot);
  return slots;
}

void Scheduler::run_wave(std::span<Piece> pieces, Assignment& assignment, std::span<Piece> earlier) {
  const std::vector<size_t> slots = slots_of(rank(), pieces.size());
  const size_t deliveries = earlier.empty() ? 0 : 1;
  if (!pool_) pool_.emplace(threads_);
  pool_->parallel_for(deliveries + slots.size(), [&](size_t item, size_t worker) {
    if (item < deliveries) return deliver(earlier);
    const size_t slot = slots[item - deliveries];
    run_piece(pieces[slot], slot, static_cast<int>(worker), assignment);
  });

  if (cluster_ != nullptr) {
    share_outcomes(pieces, assignment);
    collect_draws(pieces);
  } else {
    was_stopped_ = stop_.load();
  }
  failed_ = false;
  for (const Piece& piece : pieces) {
    if (piece.error) std::rethrow_exception(piece.error);
  }
}

void Scheduler::run_piece(Piece& piece, size_t slot, int worker, Assignment& assignment) {
  if (stopping()) return;
  const bool is_chain = piece.kind == Piece::Kind::kChain;
  const auto began = std::chrono::steady_clock::now();
  Work work{piece.index, worker, piece.count,
            DrawWriter(result_, is_chain ? piece.index : 0, outlet_.batch_words(), [&](DrawBatch&& batch) {
              if (work.adaptation) piece.adaptation = std::exchange(work.adaptation, {});
              piece.batches.push_back(std::move(batch));
              if (is_chain && rank() == 0) deliver({&piece, 1});
            })};
  try {
    until_interrupted([&] { assignment.run(slot, work); });
    work.draws.flush();
  } catch (...) {
    piece.error = std::current_exception();
    failed_ = true;
  }
  piece.faults = std::move(work.faults);
  piece.seconds = seconds_since(began);
  piece.warmup_seconds = std::chrono::duration<double>(work.warmup_end.value_or(began) - began).count();
}

void Scheduler::deliver(std::span<Piece> pieces) {
  for (Piece& piece : pieces) {
    if (const auto adaptation = std::exchange(piece.adaptation, {})) {
      outlet_.announce(piece.index, *adaptation);
    }
    for (DrawBatch& batch : std::exchange(piece.batches, {})) outlet_.deliver(std::move(batch));
  }
}

void Scheduler::share_outcomes(std::span<Piece> pieces, Assignment& assignment) {
  RankOutcome own{.was_stopped = stop_.load()};
  for (const size_t slot : slots_of(rank(), pieces.size())) {
    const Piece& piece = pieces[slot];
    own.pieces.push_back({.slot = slot,
                          .failure = Failure::of(piece.error),
                          .result = assignment.save_result(slot),
                          .faults = piece.faults,
                          .seconds = piece.seconds,
                          .warmup_seconds = piece.warmup_seconds});
  }
  for (const RankOutcome& of_rank : from_all_ranks(cluster_, "outcomes", own)) {
    was_stopped_ |= of_rank.was_stopped;
    for (const PieceOutcome& outcome : of_rank.pieces) {
      Piece& piece = pieces[outcome.slot];
      if (outcome.failure && !piece.error) piece.error = outcome.failure->exception();
      assignment.load_result(outcome.slot, outcome.result);
      piece.faults = outcome.faults;
      piece.seconds = outcome.seconds;
      piece.warmup_seconds = outcome.warmup_seconds;
    }
  }
}

void Scheduler::collect_draws(std::span<Piece> pieces) {
  std::vector<PieceDraws> sent;
  if (rank() != 0) {
    for (const size_t slot : slots_of(rank(), pieces.size())) {
      Piece& piece = pieces[slot];
      sent.push_back({slot, std::exchange(piece.adaptation, {}), std::exchange(piece.batches, {})});
    }
  }
  for (const std::string& message : cluster_->gather(pack(std::move(sent)))) {
    for (PieceDraws& received : ArchiveReader("draws", message).get<std::vector<PieceDraws>>("pieces")) {
      pieces[received.slot].adaptation = std::move(received.adaptation);
      pieces[received.slot].batches = std::move(received.batches);
    }
  }
}

}  // namespace ppc
