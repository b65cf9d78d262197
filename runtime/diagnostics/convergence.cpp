#include "diagnostics/convergence.h"

#include <algorithm>
#include <bit>
#include <boost/math/special_functions/erf.hpp>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <unsupported/Eigen/FFT>

#include "engines/nuts/lanes.h"

namespace ppc {
namespace {

// Most chains forget within a few lags, for which sums are far cheaper than a Fourier transform.
constexpr size_t kMostDirectLags = 1024;

double normal_score(double rank, size_t count) {
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  // Blom's plotting position.
  const double probability = (rank - 0.375) / (static_cast<double>(count) + 0.25);
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, Policy());
}

// With four sums, so that none waits for the one before.
PPC_WIDE double dot(const double* left, const double* right, size_t count) {
  using Four = double __attribute__((vector_size(32), aligned(8), may_alias));
  const auto* a = reinterpret_cast<const Four*>(left);
  const auto* b = reinterpret_cast<const Four*>(right);
  Four first = {};
  Four second = {};
  Four third = {};
  Four fourth = {};
  constexpr size_t kNumbersPerRound = 16;
  const size_t done = count - count % kNumbersPerRound;
  for (size_t i = 0; i < done / 4; i += 4) {
    first += a[i] * b[i];
    second += a[i + 1] * b[i + 1];
    third += a[i + 2] * b[i + 2];
    fourth += a[i + 3] * b[i + 3];
  }
  first += second + third + fourth;
  return std::inner_product(left + done, left + count, right + done,
                            first[0] + first[1] + first[2] + first[3]);
}

// Half-chains laid end to end, each less its mean.
class Halves {
 public:
  Halves(std::vector<double> values, size_t length)
      : values_(std::move(values)), length_(length), count_(values_.size() / length) {
    constant_ = std::ranges::all_of(values_, [&](double value) { return value == values_[0]; });
    std::vector<double> means;
    for (size_t start = 0; start < values_.size(); start += length) {
      const std::span<double> half(&values_[start], length);
      means.push_back(std::accumulate(half.begin(), half.end(), 0.0) / static_cast<double>(length));
      for (double& value : half) value -= means.back();
    }
    const double overall = std::accumulate(means.begin(), means.end(), 0.0) / static_cast<double>(count_);
    for (const double mean : means) {
      between_ += (mean - overall) * (mean - overall) / static_cast<double>(count_ - 1);
    }
    biased_within_ = autocovariance(0);
    within_ = biased_within_ * static_cast<double>(length) / static_cast<double>(length - 1);
  }

  [[nodiscard]] std::optional<double> rhat() const {
    if (constant_) return std::nullopt;
    return std::sqrt((biased_within_ + between_) / within_);
  }

  // Geyer's (1992) initial monotone sequence: sums the autocorrelations in pairs, for as long as those are
  // positive, and lets no pair exceed the one before.
  std::optional<double> effective_size() {
    if (constant_ || !std::isfinite(within_ + between_) || within_ + between_ == 0) return std::nullopt;
    const auto correlation = [&](size_t lag) {
      return 1 - (within_ - autocovariance(lag)) / (biased_within_ + between_);
    };
    double sum = 0;
    double ceiling = INFINITY;
    double even = 1;
    double pair = 1 + correlation(1);
    constexpr size_t kUnusedLastLags = 5;  // They rest on too few pairs of draws.
    size_t lag = 0;
    for (; lag + kUnusedLastLags < length_ && pair > 0; lag += 2) {
      ceiling = std::min(ceiling, pair);
      sum += ceiling;
      even = correlation(lag + 2);
      pair = even + correlation(lag + 3);
    }
    const auto draws = static_cast<double>(values_.size());
    const double pairs = lag == 0 ? 1 : sum;
    // This term lowers the variance for antithetic chains.
    const double last_even = even > 0 || pair >= 0 ? even : 0;
    const double autocorrelation_time = -1 + 2 * pairs + last_even;
    return draws / std::max(autocorrelation_time, 1 / std::log10(draws));
  }

 private:
  double autocovariance(size_t lag) {
    if (lag >= lag_sums_.size() && lag >= kMostDirectLags) sum_all_lags();
    while (lag >= lag_sums_.size()) sum_more_lags();
    return lag_sums_[lag] / static_cast<double>(values_.size());
  }

  // Several lags at a time, so that each stretch of a long chain is read from memory once for all of them.
  void sum_more_lags() {
    constexpr size_t kStretch = 2048;
    const size_t first = lag_sums_.size();
    lag_sums_.resize(std::min(first + 1 + first / 4, length_));
    for (size_t start = 0; start < values_.size(); start += length_) {
      for (size_t at = 0; at < length_; at += kStretch) {
        const double* stretch = &values_[start + at];
        for (size_t lag = first; lag < lag_sums_.size() && at + lag < length_; ++lag) {
          lag_sums_[lag] += dot(stretch, stretch + lag, std::min(kStretch, length_ - at - lag));
        }
      }
    }
  }

