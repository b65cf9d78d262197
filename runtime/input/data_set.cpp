#include "input/data_set.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <limits>

#include "input/names.h"
#include "input/text.h"
#include "model/error.h"
#include "model/huge_pages.h"

namespace ppc {
namespace {

void append_layout(const ValueType& type, std::string& layout) {
  if (type.is_scalar() || type.kind == ValueType::Kind::kArray) {
    layout += type.is_scalar() ? '.' : 'a';
    return;
  }
  for (const Field& field : type.fields) append_layout(field.type, layout);
}

}  // namespace

PpcArray* DataValue::allocate(const ValueType& element, size_t length) {
  static const auto memory = static_cast<size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  const size_t bytes = sizeof(PpcArray) + length * element.words * sizeof(PpcWord);
  const bool plausible = length <= std::numeric_limits<int32_t>::max() && bytes < memory;
  OwnedArray array(plausible ? static_cast<PpcArray*>(std::malloc(bytes)) : nullptr);
  if (!array) throw Error(fmt::format("{}: an array of {} elements does not fit in memory", origin, length));
  prefer_huge_pages(array.get(), bytes);
  *array = {};
  array->length = static_cast<int64_t>(length);
  array->capacity = static_cast<int32_t>(length);
  array->stride = static_cast<int32_t>(element.words);
  if (element.has_arrays) {
    std::string layout;
    append_layout(element, layout);
    array->layout = layouts_.insert(layout).first->c_str();
  }
  return arrays_.emplace_back(std::move(array)).get();
}

std::optional<size_t> find_name(const std::string& wanted, const std::vector<std::string>& names,
                                const std::vector<Field>& taken, const std::string& where) {
  std::vector<size_t> found;
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i] == wanted) found.push_back(i);
  }
  if (found.empty()) {
    const std::string loose = loose_name(wanted);
    for (size_t i = 0; i < names.size(); ++i) {
      if (loose_name(names[i]) == loose && std::ranges::find(taken, names[i], &Field::name) == taken.end()) {
        found.push_back(i);
      }
    }
  }
  if (found.size() > 1) {
    throw Error(fmt::format("{}: both {} and {} could be '{}'; rename or remove one", where,
                            quoted_excerpt(names[found[0]]), quoted_excerpt(names[found[1]]), wanted));
  }
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

DataSet::DataSet(const Description& description)
    : parameters_(&description.data),
      values_(description.data.size()),
      pinned_(description.data.size()),
      strings_(description.strings) {
  for (size_t i = 0; i < strings_.size(); ++i) string_indices_.emplace(strings_[i], i);
}

size_t DataSet::index_of(std::string_view name) const {
  std::vector<std::string> names;
  for (const Field& parameter : parameters()) {
    if (parameter.name == name) return names.size();
    names.push_back(parameter.name);
  }
  std::string hint = names.empty() ? "it takes no data" : fmt::format("it takes {}", fmt::join(names, ", "));
  if (const std::string nearest = nearest_name(name, names); !nearest.empty()) {
    hint = "did you mean '" + nearest + "'?";
  }
  throw Error(fmt::format("the model has no parameter {}; {}", quoted_excerpt(name), hint));
}

void DataSet::set(size_t parameter, std::shared_ptr<DataValue> value) {
  if (values_[parameter] && values_[parameter]->origin != value->origin) {
    notes.push_back(fmt::format("'{}' comes from {}, which overrides {}", parameters()[parameter].name,
                                value->origin, values_[parameter]->origin));
  }
  values_[parameter] = std::move(value);
}

int64_t DataSet::intern(std::string_view text) {
  const auto [entry, is_new] = string_indices_.try_emplace(std::string(text), std::ssize(strings_));
  if (is_new) strings_.emplace_back(text);
  return entry->second;
}

std::vector<std::optional<size_t>> DataSet::match(const std::vector<std::string>& names,
                                                  const std::string& where) {
  std::vector<std::optional<size_t>> matches(parameters().size());
  std::vector<const Field*> users(names.size());
  for (size_t i = 0; i < matches.size(); ++i) {
    if (!pinned_[i]) matches[i] = find_name(parameters()[i].name, names, parameters(), where);
    if (!matches[i]) continue;
    const Field*& user = users[*matches[i]];
    if (user != nullptr) {
      throw Error(fmt::format("{}: {} could be either '{}' or '{}'; give it the exact name", where,
                              quoted_excerpt(names[*matches[i]]), user->name, parameters()[i].name));
    }
    user = &parameters()[i];
  }
  for (size_t i = 0; i < names.size(); ++i) {
    const bool is_pinned = std::ranges::find(parameters(), names[i], &Field::name) != parameters().end();
    if (users[i] == nullptr && !is_pinned && !names[i].empty()) unused_names_.push_back(names[i]);
  }
  return matches;
}

void DataSet::check_complete() const {
  std::string missing;
  for (size_t i = 0; i < values_.size(); ++i) {
    if (values_[i]) continue;
    const Field& parameter = parameters()[i];
    missing += fmt::format("\n  {}: {}", parameter.name, parameter.type.to_string());
    const std::string nearest = nearest_name(parameter.name, unused_names_);
    if (!nearest.empty()) {
      missing += fmt::format("    (the data has {}; is that it?)", quoted_excerpt(nearest));
    }
  }
  if (missing.empty()) return;
  constexpr size_t kMostListed = 12;
  std::string unused;
  for (size_t i = 0; i < std::min(unused_names_.size(), kMostListed); ++i) {
    unused += (i == 0 ? "\nunused names in the data: " : ", ") + quoted_excerpt(unused_names_[i]);
  }
  if (unused_names_.size() > kMostListed) unused += ", …";
  throw Error("missing data; give it with --data FILE or --set name=JSON:" + missing + unused);
}

// Dropping a row from one file would pair its later rows with the wrong ones of another.
void DataSet::check_rows_aligned() const {
  const auto rows_read = [&](size_t i) -> int64_t {
    if (parameters()[i].type.kind != ValueType::Kind::kArray) return -1;
    return values_[i]->words[0].array->length + values_[i]->rows_dropped;
  };
  for (size_t i = 0; i < values_.size(); ++i) {
    if (values_[i]->rows_dropped == 0) continue;
    for (size_t j = 0; j < values_.size(); ++j) {
      if (values_[j]->origin == values_[i]->origin || rows_read(j) != rows_read(i)) continue;
      throw Error(fmt::format(
          "rows were dropped from '{}' in {}, so it no longer lines up with '{}' in {}; put both in one file",
          parameters()[i].name, values_[i]->origin, parameters()[j].name, values_[j]->origin));
    }
  }
}

void DataSet::install(BoundModel& model) const {
  check_complete();
  check_rows_aligned();
  auto next = model.globals.begin();
  for (const auto& value : values_) {
    next = std::ranges::copy(value->words, next).out;
    model.storage.push_back(value);
  }
  model.strings = strings_;
}

}  // namespace ppc
