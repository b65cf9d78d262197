#include "engines/traces/given_start.h"

#include <fmt/core.h>

#include <cmath>

#include "engines/common/coordinates.h"
#include "engines/common/unconstrained_space.h"
#include "engines/job/initial_values.h"

namespace ppc {
namespace {

constexpr int kMostTries = 20000;

// The hooks of one execution, which takes the given values where there are any.
struct GivenValues {
  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    GivenValues& self = *static_cast<GivenValues*>(execution.engine);
    const Site& site = execution.model().description.sites[site_index];
    double value = self.next_value(site.name);
    if (std::isnan(value) && !site.improper) return false;
    if (std::isnan(value)) value = draw_without_prior(execution.rng, lower, upper);
    if (site.is_real()) {
      context->value.real = value;
      return true;
    }
    if (value != std::floor(value) || !(value >= lower && value <= upper && std::abs(value) < 0x1p63)) {
      execution.count_rejection(site.place);
      execution.abandon();
    }
    context->value.integer = static_cast<int64_t>(value);
    return true;
  }

  static void record(PpcContext* context, int64_t site, double log_density) {
    Execution& execution = Execution::of(context);
    if (!(log_density > -INFINITY)) {
      execution.count_rejection(execution.model().description.sites[site].place);
      execution.abandon();
    }
    static_cast<GivenValues*>(execution.engine)->trace.add_draw({site, context->value, log_density});
  }

  double next_value(const std::string& name) {
    const auto named = values.find(name);
    if (named == values.end()) return NAN;
    const size_t index = reached[name]++;
    return index < named->second.size() ? named->second[index] : NAN;
  }

  // A draw that was made more or less often than it has values, if there is one.
  [[nodiscard]] std::optional<std::string> find_mismatch() const {
    for (const auto& [name, count] : reached) {
      if (values.at(name).size() == count) continue;
      return fmt::format("'{}' has {} free numbers in the model, but {} here", name, count,
                         values.at(name).size());
    }
    return std::nullopt;
  }

  const DrawValues& values;
  std::map<std::string, size_t> reached = {};
  Trace trace = {};
};

}  // namespace

Trace given_start(const Job& job, Execution& execution, int64_t chain) {
  const InitialValues& given = *job.settings().initial_values;
  std::optional<std::string> mismatch;
  for (int tries = 0; tries < kMostTries; ++tries) {
    if (job.stopping()) throw Interrupted();
    GivenValues given_values{given.for_chain(chain)};
    execution.engine = &given_values;
    execution.choose = GivenValues::choose;
    execution.record = GivenValues::record;
    const bool has_weight = execution.run();
    execution.choose = nullptr;
    execution.record = nullptr;
    if (!has_weight) continue;
    // The draws that were left open may decide how many of the others there are.
    mismatch = given_values.find_mismatch();
    if (mismatch) continue;
    given_values.trace.score = Score::of(execution);
    return std::move(given_values.trace);
  }
  throw Error(given.source() + ": " +
              mismatch.value_or("no execution with these values has weight: " +
                                explain_zero_weights(job.description(), execution.incidents())));
}

}  // namespace ppc
