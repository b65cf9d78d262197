// Spreads pieces of work over threads and MPI ranks, a wave at a time.
//
// Rank r of n does pieces r, r + n, and so on. Then every rank learns every piece's outcome and result, so
// that all come to the same conclusions, and rank 0 alone collects the draws.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engines/job/cluster.h"
#include "engines/job/outlet.h"
#include "engines/job/work.h"
#include "execution/thread_pool.h"

namespace ppc {

// A piece of work, and all that it leaves behind but its result.
struct Piece {
  enum class Kind : uint8_t {
    kChain,  // Its draws are those of chain `index`, and go to the listener as they come.
    kBlock,  // Its draws wait, to join the one stream in order.
  };

  Kind kind;
  int64_t index;
  int64_t count = 1;

  std::exception_ptr error = {};
  FaultCount faults = {};
  double seconds = 0;
  double warmup_seconds = 0;
  std::optional<Adaptation> adaptation = {};
  std::vector<DrawBatch> batches = {};
};

// What to do for each piece of a wave, and where the results go. `slot` is the piece's position in the wave.
class Assignment {
 public:
  virtual ~Assignment() = default;
  virtual void run(size_t slot, Work& work) = 0;
  [[nodiscard]] virtual std::string save_result(size_t slot) const = 0;
  virtual void load_result(size_t slot, std::string_view archive) = 0;
};

template <class Result>
class AssignmentOf : public Assignment {
 public:
  using Body = std::function<Result(Work&)>;

  AssignmentOf(size_t pieces, Body body) : results(pieces), body_(std::move(body)) {}

  void run(size_t slot, Work& work) override { results[slot] = body_(work); }
  [[nodiscard]] std::string save_result(size_t slot) const override {
    return to_archive("result", results[slot]);
  }
  void load_result(size_t slot, std::string_view archive) override {
    results[slot] = from_archive<std::optional<Result>>("result", archive);
  }

  std::vector<std::optional<Result>> results;  // Empty for a piece that a stop has cut short.

 private:
  Body body_;
};

class Scheduler {
 public:
  // `cluster` is null for one process.
  Scheduler(const ValueType& result, Outlet& outlet, const std::atomic<bool>& stop, int threads,
            Cluster* cluster)
      : result_(result), outlet_(outlet), stop_(stop), threads_(threads), cluster_(cluster) {}

  [[nodiscard]] int ranks() const { return cluster_ != nullptr ? cluster_->size() : 1; }
  // Also true once a piece has failed.
  [[nodiscard]] bool stopping() const {
    return stop_.load(std::memory_order_relaxed) || failed_.load(std::memory_order_relaxed);
  }
  // Whether any rank had been asked to stop by the end of the last wave.
  [[nodiscard]] bool was_stopped() const { return was_stopped_; }

  // Rethrows the error of the first piece that has one. Meanwhile it delivers the draws of `earlier` pieces.
  void run_wave(std::span<Piece> pieces, Assignment& assignment, std::span<Piece> earlier = {});
  // Hands any draws that the pieces still hold to the listener.
  void deliver(std::span<Piece> pieces);

 private:
  [[nodiscard]] int rank() const { return cluster_ != nullptr ? cluster_->rank() : 0; }
  [[nodiscard]] std::vector<size_t> slots_of(int rank, size_t pieces) const;
  void run_piece(Piece& piece, size_t slot, int worker, Assignment& assignment);
  void share_outcomes(std::span<Piece> pieces, Assignment& assignment);
  void collect_draws(std::span<Piece> pieces);

  const ValueType& result_;
  Outlet& outlet_;
  const std::atomic<bool>& stop_;
  int threads_;
  Cluster* cluster_;
  std::optional<ThreadPool> pool_;
  std::atomic<bool> failed_ = false;
  bool was_stopped_ = false;
};

}  // namespace ppc
