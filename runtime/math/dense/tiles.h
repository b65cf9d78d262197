// A product of matrices, in tiles that stay in registers (Goto and van de Geijn 2008). Eigen packs its
// operands first, which takes several times as long where one side is short.
#pragma once

#include <cstring>
#include <type_traits>

#include "math/dense/kernels.h"

namespace ppc::dense {

struct Range {
  int64_t begin;
  int64_t end;
};

// A matrix or its transpose.
struct Weights {
  const double* first;
  int64_t row_step;
  int64_t column_step;
};

enum class Sign : uint8_t { Plus, Minus };

// Adds weights times terms to a sum, or takes it away. The first parameter keeps apart the code for each
// instruction set.
template <const Kernels* kSet, Sign kSign>
class TiledProduct {
 public:
  // Four rows of three vectors fill twelve of AVX2's sixteen registers.
  static constexpr int64_t kTileRows = 4;

  // Only the given rows of the terms count, and only the given part of the sum changes.
  TiledProduct(Matrix sum, Weights weights, Matrix terms, Range inner)
      : sum_(sum), weights_(weights), terms_(terms), inner_(inner) {}

  void update(Range rows, Range columns) const {
    if (inner_.begin == inner_.end) return;
    int64_t i = rows.begin;
    for (; i + kTileRows <= rows.end; i += kTileRows) update_rows<kTileRows>(i, columns);
    for (; i + 2 <= rows.end; i += 2) update_rows<2>(i, columns);
    if (i < rows.end) update_rows<1>(i, columns);
  }

 private:
#if defined(__AVX512F__)
  static constexpr int64_t kLanes = 8;
#elif defined(__AVX__)
  static constexpr int64_t kLanes = 4;
#else
  static constexpr int64_t kLanes = 2;
#endif
  static constexpr int64_t kTileVectors = 3;

  template <int64_t kWidth>
  struct Word {
    using Reals [[gnu::vector_size(kWidth * sizeof(double))]] = double;
  };

  // The tile's corner is at (i, j). Each of its rows is kWords vectors of kWidth reals.
  template <int64_t kRows, int64_t kWords, int64_t kWidth>
  [[gnu::always_inline]] void update_tile(int64_t i, int64_t j) const {
    using Reals = std::conditional_t<kWidth == 1, double, typename Word<kWidth>::Reals>;
    const auto load = [](const double* from) {
      Reals reals;
      std::memcpy(&reals, from, sizeof reals);
      return reals;
    };
    const TiledProduct own = *this;
    Reals tile[kRows * kWords];
#pragma GCC unroll 16
    for (int64_t n = 0; n < kRows * kWords; ++n)
      tile[n] = load(&own.sum_(i + n / kWords, j + n % kWords * kWidth));
    for (int64_t k = own.inner_.begin; k < own.inner_.end; ++k) {
      const double* weights = own.weights_.first + i * own.weights_.row_step + k * own.weights_.column_step;
#pragma GCC unroll 16
      for (int64_t n = 0; n < kRows * kWords; ++n) {
        const Reals term =
            weights[n / kWords * own.weights_.row_step] * load(&own.terms_(k, j + n % kWords * kWidth));
        tile[n] = kSign == Sign::Plus ? tile[n] + term : tile[n] - term;
      }
    }
#pragma GCC unroll 16
    for (int64_t n = 0; n < kRows * kWords; ++n) {
      const Reals reals = tile[n];
      std::memcpy(&own.sum_(i + n / kWords, j + n % kWords * kWidth), &reals, sizeof reals);
    }
  }

  template <int64_t kRows, int64_t kWidth>
  [[gnu::always_inline]] void update_last_columns(int64_t i, int64_t j, int64_t end) const {
    for (; j + kWidth <= end; j += kWidth) update_tile<kRows, 1, kWidth>(i, j);
    if constexpr (kWidth > 1) update_last_columns<kRows, kWidth / 2>(i, j, end);
  }

  template <int64_t kRows>
  void update_rows(int64_t i, Range columns) const {
    constexpr int64_t kTileColumns = kTileVectors * kLanes;
    int64_t j = columns.begin;
    for (; j + kTileColumns <= columns.end; j += kTileColumns) update_tile<kRows, kTileVectors, kLanes>(i, j);
    update_last_columns<kRows, kLanes>(i, j, columns.end);
  }

  Matrix sum_;
  Weights weights_;
  Matrix terms_;
  Range inner_;
};

}  // namespace ppc::dense
