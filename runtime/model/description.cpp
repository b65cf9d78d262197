#include "model/description.h"

#include <fmt/format.h>

#include <initializer_list>
#include <nlohmann/json.hpp>

#include "model/error.h"

namespace ppc {
namespace {

using Json = nlohmann::json;

const Json* member(const Json& object, const char* name) {
  const auto found = object.find(name);
  return found == object.end() || found->is_null() ? nullptr : &*found;
}

std::string as_text(const Json& value) { return value.get<std::string>(); }

std::string text(const Json& object, const char* name) {
  const Json* value = member(object, name);
  return value != nullptr ? as_text(*value) : std::string();
}

int64_t integer(const Json& object, const char* name) {
  const Json* value = member(object, name);
  return value != nullptr ? value->get<int64_t>() : 0;
}

bool flag(const Json& object, const char* name) {
  const Json* value = member(object, name);
  return value != nullptr && value->get<bool>();
}

// The names are in the order of the enumerators; no word means the first.
template <typename Enum>
Enum enumerator(const std::string& word, std::initializer_list<std::string_view> names) {
  int index = 0;
  for (const std::string_view name : names) {
    if (word.empty() || word == name) return static_cast<Enum>(index);
    ++index;
  }
  throw Error(fmt::format("the model's description has the unknown word '{}'", word));
}

template <typename Read>
auto list(const Json& object, const char* name, Read read) {
  std::vector<decltype(read(object))> items;
  if (const Json* array = member(object, name)) {
    for (const Json& item : *array) items.push_back(read(item));
  }
  return items;
}

ValueType::Kind read_kind(const Json& json) {
  return enumerator<ValueType::Kind>(text(json, "kind"),
                                     {"bool", "int", "real", "string", "array", "tuple", "record"});
}

Field read_field(const Json& json);

ValueType read_type(const Json& json) {
  ValueType type;
  type.kind = read_kind(json);
  if (type.kind == ValueType::Kind::kArray) {
    type.fields.push_back({"", read_type(json["element"])});
    type.has_arrays = true;
  } else if (!type.is_scalar()) {
    type.fields = list(json, "fields", read_field);
    type.words = 0;
    for (const Field& field : type.fields) {
      type.words += field.type.words;
      type.has_arrays |= field.type.has_arrays;
    }
  }
  return type;
}

Field read_field(const Json& json) { return {text(json, "name"), read_type(json["type"])}; }

Site read_site(const Json& json) {
  return {.name = text(json, "name"),
          .place = integer(json, "place"),
          .kind = read_kind(json),
          .role = enumerator<Site::Role>(text(json, "role"), {"ordinary", "nuisance", "nondet"}),
          .coordinates = enumerator<Site::Coordinates>(text(json, "coordinates"),
                                                       {"own", "simplex", "covariance", "correlation"}),
          .finite = flag(json, "finite"),
          .improper = flag(json, "improper"),
          .black_box = flag(json, "black_box"),
          .serial = flag(json, "serial"),
          .dependent = flag(json, "dependent"),
          .conditional = flag(json, "conditional"),
          .local = flag(json, "local"),
          .centred = flag(json, "centred")};
}

std::optional<Obstacle> read_obstacle(const Json& object, const char* name) {
  const Json* json = member(object, name);
  if (json == nullptr) return std::nullopt;
  return Obstacle{integer(*json, "place"), text(*json, "text")};
}

}  // namespace

std::string ValueType::to_string() const {
  switch (kind) {
    case Kind::kBool:
      return "bool";
    case Kind::kInt:
      return "int";
    case Kind::kReal:
      return "real";
    case Kind::kString:
      return "string";
    case Kind::kArray:
      return "[" + element().to_string() + "]";
    default:
      break;
  }
  std::string inner;
  for (const Field& field : fields) {
    if (!inner.empty()) inner += ", ";
    if (kind == Kind::kRecord) inner += field.name + ": ";
    inner += field.type.to_string();
  }
  return kind == Kind::kRecord ? "{" + inner + "}" : "(" + inner + ")";
}

std::string Description::where(int64_t place) const {
  if (place < 0 || place >= std::ssize(places)) return name;
  return fmt::format("{}:{}:{}", places[place].file, places[place].line, places[place].column);
}

std::string Description::fault_message(int64_t fault, double first, double second) const {
  if (fault < 0 || fault >= std::ssize(faults)) return name + ": an argument or index is invalid";
  std::string message = faults[fault].text;
  for (const double number : {first, second}) {
    const size_t hole = message.find("{}");
    if (hole != std::string::npos) message.replace(hole, 2, fmt::format("{}", number));
  }
  return where(faults[fault].place) + ": " + message;
}

Description parse_description(std::string_view json) {
  const Json root = Json::parse(json, /*cb=*/nullptr, /*allow_exceptions=*/false);
  if (!root.is_object() || member(root, "result") == nullptr) {
    throw Error("the model's description is damaged; compile the model again");
  }
  Description model;
  model.name = text(root, "name");
  model.cpu_features = list(root, "cpu_features", as_text);
  model.global_words = integer(root, "global_words");
  model.transfer_words = integer(root, "transfer_words");
  model.recursive = flag(root, "recursive");
  model.data = list(root, "data", read_field);
  model.result = read_type(root["result"]);
  model.strings = list(root, "strings", as_text);
  model.places = list(root, "places", [](const Json& item) {
    return Place{text(item, "file"), integer(item, "line"), integer(item, "column")};
  });
  model.faults = list(root, "faults", [](const Json& item) {
    return Fault{integer(item, "place"), flag(item, "fatal"), text(item, "text")};
  });
  model.sites = list(root, "sites", read_site);
  model.predictions = list(root, "predictions", read_site);
  model.checkpoints = list(root, "checkpoints", [](const Json& item) {
    return Checkpoint{integer(item, "place"), flag(item, "always")};
  });
  model.order_may_vary = flag(root, "order_may_vary");
  model.avoidable_observations =
      list(root, "avoidable_observations", [](const Json& item) { return item.get<int64_t>(); });
  if (const Json* place = member(root, "hard_constraint")) model.hard_constraint = place->get<int64_t>();
  model.no_gradient = read_obstacle(root, "no_gradient");
  model.no_stochastic_gradient = read_obstacle(root, "no_stochastic_gradient");
  model.target_signs = list(root, "target_signs", [](const Json& item) {
    return enumerator<TargetSign>(as_text(item), {"any", "nonnegative", "nonpositive"});
  });
  return model;
}

}  // namespace ppc
