#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace ppc {

constexpr double kLogZero = -std::numeric_limits<double>::infinity();

inline double log_add(double a, double b) {
  const double most = std::max(a, b);
  return std::isinf(most) ? most : most + std::log1p(std::exp(-std::abs(a - b)));
}

// Running sums of weights given by their logs, and of their squares.
class LogSum {
 public:
  void add(double log_weight) {
    if (!(log_weight > kLogZero)) return;
    if (log_weight > scale_) rescale(log_weight);
    const double weight = std::exp(log_weight - scale_);
    sum_ += weight;
    squares_ += weight * weight;
  }

  // Adds the weights of another sum, given its two figures.
  void merge(double log_total, double effective_size) {
    if (!(log_total > kLogZero)) return;
    if (log_total > scale_) rescale(log_total);
    const double total = std::exp(log_total - scale_);
    sum_ += total;
    squares_ += total * total / effective_size;
  }

  [[nodiscard]] bool empty() const { return sum_ == 0; }
  [[nodiscard]] double log_total() const { return scale_ + std::log(sum_); }
  // Kish's effective sample size.
  [[nodiscard]] double effective_size() const { return empty() ? 0 : sum_ * sum_ / squares_; }

  void fields(auto& field) {
    field("scale", scale_);
    field("sum", sum_);
    field("squares", squares_);
  }

 private:
  void rescale(double scale) {
    const double factor = std::exp(scale_ - scale);
    sum_ *= factor;
    squares_ *= factor * factor;
    scale_ = scale;
  }

  double scale_ = kLogZero;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace ppc
