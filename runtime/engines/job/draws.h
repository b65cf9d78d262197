// Draws on their way from an engine to whoever wants them. They travel in batches of plain words, so
// that a draw costs a few stores, and a batch can cross threads and machines as it is.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "archive/archive.h"
#include "model/description.h"
#include "ppc/model_abi.h"

namespace ppc {

// A draw in a batch. `value` is the result's words in order, each array as its length and then its elements.
struct Draw {
  double log_weight;   // 0 from methods that do not weigh.
  double log_density;  // Stan's lp__.
  std::span<const PpcWord> statistics;
  std::span<const PpcWord> log_likelihoods;
  std::span<const PpcWord> value;
};

struct DrawBatch {
  // Each draw is these words, and then its statistics, its log likelihoods and its value.
  enum Header : uint8_t { kSize, kLogWeight, kLogDensity, kCounts, kHeaderWords };
  // The low bits of kCounts count the statistics, and the others the log likelihoods.
  static constexpr int kStatisticsBits = 8;

  void fields(auto& field) {
    field("chain", chain);
    field("order", order);
    field("count", count);
    field("words", words);
  }

  int64_t chain = 0;
  int64_t order = 0;  // Shared by the weights of all its draws.
  int64_t count = 0;
  std::vector<PpcWord> words;

  // Reads the draw at `offset`, and moves that to the next one.
  Draw read(size_t& offset) const {
    const PpcWord* start = words.data() + offset;
    const auto size = static_cast<size_t>(start[kSize].integer);
    const auto statistics = static_cast<size_t>(start[kCounts].integer & ((1 << kStatisticsBits) - 1));
    const auto likelihoods = static_cast<size_t>(start[kCounts].integer >> kStatisticsBits);
    const PpcWord* rest = start + kHeaderWords;
    offset += size;
    return {start[kLogWeight].real,
            start[kLogDensity].real,
            {rest, statistics},
            {rest + statistics, likelihoods},
            {rest + statistics + likelihoods, start + size}};
  }
};

// What may come with a result.
struct DrawExtras {
  double log_density = 0;
  std::span<const double> statistics = {};  // As many as the method names.
  std::span<const double> log_likelihoods = {};
};

// Copies results into batches. For one thread at a time.
class DrawWriter {
 public:
  using Deliver = std::function<void(DrawBatch&&)>;

  DrawWriter(const ValueType& result, int64_t chain, size_t batch_words, Deliver deliver);

  // A draw of a Markov chain, or any other that needs no weight.
  void put(const PpcWord* result, const DrawExtras& extras = {}) { append(result, 0, extras); }
  // Zero weights are dropped, and only the lowest order counts: the job sees to both.
  void put_weighted(const PpcWord* result, double log_weight, int64_t order, const DrawExtras& extras = {});
  // Copies a result now, for `repeat` to yield later. For a state reached in warm-up.
  void hold(const PpcWord* result, const DrawExtras& extras = {});
  // Yields the last draw put or held again, as after a rejected proposal.
  void repeat();
  void flush();

  // The state after a flush is the draw that `repeat` would yield.
  void save(ArchiveWriter& archive) const;
  void load(const ArchiveReader& archive);

 private:
  void append(const PpcWord* result, double log_weight, const DrawExtras& extras);
  void encode(const PpcWord* result, double log_weight, const DrawExtras& extras);
  void encode_value(const ValueType& type, const PpcWord* words);
  void encode_array(const ValueType& element, const PpcArray* array, int64_t length);
  PpcWord* extend(size_t words);
  void commit();

  const ValueType* result_;
  size_t batch_words_;
  Deliver deliver_;
  DrawBatch batch_;
  // The words in use are [0, end_). The latest draw is [last_, end_), and is held back if it lies past kept_.
  size_t last_ = 0;
  size_t kept_ = 0;
  size_t end_ = 0;
  bool has_order_ = false;
};

}  // namespace ppc
