#include "api/session.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "input/cell.h"
#include "input/draw_point.h"
#include "input/json_reader.h"
#include "input/json_tree.h"
#include "model/processor.h"
#include "output/summary_text.h"

namespace ppc::api {
namespace {

using Kind = ValueType::Kind;

bool is_method_option(std::string_view name) {
  return std::ranges::any_of(all_methods(), [&](const Method& method) {
    return std::ranges::find(method.options, name, &OptionHelp::name) != method.options.end();
  });
}

const BoundModel& with_gradient(const BoundModel& model) {
  require_gradient(model);
  return model;
}

}  // namespace

Evaluator::Evaluator(const BoundModel& bound, const Settings& settings)
    : model(bound.as_written()),
      execution(with_gradient(model), {.infinitesimal = settings.infinitesimal}),
      space(execution),
      names(space.names()),
      unused_gradient(space.dimension()),
      view(model) {
  execution.rng = Rng(settings.seed);
}

double Evaluator::log_density(const double* position, double* gradient) {
  const std::span<const double> at(position, space.dimension());
  const std::span<double> slope(gradient != nullptr ? gradient : unused_gradient.data(), at.size());
  if (execution.evaluate_gradient(at, slope)) [[likely]] {
    return execution.log_density();
  }
  space.run_at(at);  // Throws if the cause is a fatal fault.
  std::ranges::fill(slope, 0);
  return -INFINITY;
}

const PpcDraw& Evaluator::result_at(const double* position) {
  const std::span<const double> at(position, space.dimension());
  const double density = log_density(position, nullptr);
  if (density == -INFINITY || !execution.report(at)) throw Error(space.explain_failure(at));
  const PpcDraw* shown = nullptr;
  DrawWriter writer(model.description.result, /*chain=*/0, /*batch_words=*/1, [&](DrawBatch&& batch) {
    size_t offset = 0;
    batch.order = execution.order;
    shown = &view.show(batch, batch.read(offset));
  });
  writer.put(execution.result, {density});
  return *shown;
}

// Statistics are read back from the JSON, so that the two cannot differ in a name or a value.
struct Session::ParsedSummary {
  explicit ParsedSummary(std::string json) : text{"summary", std::move(json)}, tree(text) {}

  [[nodiscard]] size_t member(size_t object, std::string_view name) const {
    for (const size_t value : tree.children(object)) {
      if (tree.key(value) == name) return value;
    }
    throw UsageError(fmt::format("the summary has no {}", quoted_excerpt(name)));
  }

  Text text;
  JsonTree tree;
};

Session::Session(const PpcModel& code) : unbound_(code), data_(unbound_.description) {
  require_processor_features(unbound_.description);
}

void Session::forget_binding() {
  run_.reset();
  evaluator_.reset();
  bound_.reset();
}

std::shared_ptr<const BoundModel> Session::bound() {
  if (bound_) return bound_;
  auto model = std::make_shared<BoundModel>(unbound_);
  data_.install(*model);
  const auto print = [&](std::string_view line) {
    if (callbacks.print != nullptr) callbacks.print(callbacks.print_user, std::string(line).c_str());
  };
  stop_ = false;
  Interruption interruption(stop_);
  prepare_model(*model, {&interruption, print, settings_.infinitesimal});
  bound_ = std::move(model);
  return bound_;
}

void Session::set_numbers(const std::string& name, std::span<const double> reals,
                          std::span<const int64_t> ints) {
  const size_t index = data_.index_of(name);
  const ValueType& type = data_.parameters()[index].type;
  const ValueType& element = type.kind == Kind::kArray ? type.element() : type;
  const size_t count = reals.size() + ints.size();
  if (!element.is_scalar() || element.kind == Kind::kString || (type.is_scalar() && count != 1)) {
    throw Error(
        fmt::format("'{}' is of type {}, which {} numbers do not fit", name, type.to_string(), count));
  }
  auto value = std::make_shared<DataValue>(type, "memory");
  PpcWord* out = value->words.data();
  if (type.kind == Kind::kArray) {
    out->array = value->allocate(element, count);
    out = words_of(out->array);
  }
  for (size_t i = 0; i < count; ++i) {
    const double real = ints.empty() ? reals[i] : static_cast<double>(ints[i]);
    if (element.kind == Kind::kReal) {
      out[i].real = real;
      continue;
    }
    const std::optional<int64_t> whole = ints.empty() ? exact_int(real) : ints[i];
    if (!whole || (element.kind == Kind::kBool && *whole != 0 && *whole != 1)) {
      throw Error(fmt::format("'{}' must be of type {}, but has {}", name, type.to_string(), real));
    }
    out[i].integer = *whole;
  }
  change_data([&](DataSet& data) { data.set(index, value); });
}

void Session::read_file(std::string bytes) {
  change_data([&](DataSet& data) { read_data("data", std::move(bytes), reading_, data); });
}

void Session::set_option(const std::string& name, const std::string& value) {
  MethodOptions given;
  given.set(name, value);
  if (name == "drop-missing") {
    reading_.drop_missing = given.word(name, {"false", "true"}) == "true";
    return;
  }
  if (name == "decimal") {
    reading_.decimal =
        given.word(name, {"point", "comma"}) == "point" ? DecimalMark::kPoint : DecimalMark::kComma;
    return;
  }
  if (name == "init") {
    settings_.initial_values =
        value.empty() ? nullptr : read_initial_values(decode_text("init", value), unbound_.description);
    return;
  }
  Settings changed = settings_;
  changed.set(name, value);
  if (changed.options.has(name) && !is_method_option(name)) {
    throw UsageError("there is no option " + quoted_excerpt(name));
  }
  if (name == "method") {
    const bool known = std::ranges::find(all_methods(), value, &Method::name) != all_methods().end();
    if (!known && value != "auto") throw UsageError("there is no method " + quoted_excerpt(value));
    if (value != settings_.method && settings_.method != "auto") changed.options = {};
  }
  if (changed.infinitesimal != settings_.infinitesimal) forget_binding();
  settings_ = std::move(changed);
}

void Session::start(Delivery delivery) {
  run_.reset();
  summary_.reset();
  stop_ = false;
  const auto began = std::chrono::steady_clock::now();
  run_ = std::make_unique<Run>(bound(), settings_, stop_, delivery, began);
}

Run& Session::run() {
  if (!run_) throw UsageError("no run has been started");
  return *run_;
}

const std::string& Session::summary() {
  if (!summary_) summary_ = std::make_shared<const ParsedSummary>(summary_json(run().summary()));
  return summary_->text.contents;
}

double Session::statistic(const char* variable, const std::string& field) {
  summary();
  const size_t object = variable != nullptr
                            ? summary_->member(summary_->member(JsonTree::kFirstRoot, "variables"), variable)
                            : JsonTree::kFirstRoot;
  const size_t node = summary_->member(object, field);
  const JsonTree& tree = summary_->tree;
  std::optional<double> number;
  if (tree[node].kind == JsonTree::Kind::kNull) number = NAN;
  if (tree[node].kind == JsonTree::Kind::kReal) number = tree[node].real;
  if (tree[node].kind == JsonTree::Kind::kString) number = parse_plain_real(tree.string(node));
  if (tree[node].kind == JsonTree::Kind::kInt || tree[node].kind == JsonTree::Kind::kBool) {
    number = static_cast<double>(tree[node].integer);
  }
  if (!number) throw UsageError(quoted_excerpt(field) + " is not a number");
  return *number;
}

}  // namespace ppc::api
