// Every layout of JSON is first gathered into columns, with one cell for each row. Missing values are then
// found across the columns, and the rows that remain are converted to the parameters' types.
#include "input/json_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "input/cell.h"
#include "input/csv_reader.h"
#include "input/json_tree.h"
#include "model/error.h"

namespace ppc {
namespace {

using Kind = ValueType::Kind;
using Json = JsonTree::Kind;

// The way from a parameter to a part of it. It becomes text only in a message.
struct Path {
  const Path* parent;
  std::string_view field;
  size_t index = 0;

  [[nodiscard]] std::string text() const {
    if (parent == nullptr) return std::string(field);
    return field.empty() ? fmt::format("{}[{}]", parent->text(), index + 1)
                         : fmt::format("{}.{}", parent->text(), field);
  }
};

bool is_index(const std::string& key) {
  return !key.empty() && key.find_first_not_of("0123456789") == std::string::npos;
}

// Turns JSON values into the words of a type.
class Converter {
 public:
  Converter(const JsonTree& tree, DataSet& data, DataValue& value)
      : tree_(tree), data_(data), value_(value) {}

  // The elements of an array, or of a pandas column, which is an object keyed by row number.
  static std::optional<std::vector<size_t>> elements(const JsonTree& tree, size_t node) {
    const bool listed = tree[node].kind == Json::kArray ||
                        (tree[node].kind == Json::kObject && std::ranges::all_of(tree.keys(node), is_index));
    return listed ? std::optional(tree.children(node)) : std::nullopt;
  }

  void convert(const ValueType& type, size_t node, const Path& path, PpcWord* out) {
    if (type.is_scalar()) {
      // jsonlite boxes a scalar as [5].
      const bool may_be_boxed = path.parent == nullptr || !path.field.empty();
      const bool has_one_scalar = tree_[node].kind == Json::kArray && tree_[node].end == node + 2;
      if (may_be_boxed && has_one_scalar) ++node;
      if (!convert_scalar(type.kind, node, *out)) throw mismatch(type, node, path);
    } else if (type.kind == Kind::kRecord) {
      convert_record(type, node, path, out);
    } else {
      const auto items = elements(tree_, node);
      if (!items || (type.kind == Kind::kTuple && items->size() != type.fields.size())) {
        throw mismatch(type, node, path);
      }
      if (type.kind == Kind::kArray) {
        out->array = value_.allocate(type.element(), items->size());
        out = words_of(out->array);
      }
      for (size_t i = 0; i < items->size(); ++i) {
        const ValueType& part = type.fields[type.kind == Kind::kArray ? 0 : i].type;
        convert(part, (*items)[i], {&path, {}, i}, out);
        out += part.words;
      }
    }
  }

 private:
  void convert_record(const ValueType& type, size_t node, const Path& path, PpcWord* out) {
    if (tree_[node].kind != Json::kObject) throw mismatch(type, node, path);
    const std::vector<std::string> keys = tree_.keys(node);
    const std::vector<size_t> values = tree_.children(node);
    for (const Field& field : type.fields) {
      const std::optional<size_t> found = find_name(field.name, keys, type.fields, value_.origin);
      if (!found) {
        throw Error(fmt::format("{}: '{}' has no field '{}'", tree_.where(node), path.text(), field.name));
      }
      convert(field.type, values[*found], {&path, field.name}, out);
      out += field.type.words;
    }
  }

  bool convert_scalar(Kind kind, size_t node, PpcWord& word) {
    const JsonTree::Node& json = tree_[node];
    if (kind == Kind::kString) {
      if (json.kind == Json::kString) word.integer = data_.intern(tree_.string(node));
      return json.kind == Json::kString;
    }
    if (kind == Kind::kReal) {
      if (json.kind == Json::kString) {
        const std::string_view text = tree_.string(node);
        word.real = parse_plain_real(text.substr(text.starts_with('+') ? 1 : 0)).value_or(0);
        return !std::isfinite(word.real);
      }
      word.real = json.kind == Json::kInt ? static_cast<double>(json.integer) : json.real;
      return json.kind == Json::kInt || json.kind == Json::kReal;
    }
    std::optional<int64_t> number;
    if (json.kind == Json::kInt || (json.kind == Json::kBool && kind == Kind::kBool)) number = json.integer;
    if (json.kind == Json::kReal) number = exact_int(json.real);
    if (json.kind == Json::kString && kind == Kind::kBool) number = parse_bool(tree_.string(node));
    word.integer = number.value_or(0);
    return number && (kind == Kind::kInt || word.integer == 0 || word.integer == 1);
  }

  [[nodiscard]] Error mismatch(const ValueType& type, size_t node, const Path& path) const {
    return Error{fmt::format("{}: '{}' must be of type {}, but is {}", tree_.where(node), path.text(),
                             type.to_string(), tree_.describe(node))};
  }

  const JsonTree& tree_;
  DataSet& data_;
  DataValue& value_;
};

// A parameter's values row by row. Where a record lacks the field, `present` is false and `node` is the
// record.
struct Cell {
  size_t node;
  bool present = true;
};

struct Column {
  size_t parameter;
  std::vector<Cell> cells;
};

class JsonReader {
 public:
  JsonReader(const Text& text, const ReadOptions& options, DataSet& data)
      : text_(text), options_(options), data_(data), tree_(text) {}

