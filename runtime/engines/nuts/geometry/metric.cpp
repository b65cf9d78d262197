#include "engines/nuts/geometry/metric.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ppc::nuts {
namespace {

PPC_WIDE void apply_dense(const Lane* rows, size_t dimension, const Lane* in, Lane* out) {
  const size_t lanes = lanes_for(dimension);
  const auto* factors = reinterpret_cast<const double*>(in);
  for (size_t i = 0; i < lanes; ++i) {
    Lane even{};
    Lane odd{};
    // There are rows of zeros up to an even number.
    for (size_t j = 0; j < dimension; j += 2) {
      even.v += factors[j] * rows[j * lanes + i].v;
      odd.v += factors[j + 1] * rows[(j + 1) * lanes + i].v;
    }
    out[i].v = even.v + odd.v;
  }
}

// Four directions at a time, which hides the latency of the sums. Spare ones are zero.
PPC_WIDE void apply_low_rank(const Lane* rows, std::span<const double> stretches, size_t lanes,
                             const Lane* in, Lane* out) {
  const Lane* from = in;
  for (size_t k = 0; k < stretches.size(); k += 4, rows += 4 * lanes, from = out) {
    Lane a{};
    Lane b{};
    Lane c{};
    Lane d{};
    for (size_t i = 0; i < lanes; ++i) {
      a.v += rows[i].v * in[i].v;
      b.v += rows[lanes + i].v * in[i].v;
      c.v += rows[2 * lanes + i].v * in[i].v;
      d.v += rows[3 * lanes + i].v * in[i].v;
    }
    const size_t last = stretches.size() - 1;
    const double along_a = a.sum() * (stretches[k] - 1);
    const double along_b = b.sum() * (stretches[std::min(k + 1, last)] - 1);
    const double along_c = c.sum() * (stretches[std::min(k + 2, last)] - 1);
    const double along_d = d.sum() * (stretches[std::min(k + 3, last)] - 1);
    for (size_t i = 0; i < lanes; ++i) {
      out[i].v = from[i].v + along_a * rows[i].v + along_b * rows[lanes + i].v +
                 along_c * rows[2 * lanes + i].v + along_d * rows[3 * lanes + i].v;
    }
  }
}

// One row of the symmetric factor, into zeros.
void fill_dense_row(const MetricFactors& factors, size_t row, std::span<double> out) {
  out[row] = 1;
  for (size_t k = 0; k < factors.stretches.size(); ++k) {
    const double* direction = &factors.directions[k * out.size()];
    for (size_t i = 0; i < out.size(); ++i) {
      out[i] += (factors.stretches[k] - 1) * direction[row] * direction[i];
    }
  }
}

}  // namespace

double MetricFactors::log_determinant() const {
  double sum = 0;
  for (const double scale : scales) sum += std::log(scale);
  for (const double stretch : stretches) sum += std::log(stretch);
  return sum;
}

std::vector<double> MetricFactors::variances() const {
  std::vector<double> diagonal(scales.size(), 1);
  for (size_t i = 0; i < scales.size(); ++i) {
    for (size_t k = 0; k < stretches.size(); ++k) {
      diagonal[i] += (stretches[k] * stretches[k] - 1) * std::pow(directions[k * scales.size() + i], 2);
    }
    diagonal[i] *= scales[i] * scales[i];
  }
  return diagonal;
}

Metric::Metric(MetricFactors factors)
    : factors_(std::move(factors)), scales_(lanes_for(factors_.scales.size())) {
  const size_t dimension = factors_.scales.size();
  const size_t rank = factors_.stretches.size();
  const size_t lanes = scales_.size();
  std::ranges::copy(factors_.scales, numbers(scales_.data(), dimension).begin());
  if (rank == 0) return;
  // A direction costs two passes over the coordinates, and the low-rank form has some overhead besides.
  constexpr size_t kOverheadInRows = 12;
  dense_ = dimension <= 2 * rank + kOverheadInRows;
  const size_t rows = dense_ ? dimension : rank;
  rows_.resize(lanes * kLaneWidth * lanes_for(rows));
  for (size_t row = 0; row < rows; ++row) {
    const std::span<double> out = numbers(&rows_[row * lanes], dimension);
    if (dense_) {
      fill_dense_row(factors_, row, out);
    } else {
      std::copy_n(&factors_.directions[row * dimension], dimension, out.begin());
    }
  }
}

void Metric::stretch(const Lane* in, Lane* out) const {
  if (dense_) {
    apply_dense(rows_.data(), factors_.scales.size(), in, out);
  } else {
    apply_low_rank(rows_.data(), factors_.stretches, scales_.size(), in, out);
  }
}

}  // namespace ppc::nuts
