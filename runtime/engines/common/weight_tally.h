#pragma once

#include <cmath>
#include <cstdint>

#include "math/log_sum.h"

namespace ppc {

// Weighted draws with a smaller effective sample size than this have failed, unless they are very few.
constexpr double kLeastEffectiveSize = 100;

// The mean of independent infinitesimal weights, in which only the lowest order counts.
class WeightTally {
 public:
  void add(double log_weight, int64_t order) {
    ++samples_;
    if (admits(log_weight, order)) sum_.add(log_weight);
  }

  // Several weights of one order.
  void add_all(int64_t samples, int64_t order, double log_total, double effective_size) {
    samples_ += samples;
    if (admits(log_total, order)) sum_.merge(log_total, effective_size);
  }

  void add(const WeightTally& other) {
    add_all(other.samples_, other.order_, other.log_total(), other.effective_size());
  }

  [[nodiscard]] bool is_zero() const { return sum_.empty(); }
  [[nodiscard]] int64_t samples() const { return samples_; }
  [[nodiscard]] int64_t order() const { return order_; }
  [[nodiscard]] double log_total() const { return sum_.log_total(); }
  [[nodiscard]] double log_mean() const { return is_zero() ? kLogZero : log_total() - std::log(samples_); }
  [[nodiscard]] double effective_size() const { return sum_.effective_size(); }
  // The standard error of the mean, as a share of it.
  [[nodiscard]] double relative_error() const {
    if (is_zero() || samples_ < 2) return INFINITY;
    const auto n = static_cast<double>(samples_);
    return std::sqrt(std::max(n / effective_size() - 1, 0.0) / (n - 1));
  }

  void fields(auto& field) {
    field("samples", samples_);
    field("order", order_);
    field("sum", sum_);
  }

 private:
  bool admits(double log_weight, int64_t order) {
    if (!(log_weight > kLogZero) || (!is_zero() && order > order_)) return false;
    if (order < order_) sum_ = {};
    order_ = order;
    return true;
  }

  int64_t samples_ = 0;
  int64_t order_ = 0;
  LogSum sum_;
};

}  // namespace ppc
