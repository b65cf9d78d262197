// What the summary needs of the draws, in bounded memory. Moments and frequencies count every draw. Past a
// budget, the draws kept for quantiles and convergence checks are thinned or, if weighted, resampled.
#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <vector>

#include "diagnostics/result_columns.h"
#include "engines/job/job.h"

namespace ppc {

// West's weighted form of Welford's update.
struct Moments {
  void add(double value, double with_weight) {
    const double earlier = weight;
    weight += with_weight;
    if (!std::isfinite(value)) [[unlikely]] {
      non_finite += value;
      has_nan |= std::isnan(value);
      return;
    }
    has_finite = true;
    if (with_weight == 0) return;
    const double deviation = value - mean;
    const double share = with_weight / weight;
    // The mean moves from the heavier side, so that a huge value of slight weight costs no digits.
    mean = share > 0.5 ? value - deviation * (earlier / weight) : mean + deviation * share;
    squares += static_cast<long double>(earlier * share) * deviation * deviation;
  }
  void merge(const Moments& other);

  long double squares = 0;  // Wide enough for the square of any double.
  double weight = 0;
  double mean = 0;
  double non_finite = 0;  // The sum of the infinities and NaNs.
  bool has_nan = false;
  bool has_finite = false;
};

// One column in one chain.
struct Series {
  [[nodiscard]] size_t row(size_t index) const { return rows.empty() ? index : rows[index]; }

  int64_t count = 0;
  Moments moments;
  Moments by_squared_weight;
  std::map<int64_t, double> frequencies;  // For strings.
  std::vector<double> values;
  std::vector<uint32_t> rows;  // The row of each value; empty while there is one in every row.
};

struct StoredChain {
  int64_t draws = 0;
  int64_t stride = 1;  // One draw in this many is a row.
  size_t rows = 0;
  size_t cells = 0;
  std::vector<Series> series;       // By column.
  std::vector<double> log_weights;  // By row.
  std::vector<uint8_t> divergent;   // By row.
};

class DrawStore {
 public:
  static constexpr size_t kMostRows = size_t{1} << 20;
  static constexpr size_t kMostCells = size_t{1} << 23;

  DrawStore(const Description& description, const Method& method, const Settings& settings);

  void add(const DrawBatch& batch);
  void clear();
  // Brings all chains to one stride. After a stop it keeps only as many draws as take a moment to check.
  void finish(bool was_stopped);

  [[nodiscard]] DrawKind kind() const { return kind_; }
  [[nodiscard]] bool weighted() const { return kind_ == DrawKind::kWeighted || kind_ == DrawKind::kExact; }
  [[nodiscard]] int64_t draws() const;
  [[nodiscard]] const ResultColumns& columns() const { return columns_; }
  [[nodiscard]] const std::vector<StoredChain>& chains() const { return chains_; }

 private:
  void reserve(StoredChain& chain) const;
  double relative_weight(StoredChain& chain, double log_weight);
  // Rejection control (Liu, Chen and Wong 1998): a weight below the threshold is kept in proportion, and
  // raised to it.
  bool survives(double& log_weight);
  void halve(StoredChain& chain);

  DrawKind kind_;
  ResultColumns columns_;
  std::vector<StoredChain> chains_;
  size_t expected_draws_;
  size_t divergent_statistic_;
  double log_unit_ = -INFINITY;  // Weights in the moments are multiples of this.
  double log_threshold_ = -INFINITY;
  double credit_ = 0.5;  // Rejection is systematic: a draw is kept each time this passes 1.
};

}  // namespace ppc
