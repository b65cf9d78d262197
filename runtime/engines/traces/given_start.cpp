#include "engines/traces/given_start.h"

#include <fmt/core.h>

#include <cmath>

#include "engines/common/coordinates.h"
#include "engines/common/unconstrained_space.h"
#include "engines/job/initial_values.h"

namespace ppc {
namespace {

constexpr int kMostTries = 20000;

// One execution that takes what values there are.
struct Filler {
  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    Filler& self = *static_cast<Filler*>(execution.engine);
    const Site& site = execution.model().description.sites[site_index];
    double value = self.next_value(site.name);
    if (std::isnan(value) && !site.improper) return false;
    if (std::isnan(value)) value = to_draw(4 * execution.rng.uniform() - 2, lower, upper);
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
    std::vector<PpcChoice>& choices = static_cast<Filler*>(execution.engine)->trace.choices;
    choices.insert(choices.end() - 1, {site, context->value, log_density});
  }

  double next_value(const std::string& name) {
    const auto named = values.find(name);
    if (named == values.end()) return NAN;
    const size_t index = reached[name]++;
    return index < named->second.size() ? named->second[index] : NAN;
  }

  // A draw that was made more or less often than it has values, if there is one.
  [[nodiscard]] std::optional<std::string> misfit() const {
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
  std::optional<std::string> misfit;
  for (int tries = 0; tries < kMostTries; ++tries) {
    if (job.stopping()) throw Interrupted();
    Filler filler{given.for_chain(chain)};
    execution.engine = &filler;
    execution.choose = Filler::choose;
    execution.record = Filler::record;
    const bool has_weight = execution.run();
    execution.choose = nullptr;
    execution.record = nullptr;
    if (!has_weight) continue;
    // The draws that were left open may decide how many of the others there are.
    misfit = filler.misfit();
    if (misfit) continue;
    filler.trace.score = Score::of(execution);
    return std::move(filler.trace);
  }
  throw Error(given.source() + ": " +
              misfit.value_or("no execution with these values has weight: " +
                              explain_zero_weights(job.description(), execution.incidents())));
}

}  // namespace ppc