  void read() {
    const size_t root = tree_.roots()[0];
    if (tree_.roots().size() > 1 || text_.name.ends_with(".jsonl") || text_.name.ends_with(".ndjson")) {
      gather_records(tree_.roots());
    } else if (tree_[root].kind == Json::kArray) {
      gather_records(tree_.children(root));
    } else if (tree_[root].kind == Json::kObject) {
      if (!gather_pandas_table(root)) gather_object(root);
    } else {
      throw Error(tree_.where(root) + ": the data must be an object of values or an array of records");
    }
    store_columns();
  }

 private:
  [[nodiscard]] const Field& parameter(size_t index) const { return data_.parameters()[index]; }

  void gather_object(size_t root) {
    const std::vector<size_t> values = tree_.children(root);
    const auto matches = data_.match(tree_.keys(root), tree_.where(root));
    std::optional<std::vector<std::string>> row_labels;
    for (size_t i = 0; i < matches.size(); ++i) {
      if (!matches[i]) continue;
      const size_t node = values[*matches[i]];
      const auto items = Converter::elements(tree_, node);
      if (parameter(i).type.kind != Kind::kArray || !items) {
        auto value = std::make_shared<DataValue>(parameter(i).type, text_.name);
        Converter(tree_, data_, *value)
            .convert(parameter(i).type, node, {nullptr, parameter(i).name}, value->words.data());
        data_.set(i, std::move(value));
        continue;
      }
      if (tree_[node].kind == Json::kObject) {
        if (row_labels && *row_labels != tree_.keys(node)) {
          throw Error(fmt::format("{}: the rows of '{}' are not numbered as in the other columns",
                                  tree_.where(node), parameter(i).name));
        }
        row_labels = tree_.keys(node);
      }
      Column& column = columns_.emplace_back(Column{i, {}});
      column.cells.reserve(items->size());
      for (const size_t item : *items) column.cells.push_back({item});
    }
  }

  void gather_records(const std::vector<size_t>& records) {
    std::vector<std::string> names;
    std::map<size_t, size_t> positions;  // By the key's index among the strings.
    for (const size_t record : records) {
      if (tree_[record].kind != Json::kObject) {
        throw Error(fmt::format("{}: a row must be an object with a field for each column, but is {}",
                                tree_.where(record), tree_.describe(record)));
      }
      for (const size_t value : tree_.children(record)) {
        if (positions.try_emplace(tree_[JsonTree::key_node(value)].string, names.size()).second) {
          names.push_back(tree_.key(value));
        }
      }
    }
    const auto matches = data_.match(names, text_.name);
    std::vector<std::optional<size_t>> column_at(names.size());
    for (size_t i = 0; i < matches.size(); ++i) {
      if (!matches[i]) continue;
      column_at[*matches[i]] = columns_.size();
      columns_.push_back({i, {}});
    }
    for (const size_t record : records) {
      for (Column& column : columns_) column.cells.push_back({.node = record, .present = false});
      for (const size_t value : tree_.children(record)) {
        const std::optional<size_t> column = column_at[positions[tree_[JsonTree::key_node(value)].string]];
        if (!column) continue;
        Cell& cell = columns_[*column].cells.back();
        if (cell.present) throw Error(tree_.where(JsonTree::key_node(value)) + ": this field is given twice");
        cell = {value};
      }
    }
  }

  // The orients "split" ({columns, data}) and "table" ({schema, data}).
  bool gather_pandas_table(size_t root) {
    std::map<std::string, size_t> members;
    for (const size_t value : tree_.children(root)) members[tree_.key(value)] = value;
    const auto has = [&](const char* key, Json kind) {
      return members.contains(key) && tree_[members[key]].kind == kind;
    };
    const bool names_parameter =
        std::ranges::any_of(data_.parameters(), [&](const Field& p) { return members.contains(p.name); });
    if (names_parameter || !has("data", Json::kArray)) return false;
    const std::vector<size_t> rows = tree_.children(members["data"]);
    if (has("schema", Json::kObject)) {
      gather_records(rows);
      return true;
    }
    if (!has("columns", Json::kArray)) return false;
    std::vector<std::string> names;
    for (const size_t name : tree_.children(members["columns"])) {
      names.push_back(tree_[name].kind == Json::kString ? tree_.string(name) : "");
    }
    const auto matches = data_.match(names, tree_.where(members["columns"]));
    for (size_t i = 0; i < matches.size(); ++i) {
      if (matches[i]) columns_.push_back({i, {}});
    }
    for (const size_t row : rows) {
      const auto cells = Converter::elements(tree_, row);
      if (!cells || cells->size() != names.size()) {
        throw Error(fmt::format("{}: a row must have {} values", tree_.where(row), names.size()));
      }
      for (Column& column : columns_) column.cells.push_back({(*cells)[matches[column.parameter].value()]});
    }
    return true;
  }