  // All lags at once, by the Wiener-Khinchin theorem.
  void sum_all_lags() {
    const size_t padded_length = std::bit_ceil(2 * length_);
    Eigen::FFT<double> fft;
    std::vector<double> padded(padded_length);
    std::vector<std::complex<double>> spectrum;
    std::vector<std::complex<double>> power(padded_length);
    for (size_t start = 0; start < values_.size(); start += length_) {
      std::copy_n(&values_[start], length_, padded.begin());
      fft.fwd(spectrum, padded);
      for (size_t i = 0; i < padded_length; ++i) power[i] += std::norm(spectrum[i]);
    }
    fft.inv(lag_sums_, power);
  }

  std::vector<double> values_;
  size_t length_;
  size_t count_;
  bool constant_;
  double between_ = 0;
  double biased_within_;
  double within_;
  std::vector<double> lag_sums_;  // Of the products of values that lie that far apart.
};

// The middle draw of an odd number is left out.
std::vector<double> split_in_halves(const std::vector<std::span<const double>>& chains, size_t length) {
  std::vector<double> values;
  for (const std::span<const double> chain : chains) {
    for (const auto half : {chain.first(length), chain.last(length)}) {
      values.insert(values.end(), half.begin(), half.end());
    }
  }
  return values;
}

// That of the indicator of lying at or below it.
std::optional<double> ess_of_quantile(const std::vector<double>& values, size_t length, double quantile) {
  std::vector<double> below(values.size());
  std::ranges::transform(values, below.begin(), [&](double value) { return value <= quantile ? 1 : 0; });
  return Halves(std::move(below), length).effective_size();
}

}  // namespace

std::vector<double> ConvergenceChecker::normal_scores(const Ranked& sorted) {
  const size_t count = sorted.size();
  if (scores_.size() != count) scores_.assign(count, NAN);
  std::vector<double> scores(count);
  for (size_t first = 0, end = 0; first < count; first = end) {
    while (end < count && sorted[end].value == sorted[first].value) ++end;
    if (end == first + 1 && std::isnan(scores_[first])) {
      scores_[first] = normal_score(static_cast<double>(end), count);
    }
    const double score =
        end == first + 1 ? scores_[first] : normal_score(static_cast<double>(first + 1 + end) / 2, count);
    for (size_t i = first; i < end; ++i) scores[sorted[i].index] = score;
  }
  return scores;
}

// Replaces each value by its distance from the median. The two sides are already in order.
void ConvergenceChecker::fold_about(double median, Ranked& sorted) {
  const auto middle =
      std::ranges::partition_point(sorted, [&](const Entry& entry) { return entry.value < median; });
  std::reverse(sorted.begin(), middle);
  for (Entry& entry : sorted) entry.value = std::abs(entry.value - median);
  std::ranges::inplace_merge(sorted, middle, {}, &Entry::value);
}

Convergence ConvergenceChecker::check(const std::vector<std::span<const double>>& chains,
                                      const Quantiles& quantiles) {
  constexpr size_t kShortestHalf = 3;
  const size_t length = chains.empty() ? 0 : chains[0].size() / 2;
  if (length < kShortestHalf || !std::isfinite(quantiles.q50)) return {};
  std::vector<double> values = split_in_halves(chains, length);
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) return {};
  Ranked ranked(values.size());
  for (size_t i = 0; i < values.size(); ++i) ranked[i] = {values[i], i};
  boost::sort::pdqsort_branchless(ranked.begin(), ranked.end(),
                                  [](const Entry& a, const Entry& b) { return a.value < b.value; });
  const double largest = std::max(-ranked.front().value, ranked.back().value);

  Convergence result;
  Halves bulk(normal_scores(ranked), length);
  result.rhat = bulk.rhat();
  result.ess_bulk = bulk.effective_size();
  if (!result.rhat) return {};

  // Chains may agree in their centres, and differ in their spreads.
  fold_about(quantiles.q50, ranked);
  result.rhat = std::max(*result.rhat, Halves(normal_scores(ranked), length).rhat().value_or(0));

  // Unknown if either is.
  result.ess_tail =
      std::min(ess_of_quantile(values, length, quantiles.q5), ess_of_quantile(values, length, quantiles.q95));

  // In units of a power of two near the largest value, the squares neither overflow nor underflow.
  const double unit = std::ldexp(1, std::ilogb(std::max(largest, std::numeric_limits<double>::min())));
  for (double& value : values) value *= 1 / unit;
  result.ess_mean = Halves(std::move(values), length).effective_size();
  return result;
}

Quantiles usual_quantiles(std::vector<double> values) {
  if (values.empty() || std::ranges::any_of(values, [](double value) { return std::isnan(value); })) {
    return {};
  }
  auto sorted_end = values.begin();
  return make_quantiles([&](double probability) {
    const double place = probability * static_cast<double>(values.size() - 1);
    const auto low = values.begin() + static_cast<ptrdiff_t>(place);
    std::nth_element(sorted_end, low, values.end());
    sorted_end = low;
    const double fraction = place - std::floor(place);
    const double high = fraction > 0 ? *std::min_element(low + 1, values.end()) : *low;
    return high == *low ? high : (1 - fraction) * *low + fraction * high;
  });
}

}  // namespace ppc
