#include "engines/job/draws.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>

namespace ppc {

DrawWriter::DrawWriter(const ValueType& result, int64_t chain, size_t batch_words, Deliver deliver)
    : result_(&result), batch_words_(batch_words), deliver_(std::move(deliver)) {
  batch_.chain = chain;
}

inline PpcWord* DrawWriter::extend(size_t words) {
  if (end_ + words > batch_.words.size()) [[unlikely]] {
    constexpr size_t kFirstSize = 256;
    batch_.words.resize(std::max(2 * (end_ + words), kFirstSize));
  }
  end_ += words;
  return batch_.words.data() + end_ - words;
}

inline void DrawWriter::commit() {
  kept_ = end_;
  ++batch_.count;
  if (kept_ >= batch_words_) [[unlikely]] {
    flush();
  }
}

void DrawWriter::encode_array(const ValueType& element, const PpcArray* array, int64_t length) {
  // Prefixes chain from the newest elements to the oldest, and may be very long.
  if (array->prefix_length > 0) {
    std::vector<std::pair<const PpcArray*, int64_t>> pieces;
    for (; length > 0; array = array->prefix) {
      if (length > array->prefix_length) pieces.emplace_back(array, length - array->prefix_length);
      length = std::min(length, array->prefix_length);
    }
    for (auto piece = pieces.rbegin(); piece != pieces.rend(); ++piece) {
      const auto* words = reinterpret_cast<const PpcWord*>(piece->first + 1);
      for (int64_t i = 0; i < piece->second; ++i) encode_value(element, words + i * element.words);
    }
    return;
  }
  const auto* words = reinterpret_cast<const PpcWord*>(array + 1);
  if (element.has_arrays) {
    for (int64_t i = 0; i < length; ++i) encode_value(element, words + i * element.words);
  } else {
    std::copy_n(words, length * element.words, extend(length * element.words));
  }
}

void DrawWriter::encode_value(const ValueType& type, const PpcWord* words) {
  if (!type.has_arrays) {
    PpcWord* out = extend(type.words);
    for (int64_t i = 0; i < type.words; ++i) out[i] = words[i];
  } else if (type.kind == ValueType::Kind::kArray) {
    const int64_t length = words->array != nullptr ? words->array->length : 0;
    extend(1)->integer = length;
    if (length > 0) encode_array(type.element(), words->array, length);
  } else {
    for (const Field& field : type.fields) {
      encode_value(field.type, words);
      words += field.type.words;
    }
  }
}

void DrawWriter::encode(const PpcWord* result, double log_weight, const DrawExtras& extras) {
  last_ = kept_;
  end_ = kept_;
  PpcWord* out = extend(DrawBatch::kHeaderWords + extras.statistics.size() + extras.log_likelihoods.size());
  out[DrawBatch::kLogWeight].real = log_weight;
  out[DrawBatch::kLogDensity].real = extras.log_density;
  out[DrawBatch::kCounts].integer = static_cast<int64_t>(
      extras.statistics.size() | extras.log_likelihoods.size() << DrawBatch::kStatisticsBits);
  out += DrawBatch::kHeaderWords;
  for (const double number : extras.statistics) (out++)->real = number;
  for (const double number : extras.log_likelihoods) (out++)->real = number;
  encode_value(*result_, result);
  batch_.words[last_ + DrawBatch::kSize].integer = static_cast<int64_t>(end_ - last_);
}

void DrawWriter::append(const PpcWord* result, double log_weight, const DrawExtras& extras) {
  encode(result, log_weight, extras);
  commit();
}

void DrawWriter::hold(const PpcWord* result, const DrawExtras& extras) { encode(result, 0, extras); }

void DrawWriter::put_weighted(const PpcWord* result, double log_weight, int64_t order,
                              const DrawExtras& extras) {
  if (!(log_weight > -std::numeric_limits<double>::infinity())) return;
  if (has_order_ && order > batch_.order) return;
  if (!has_order_ || order < batch_.order) {
    has_order_ = true;
    batch_.order = order;
    batch_.count = 0;
    kept_ = 0;
  }
  append(result, log_weight, extras);
}

void DrawWriter::repeat() {
  if (end_ == kept_) {
    const size_t size = end_ - last_;
    PpcWord* out = extend(size);
    const PpcWord* previous = out - size;
    for (size_t i = 0; i < size; ++i) out[i] = previous[i];
    last_ += size;
  }
  commit();
}

void DrawWriter::flush() {
  if (batch_.count == 0) return;
  const auto begin = batch_.words.begin();
  DrawBatch full{batch_.chain, batch_.order, batch_.count, {begin, begin + static_cast<ptrdiff_t>(kept_)}};
  // The latest draw stays, held, so that it can be repeated.
  std::memmove(batch_.words.data(), batch_.words.data() + last_, (end_ - last_) * sizeof(PpcWord));
  end_ -= last_;
  last_ = 0;
  kept_ = 0;
  batch_.count = 0;
  deliver_(std::move(full));
}

void DrawWriter::save(ArchiveWriter& archive) const {
  archive("latest", std::span(batch_.words).subspan(last_, end_ - last_));
}

void DrawWriter::load(const ArchiveReader& archive) {
  archive("latest", batch_.words);
  batch_.count = 0;
  last_ = 0;
  kept_ = 0;
  end_ = batch_.words.size();
}

}  // namespace ppc
