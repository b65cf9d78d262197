#include "diagnostics/draw_store.h"

#include <algorithm>
#include <numeric>

#include "model/huge_pages.h"

namespace ppc {
namespace {

// Fewer rows than this say too little, so a very wide result goes over the budget instead.
constexpr size_t kLeastRows = 8192;
constexpr size_t kLeastRowsAfterStop = 128;
constexpr size_t kMostCellsAfterStop = size_t{1} << 19;
constexpr double kLargestLogRatio = 50;
constexpr uint32_t kDropped = UINT32_MAX;

void keep_value(Series& series, size_t row, double value) {
  if (!series.rows.empty() || series.values.size() != row) [[unlikely]] {
    if (series.rows.empty()) {
      series.rows.resize(series.values.size());
      std::iota(series.rows.begin(), series.rows.end(), 0);
    }
    series.rows.push_back(static_cast<uint32_t>(row));
  }
  series.values.push_back(value);
}

void renumber_rows(Series& series, const std::vector<uint32_t>& new_rows) {
  size_t kept = 0;
  for (size_t i = 0; i < series.values.size(); ++i) {
    const uint32_t row = new_rows[series.row(i)];
    if (row == kDropped) continue;
    if (!series.rows.empty()) series.rows[kept] = row;
    series.values[kept++] = series.values[i];
  }
  series.values.resize(kept);
  if (!series.rows.empty()) series.rows.resize(kept);
}

}  // namespace

void Moments::merge(const Moments& other) {
  non_finite += other.non_finite;
  has_nan |= other.has_nan;
  has_finite |= other.has_finite;
  if (other.weight == 0) return;
  const double deviation = other.mean - mean;
  const double share = other.weight / (weight + other.weight);
  squares += other.squares + static_cast<long double>(weight * share) * deviation * deviation;
  mean += deviation * share;
  weight += other.weight;
}

DrawStore::DrawStore(const Description& description, const Method& method, const Settings& settings)
    // Exact weights leave a Monte Carlo error where predictions are drawn.
    : kind_(method.draws == DrawKind::kExact && !description.predictions.empty() ? DrawKind::kWeighted
                                                                                 : method.draws),
      columns_(description.result),
      chains_(kind_ == DrawKind::kChains ? settings.chains : 1),
      expected_draws_(method.command == Command::kOptimize || kind_ == DrawKind::kExact ? 0
                                                                                        : settings.samples),
      divergent_statistic_(std::ranges::find(method.statistics, "divergent__") - method.statistics.begin()) {}

void DrawStore::clear() {
  std::ranges::fill(chains_, StoredChain{});
  log_unit_ = -INFINITY;
  log_threshold_ = -INFINITY;
  credit_ = 0.5;
}

int64_t DrawStore::draws() const {
  int64_t total = 0;
  for (const StoredChain& chain : chains_) total += chain.draws;
  return total;
}

// For the columns of the first draw. Growing by doubling would touch twice the pages.
void DrawStore::reserve(StoredChain& chain) const {
  const size_t budget = std::min(kMostCells / std::max<size_t>(chain.series.size(), 1), kMostRows);
  const size_t rows = std::min(expected_draws_, budget) / chains_.size() + 1;
  const auto make_room = [rows](std::vector<double>& values) {
    values.reserve(rows);
    prefer_huge_pages(values.data(), rows * sizeof(double));
  };
  for (Series& series : chain.series) make_room(series.values);
  if (weighted()) make_room(chain.log_weights);
}

double DrawStore::relative_weight(StoredChain& chain, double log_weight) {
  if (log_weight > log_unit_ + kLargestLogRatio) {
    const double factor = std::exp(log_unit_ - log_weight);
    log_unit_ = log_weight;
    for (Series& series : chain.series) {
      series.moments.weight *= factor;
      series.moments.squares *= factor;
      series.by_squared_weight.weight *= factor * factor;
      series.by_squared_weight.squares *= factor * factor;
      for (auto& entry : series.frequencies) entry.second *= factor;
    }
  }
  return std::exp(log_weight - log_unit_);
}

bool DrawStore::survives(double& log_weight) {
  if (log_weight >= log_threshold_) return true;
  credit_ += std::exp(log_weight - log_threshold_);
  if (credit_ < 1) return false;
  credit_ -= 1;
  log_weight = log_threshold_;
  return true;
}

void DrawStore::add(const DrawBatch& batch) {
  StoredChain& chain = chains_.at(batch.chain);
  const bool has_weights = weighted();
  const size_t sharers = chains_.size();
  for (size_t offset = 0; offset < batch.words.size();) {
    Draw draw = batch.read(offset);
    const std::vector<ResultColumns::Slot>& slots = columns_.locate(draw.value);
    if (chain.series.size() < columns_.columns().size()) chain.series.resize(columns_.columns().size());
    if (chain.draws == 0) reserve(chain);
    const double weight = has_weights ? relative_weight(chain, draw.log_weight) : 1;
    const bool is_on_stride = (chain.draws & (chain.stride - 1)) == 0;  // The stride is a power of two.
    const bool kept = has_weights ? survives(draw.log_weight) : is_on_stride;
    ++chain.draws;
    for (const auto [column, word] : slots) {
      Series& series = chain.series[column];
      const ResultColumn& about = columns_.columns()[column];
      ++series.count;
      if (about.kind == ValueType::Kind::kString) {
        series.frequencies[draw.value[word].integer] += weight;
        continue;
      }
      const double value = about.number(draw.value[word]);
      series.moments.add(value, weight);
      if (has_weights) series.by_squared_weight.add(value, weight * weight);
      if (kept) keep_value(series, chain.rows, value);
    }
    if (!kept) continue;
    ++chain.rows;
    chain.cells += slots.size();
    if (has_weights) chain.log_weights.push_back(draw.log_weight);
    if (divergent_statistic_ < draw.statistics.size()) {
      chain.divergent.push_back(draw.statistics[divergent_statistic_].real != 0 ? 1 : 0);
    }
    const size_t rows = chain.rows * sharers;
    if (rows > kMostRows || (rows > kLeastRows && chain.cells * sharers > kMostCells)) halve(chain);
  }
}

// Drops about half of the rows: every other one, or by rejection control.
void DrawStore::halve(StoredChain& chain) {
  if (weighted()) {
    const double largest = std::ranges::max(chain.log_weights);
    double sum = 0;
    for (const double log_weight : chain.log_weights) sum += std::exp(log_weight - largest);
    log_threshold_ = largest + std::log(2 * sum / static_cast<double>(chain.rows));
  } else {
    chain.stride *= 2;
  }
  std::vector<uint32_t> new_rows(chain.rows, kDropped);
  uint32_t kept = 0;
  for (size_t row = 0; row < chain.rows; ++row) {
    if (weighted() ? !survives(chain.log_weights[row]) : row % 2 == 1) continue;
    if (weighted()) chain.log_weights[kept] = chain.log_weights[row];
    if (!chain.divergent.empty()) chain.divergent[kept] = chain.divergent[row];
    new_rows[row] = kept++;
  }
  chain.rows = kept;
  if (weighted()) chain.log_weights.resize(kept);
  if (!chain.divergent.empty()) chain.divergent.resize(kept);
  chain.cells = 0;
  for (Series& series : chain.series) {
    renumber_rows(series, new_rows);
    chain.cells += series.values.size();
  }
}

void DrawStore::finish(bool was_stopped) {
  int64_t stride = 1;
  for (StoredChain& chain : chains_) {
    while (was_stopped && chain.rows > kLeastRowsAfterStop &&
           chain.cells * chains_.size() > kMostCellsAfterStop) {
      halve(chain);
    }
    stride = std::max(stride, chain.stride);
  }
  for (StoredChain& chain : chains_) {
    while (chain.stride < stride) halve(chain);
    chain.series.resize(columns_.columns().size());
  }
}

}  // namespace ppc