  [[nodiscard]] bool is_missing_cell(const ValueType& type, const Cell& cell) const {
    const JsonTree::Node& json = tree_[cell.node];
    if (!cell.present || json.kind == Json::kNull) return true;
    if (type.kind == Kind::kString) return false;
    // NaN is a value in Stan's files, but it is also how Python writes a gap.
    if (json.kind == Json::kReal) return options_.drop_missing && std::isnan(json.real);
    if (json.kind != Json::kString) return false;
    const std::string& text = tree_.string(cell.node);
    return is_missing(text) && (options_.drop_missing || !parse_plain_real(text));
  }

  [[nodiscard]] const ValueType& cell_type(const Column& column) const {
    const ValueType& type = parameter(column.parameter).type;
    return type.kind == Kind::kArray ? type.element() : type;
  }

  // Arrays of one length count as the columns of one table.
  std::map<size_t, std::vector<bool>> find_incomplete_rows() {
    std::map<size_t, std::vector<bool>> incomplete;
    for (const Column& column : columns_) {
      std::vector<bool>& rows =
          incomplete.try_emplace(column.cells.size(), column.cells.size()).first->second;
      for (size_t row = 0; row < rows.size(); ++row) {
        if (!is_missing_cell(cell_type(column), column.cells[row])) continue;
        if (!options_.drop_missing) {
          throw Error(fmt::format("{}: '{}' is missing in row {}; fill it in, or pass --drop-missing",
                                  tree_.where(column.cells[row].node), parameter(column.parameter).name,
                                  row + 1));
        }
        rows[row] = true;
      }
    }
    for (const auto& [length, rows] : incomplete) {
      const auto dropped = static_cast<size_t>(std::ranges::count(rows, true));
      if (dropped == 0) continue;
      if (dropped == length) throw Error(text_.name + ": every row has a missing value");
      data_.notes.push_back(
          fmt::format("{}: dropped {} of {} rows for missing values", text_.name, dropped, length));
    }
    return incomplete;
  }

  void store_columns() {
    const auto incomplete = find_incomplete_rows();
    for (const Column& column : columns_) {
      const Field& field = parameter(column.parameter);
      const std::vector<bool>& dropped = incomplete.at(column.cells.size());
      const ValueType& type = cell_type(column);
      auto value = std::make_shared<DataValue>(field.type, text_.name);
      PpcArray* array = value->allocate(type, std::ranges::count(dropped, false));
      Converter converter(tree_, data_, *value);
      const Path whole{nullptr, field.name};
      PpcWord* out = words_of(array);
      for (size_t row = 0; row < dropped.size(); ++row) {
        if (dropped[row]) continue;
        converter.convert(type, column.cells[row].node, {&whole, {}, row}, out);
        out += type.words;
      }
      if (field.type.kind == Kind::kArray) {
        value->words[0].array = array;
        value->rows_dropped = std::ssize(dropped) - array->length;
      } else if (std::equal(words_of(array) + type.words, out, words_of(array),
                            [](PpcWord a, PpcWord b) { return a.integer == b.integer; })) {
        std::copy_n(words_of(array), type.words, value->words.begin());
      } else {
        throw Error(fmt::format("{}: '{}' is one {}, but the rows give several values", text_.name,
                                field.name, type.to_string()));
      }
      data_.set(column.parameter, std::move(value));
    }
  }

  const Text& text_;
  const ReadOptions& options_;
  DataSet& data_;
  JsonTree tree_;
  std::vector<Column> columns_;
};

bool looks_like_json(const Text& text) {
  const std::string_view start = trim(text.contents);
  if (text.name.ends_with(".json") || start.starts_with('{')) return true;
  if (!start.starts_with('[')) return false;
  const std::string_view inside = trim(start.substr(1));  // A title may be in brackets.
  return inside.starts_with('{') || inside.starts_with('[') || inside.starts_with(']');
}

}  // namespace

void read_json(const Text& text, const ReadOptions& options, DataSet& data) {
  JsonReader(text, options, data).read();
}

void read_json_value(std::string_view name, std::string_view json, DataSet& data) {
  const size_t index = data.index_of(name);
  const Field& parameter = data.parameters()[index];
  const Text text = decode_text("--set " + parameter.name, std::string(json));
  auto value = std::make_shared<DataValue>(parameter.type, text.name);
  if (parameter.type.kind == Kind::kString && !json.starts_with('"')) {
    value->words[0].integer = data.intern(text.contents);  // The shell has taken the quotes.
  } else {
    const JsonTree tree(text);
    if (tree.roots().size() > 1) throw Error(tree.where(tree.roots()[1]) + ": more than one value");
    Converter(tree, data, *value)
        .convert(parameter.type, JsonTree::kFirstRoot, {nullptr, parameter.name}, value->words.data());
  }
  data.set(index, std::move(value));
}

void read_data(std::string name, std::string bytes, const ReadOptions& options, DataSet& data) {
  const Text text = decode_text(std::move(name), std::move(bytes));
  if (looks_like_json(text)) {
    read_json(text, options, data);
  } else {
    read_csv(text, options, data);
  }
}

}  // namespace ppc
