#include "output/report.h"

#include <algorithm>
#include <cmath>

#include "output/json_writer.h"
#include "output/summary_text.h"

namespace ppc {
namespace {

constexpr std::string_view kPage =
#include "report_page.inc"
    ;
constexpr std::string_view kDataMarker = "REPORT_DATA";

constexpr size_t kMostCells = 3'000'000;
constexpr size_t kLeastRows = 200;
constexpr size_t kMostRows = 4000;
constexpr size_t kWeightCurvePoints = 200;

// Each value is three letters of a 64-letter alphabet: its place in the variable's range.
constexpr int kBitsPerLetter = 6;
constexpr int kLettersPerValue = 3;
constexpr int kAbsent = (1 << (kLettersPerValue * kBitsPerLetter)) - 1;
constexpr std::string_view kAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

struct Pick {
  size_t chain;
  size_t row;
  bool divergent = false;
  bool only_a_mark = false;  // Shown for its divergence, and left out of densities.
};

std::vector<double> normalised_weights(const StoredChain& chain) {
  std::vector<double> weights = chain.log_weights;
  if (weights.empty()) return weights;
  const double largest = std::ranges::max(weights);
  double total = 0;
  for (double& weight : weights) {
    weight = std::exp(weight - largest);
    total += weight;
  }
  for (double& weight : weights) weight /= total;
  return weights;
}

// Systematic resampling, to equal weights.
std::vector<Pick> resample_rows(const StoredChain& chain, size_t wanted) {
  std::vector<Pick> picks;
  const std::vector<double> weights = normalised_weights(chain);
  double owed = 0.5;
  for (size_t row = 0; row < weights.size(); ++row) {
    owed += weights[row] * static_cast<double>(wanted);
    while (picks.size() < static_cast<size_t>(owed)) picks.push_back({.chain = 0, .row = row});
  }
  return picks;
}

// Evenly spaced rows, and up to half as many again for their divergences.
std::vector<Pick> thin_rows(const DrawStore& store, size_t wanted) {
  std::vector<Pick> picks;
  const size_t each = std::max<size_t>(wanted / store.chains().size(), 1);
  for (size_t index = 0; index < store.chains().size(); ++index) {
    const StoredChain& chain = store.chains()[index];
    const size_t stride = (chain.rows + each - 1) / each;
    size_t marks = 0;
    for (size_t row = 0; row < chain.rows; ++row) {
      const bool divergent = !chain.divergent.empty() && chain.divergent[row] != 0;
      const bool only_a_mark = row % stride != 0;
      if (only_a_mark && (!divergent || marks == each / 2)) continue;
      if (only_a_mark) ++marks;
      picks.push_back({index, row, divergent, only_a_mark});
    }
  }
  return picks;
}

double value_at(const Series& series, size_t row) {
  size_t index = row;
  if (!series.rows.empty()) index = std::ranges::lower_bound(series.rows, row) - series.rows.begin();
  return index < series.values.size() && series.row(index) == row ? series.values[index] : NAN;
}

void write_series(JsonWriter& json, const DrawStore& store, size_t column, const std::vector<Pick>& picks) {
  std::vector<double> values;
  double low = INFINITY;
  double high = -INFINITY;
  for (const Pick& pick : picks) {
    values.push_back(value_at(store.chains()[pick.chain].series[column], pick.row));
    if (!std::isfinite(values.back())) continue;
    low = std::min(low, values.back());
    high = std::max(high, values.back());
  }
  std::string letters;
  for (const double value : values) {
    const double place = high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0;
    const int code = std::isfinite(value) ? static_cast<int>(std::lround(place * (kAbsent - 1))) : kAbsent;
    for (int i = kLettersPerValue - 1; i >= 0; --i) {
      letters += kAlphabet[(code >> (i * kBitsPerLetter)) % kAlphabet.size()];
    }
  }
  json.open('{').key("low").real(low).key("high").real(high).key("codes").string(letters);
  json.key("discrete").boolean(store.columns().columns()[column].kind != ValueType::Kind::kReal).close('}');
}

// The share of the total weight that the heaviest draws hold.
void write_weight_curve(JsonWriter& json, const StoredChain& chain) {
  std::vector<double> weights = normalised_weights(chain);
  std::ranges::sort(weights, std::greater());
  const double growth = std::pow(static_cast<double>(weights.size()), 1.0 / kWeightCurvePoints);
  double share = 0;
  double next = 1;
  for (size_t count = 1; count <= weights.size(); ++count) {
    share += weights[count - 1];
    if (static_cast<double>(count) < next && count < weights.size()) continue;
    json.open('[').integer(count).real(share).close(']');
    next = static_cast<double>(count) * growth;
  }
}

}  // namespace

std::string html_report(const Summary& summary, const DrawStore& store) {
  const size_t wanted = std::clamp(kMostCells / (summary.variables.size() + 1), kLeastRows, kMostRows);
  const std::vector<Pick> picks =
      store.weighted() ? resample_rows(store.chains()[0], wanted) : thin_rows(store, wanted);
  const size_t marker = kPage.find(kDataMarker);
  std::string page(kPage.substr(0, marker));
  JsonWriter json(page);
  json.open('{').key("summary").raw(summary_json(summary)).key("seed").string(std::to_string(summary.seed));
  json.key("markov").boolean(store.kind() == DrawKind::kChains).key("chains").integer(store.chains().size());
  json.key("rows").open('[');
  for (const Pick& pick : picks) {
    json.open('[').integer(pick.chain).integer(pick.row * store.chains()[pick.chain].stride + 1);
    json.integer(pick.divergent ? 1 : 0).integer(pick.only_a_mark ? 1 : 0).close(']');
  }
  json.close(']').key("weights").open('[');
  if (store.weighted()) write_weight_curve(json, store.chains()[0]);
  json.close(']').key("series").open('{');
  for (const VariableSummary& variable : summary.variables) {
    if (variable.frequencies.empty()) {
      write_series(json.line().key(variable.name), store, variable.column, picks);
    }
  }
  json.close('}').close('}');
  return page.append(kPage.substr(marker + kDataMarker.size()));
}

}  // namespace ppc
