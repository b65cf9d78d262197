// Triangular solves, the Cholesky factor and its adjoint. Each finds its result a row at a time, as
//
//   x[i] = (b[i] - sum over finished rows k of a[i][k] x[k]) / a[i][i]
//
// and takes four rows together, so that nearly all the work is a tiled product.
#pragma once

#include <algorithm>
#include <cmath>

#include "math/dense/tiles.h"

namespace ppc::dense {

// The parameter keeps apart the code for each instruction set.
template <const Kernels* kSet>
class Triangles {
 public:
  static void solve_lower(Matrix lower, Matrix x) {
    if (x.columns == 1) return substitute_forward(lower, x.first);
    const Weights weights{lower.first, lower.columns, 1};
    for (int64_t i = 0; i < x.rows; i += kBlock) {
      const Range block{i, std::min(i + kBlock, x.rows)};
      eliminate(x, block, {0, x.columns}, weights, {0, block.begin});
      for (int64_t row = block.begin; row < block.end; ++row) {
        eliminate(x, {row, row + 1}, {0, x.columns}, weights, {block.begin, row});
        divide(x, row, {0, x.columns}, lower(row, row));
      }
    }
  }

  static void solve_lower_transposed(Matrix lower, Matrix x) {
    if (x.columns == 1) return substitute_backward(lower, x.first);
    for (int64_t end = x.rows; end > 0; end -= kBlock)
      solve_block_backward(lower, x, {std::max<int64_t>(end - kBlock, 0), end}, {0, x.columns});
  }

  // It finds the upper factor, whose rows are the lower one's columns, and then turns it.
  static bool cholesky(Matrix symmetric, Matrix factor) {
    const int64_t size = factor.rows;
    std::copy_n(symmetric.first, size * size, factor.first);
    const Weights weights = transposed(factor);
    for (int64_t i = 0; i < size; i += kBlock) {
      const Range block{i, std::min(i + kBlock, size)};
      const Range columns{block.begin, size};
      eliminate(factor, block, columns, weights, {0, block.begin});
      for (int64_t row = block.begin; row < block.end; ++row) {
        eliminate(factor, {row, row + 1}, columns, weights, {block.begin, row});
        const double pivot = std::sqrt(factor(row, row));
        if (!(pivot > 0 && pivot < INFINITY)) return false;
        divide(factor, row, columns, pivot);
        factor(row, row) = pivot;
      }
    }
    for (int64_t i = 0; i < size; ++i) {
      for (int64_t j = 0; j < i; ++j) factor(i, j) = factor(j, i);
    }
    for (int64_t i = 0; i < size; ++i) std::fill(factor.row(i) + i + 1, factor.row(i + 1), 0.0);
    return true;
  }

  // With A = L L', the symmetric adjoint G of A makes the lower triangle of 2 G L equal L's adjoint. That
  // gives each row of G from those below it, in as many operations as the inverse of A would take (Smith
  // 1995).
  static void cholesky_adjoint(Matrix factor, Matrix adjoint) {
    const int64_t size = factor.rows;
    for (int64_t i = 0; i < size; ++i) {
      for (int64_t j = i; j < size; ++j) adjoint(i, j) = 0.5 * adjoint(j, i);
    }
    for (int64_t end = size; end > 0; end -= kBlock) {
      const Range block{std::max<int64_t>(end - kBlock, 0), end};
      solve_block_backward(factor, adjoint, block, {end, size});
      for (int64_t i = end; i < size; ++i) {
        for (int64_t j = block.begin; j < end; ++j) adjoint(i, j) = adjoint(j, i);
      }
      eliminate(adjoint, block, block, transposed(factor), {end, size});
      for (int64_t i = end - 1; i >= block.begin; --i) {
        for (int64_t j = end - 1; j >= i; --j) {
          double rest = adjoint(i, j);
          for (int64_t k = i + 1; k < end; ++k) rest -= factor(k, i) * adjoint(k, j);
          adjoint(i, j) = rest / factor(i, i);
          adjoint(j, i) = adjoint(i, j);
        }
      }
    }
  }

 private:
  using Elimination = TiledProduct<kSet, Sign::Minus>;
  static constexpr int64_t kBlock = Elimination::kTileRows;

  static Weights transposed(Matrix m) { return {m.first, 1, m.columns}; }

  // Takes from a part of x its weighted sum of the finished rows.
  static void eliminate(Matrix x, Range rows, Range columns, Weights weights, Range finished) {
    Elimination(x, weights, x, finished).update(rows, columns);
  }

  static void divide(Matrix x, int64_t i, Range columns, double divisor) {
    double* row = x.row(i);
    const double reciprocal = 1 / divisor;
#pragma omp simd
    for (int64_t j = columns.begin; j < columns.end; ++j) row[j] *= reciprocal;
  }

  static void solve_block_backward(Matrix lower, Matrix x, Range block, Range columns) {
    eliminate(x, block, columns, transposed(lower), {block.end, x.rows});
    for (int64_t row = block.end - 1; row >= block.begin; --row) {
      eliminate(x, {row, row + 1}, columns, transposed(lower), {row + 1, block.end});
      divide(x, row, columns, lower(row, row));
    }
  }

  static void substitute_forward(Matrix lower, double* x) {
    for (int64_t i = 0; i < lower.rows; ++i) {
      const double* row = lower.row(i);
      double known = 0;
#pragma omp simd reduction(+ : known)
      for (int64_t j = 0; j < i; ++j) known += row[j] * x[j];
      x[i] = (x[i] - known) / row[i];
    }
  }

  static void substitute_backward(Matrix lower, double* x) {
    for (int64_t i = lower.rows - 1; i >= 0; --i) {
      const double* row = lower.row(i);
      const double solved = x[i] / row[i];
      x[i] = solved;
#pragma omp simd
      for (int64_t j = 0; j < i; ++j) x[j] -= solved * row[j];
    }
  }
};

}  // namespace ppc::dense
