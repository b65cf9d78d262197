// The values of a model's parameters, gathered from files, options or memory.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "model/bound_model.h"

namespace ppc {

struct FreeArray {
  void operator()(PpcArray* array) const { std::free(array); }
};
using OwnedArray = std::unique_ptr<PpcArray, FreeArray>;

inline PpcWord* words_of(PpcArray* array) { return reinterpret_cast<PpcWord*>(array + 1); }

// One parameter's value, and the immortal arrays in it.
class DataValue {
 public:
  DataValue(const ValueType& type, std::string source) : words(type.words), origin(std::move(source)) {}

  // The elements are not initialised. Throws Error if they cannot fit in memory.
  PpcArray* allocate(const ValueType& element, size_t length);

  std::vector<PpcWord> words;
  std::string origin;
  int64_t rows_dropped = 0;

 private:
  std::vector<OwnedArray> arrays_;
  std::set<std::string> layouts_;
};

enum class DecimalMark : uint8_t { kDetect, kPoint, kComma };

struct ReadOptions {
  bool drop_missing = false;
  DecimalMark decimal = DecimalMark::kDetect;
};

class DataSet {
 public:
  explicit DataSet(const Description& description);

  [[nodiscard]] const std::vector<Field>& parameters() const { return *parameters_; }
  // Throws Error, with a suggestion, if there is no such parameter.
  [[nodiscard]] size_t index_of(std::string_view name) const;
  void set(size_t parameter, std::shared_ptr<DataValue> value);
  // Files no longer give this parameter.
  void pin(size_t parameter) { pinned_[parameter] = true; }
  int64_t intern(std::string_view text);

  // For each parameter that files may give, the index of its name among `names`. An exact match wins,
  // and two candidates are an error at `where`.
  std::vector<std::optional<size_t>> match(const std::vector<std::string>& names, const std::string& where);

  // Fills in the model's globals and strings. Throws Error, listing all parameters without a value.
  void install(BoundModel& model) const;

  std::vector<std::string> notes;  // What was assumed or left out.

 private:
  void check_complete() const;
  void check_rows_aligned() const;

  const std::vector<Field>* parameters_;
  std::vector<std::shared_ptr<DataValue>> values_;
  std::vector<bool> pinned_;
  std::vector<std::string> unused_names_;
  std::vector<std::string> strings_;
  std::unordered_map<std::string, int64_t> string_indices_;
};

// The index of `wanted` among `names`, by the rule of DataSet::match. Names in `taken` match only exactly.
std::optional<size_t> find_name(const std::string& wanted, const std::vector<std::string>& names,
                                const std::vector<Field>& taken, const std::string& where);

}  // namespace ppc
