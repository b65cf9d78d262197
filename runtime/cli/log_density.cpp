// The command `logdensity`: the log density and its gradient at a point.
#include <fmt/core.h>

#include <array>
#include <cmath>

#include "cli/commands.h"
#include "input/draw_point.h"
#include "output/json_writer.h"
#include "output/output_file.h"

namespace ppc::cli {
namespace {

constexpr double kLargestRelativeError = 1e-5;
constexpr double kErrorThatEndsSearch = kLargestRelativeError / 100;
constexpr std::array kRelativeSteps = {1e-5, 1e-3, 1e-7};

struct Evaluation {
  std::vector<std::string> names;
  std::vector<double> position;
  std::vector<double> gradient;
  std::vector<double> differences;
  double log_density = 0;
  int64_t order = 0;
  double largest_error = 0;
};

// Five-point central differences, at whichever of a few steps agrees best: no one step suits every scale.
void compare_with_differences(Execution& execution, Evaluation& at) {
  std::vector<double> unused(at.position.size());
  const auto density = [&](size_t i, double shift) {
    std::vector<double> moved = at.position;
    moved[i] += shift;
    return execution.evaluate_gradient(moved, unused) ? execution.log_density() : NAN;
  };
  for (size_t i = 0; i < at.position.size(); ++i) {
    double best = NAN;
    double least_error = INFINITY;
    for (const double relative_step : kRelativeSteps) {
      const double step = relative_step * std::max(1.0, std::abs(at.position[i]));
      const double slope =
          (8 * (density(i, step) - density(i, -step)) - density(i, 2 * step) + density(i, -2 * step)) /
          (12 * step);
      const double error = std::abs(slope - at.gradient[i]) / std::max(1.0, std::abs(slope));
      if (error < least_error) {
        best = slope;
        least_error = error;
      }
      if (least_error < kErrorThatEndsSearch) break;
    }
    at.differences.push_back(best);
    at.largest_error = std::max(at.largest_error, least_error);
  }
}

std::string as_json(const Description& description, const Evaluation& at, bool checked) {
  std::string out;
  JsonWriter json(out);
  json.open('{').key("model").string(description.name).key("command").string("logdensity");
  json.key("log_density").real(at.log_density).key("eps_order").integer(at.order);
  json.line().key("names").open('[');
  for (const std::string& name : at.names) json.string(name);
  json.close(']');
  const auto list = [&](const char* name, const std::vector<double>& numbers) {
    json.line().key(name).open('[');
    for (const double number : numbers) json.real(number);
    json.close(']');
  };
  list("position", at.position);
  list("gradient", at.gradient);
  if (checked) {
    list("finite_differences", at.differences);
    json.key("largest_error").real(at.largest_error);
  }
  json.close('}');
  return out + "\n";
}

std::string as_table(const Evaluation& at, bool checked) {
  std::vector<std::vector<std::string>> rows = {{"", "unconstrained", "gradient"}};
  if (checked) rows[0].emplace_back("finite difference");
  for (size_t i = 0; i < at.names.size(); ++i) {
    rows.push_back(
        {at.names[i], fmt::format("{:.10g}", at.position[i]), fmt::format("{:.10g}", at.gradient[i])});
    if (checked) rows.back().push_back(fmt::format("{:.10g}", at.differences[i]));
  }
  return fmt::format("log density {}, eps order {}\n\n{}", at.log_density, at.order,
                     align_columns(rows, table_style().colour));
}

}  // namespace

int show_log_density(const BoundModel& model, const Arguments& arguments, Console& console) {
  const Description& description = model.description;
  require_gradient(model);
  Execution execution(model, {.infinitesimal = arguments.settings.infinitesimal});
  UnconstrainedSpace space(execution);
  Evaluation at;
  at.names = space.names();
  at.position.resize(space.dimension());
  at.gradient.resize(space.dimension());
  if (arguments.point_file.empty()) {
    console.note("without --at, the point is the origin of the unconstrained space");
  } else {
    const Text text = decode_text(arguments.point_file, read_bytes(arguments.point_file));
    at.position = space.unconstrain(read_draw_point(text, description, space));
  }
  if (!execution.evaluate_gradient(at.position, at.gradient)) {
    throw Error("the density at this point is zero or not finite: " + space.explain_failure(at.position));
  }
  at.log_density = execution.log_density();
  at.order = execution.order;
  const bool checked = arguments.check_gradient;
  if (checked) compare_with_differences(execution, at);
  write_standard_output(arguments.json ? as_json(description, at, checked) : as_table(at, checked));
  if (at.largest_error <= kLargestRelativeError) return 0;
  throw Error(fmt::format("the gradient and finite differences differ by {:.2g}; is the density smooth here?",
                          at.largest_error));
}

}  // namespace ppc::cli
