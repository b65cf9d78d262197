// Exact inference for finite discrete programs, by a depth-first walk over their paths.
#include "engines/enumerate.h"

#include <fmt/core.h>

#include "engines/methods.h"
#include "engines/obstacles.h"
#include "engines/traces/trace.h"
#include "engines/unconstrained_space.h"
#include "engines/weight_tally.h"

namespace ppc {
namespace {

constexpr size_t kMostDraws = 10000;

// The path is replayed up to its last changed draw. The draws after that start at their least values.
struct Path {
  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    Path& path = *static_cast<Path*>(execution.engine);
    const Description& description = execution.model().description;
    const Site& site = description.sites[site_index];
    if (path.last_values.size() == kMostDraws) {
      execution.abandon_with([&] {
        return Error(fmt::format(
            "{}: a path has more than {} draws, so enumerate would never finish; try --method smc or lmh",
            description.where(site.place), kMostDraws));
      });
    }
    const bool is_bool = site.kind == ValueType::Kind::kBool;
    context->value.integer = is_bool ? 0 : static_cast<int64_t>(lower);
    path.last_values.push_back(is_bool ? 1 : static_cast<int64_t>(std::min(upper, 9e18)));
    return true;
  }

  static void record(PpcContext* context, int64_t site, double log_density) {
    Execution& execution = Execution::of(context);
    std::vector<PpcChoice>& choices = static_cast<Path*>(execution.engine)->trace.choices;
    execution.stop_replaying();
    choices.insert(choices.end() - 1, {site, context->value, log_density});
    if (!(log_density > kLogZero)) execution.abandon();
  }

  bool go_to_next() {
    for (; !last_values.empty(); last_values.pop_back(), trace.choices.erase(trace.choices.end() - 2)) {
      int64_t& value = trace.choices[last_values.size() - 1].value.integer;
      if (value >= last_values.back()) continue;
      ++value;
      return true;
    }
    return false;
  }

  Trace trace;
  std::vector<int64_t> last_values;
};

void run(Job& job) {
  Execution execution(job.model(), job.environment());
  DrawWriter draws = job.writer();
  WeightTally evidence;
  const bool complete = for_each_path(job, execution, [&](double log_prior) {
    draws.put_weighted(execution.result, log_prior + execution.log_weight, execution.order);
    evidence.add(log_prior + execution.log_weight, execution.order);
  });
  job.count_faults(count_of(execution.incidents()));
  // Some of the paths are no sample of all of them.
  if (!complete) return job.restart();
  if (evidence.is_zero()) {
    throw Error("every path has weight zero; most often because of " +
                explain_zero_weights(job.description(), execution.incidents()));
  }
  draws.flush();
  job.findings.log_evidence = evidence.log_total();
  job.findings.figures.emplace_back("paths", evidence.samples());
}

}  // namespace

std::optional<Obstacle> enumeration_obstacle(const BoundModel& model) {
  for (const Site& site : model.description.sites) {
    if (site.black_box)
      return Obstacle{site.place, "'" + site.name + "' is a black box, whose values cannot be listed"};
    if (!site.finite) return Obstacle{site.place, "'" + site.name + "' has infinitely many values"};
  }
  return nondet_draw(model);
}

bool for_each_path(Job& job, Execution& execution, const std::function<void(double)>& visit) {
  const int64_t most_paths = job.options().integer("max-paths", 10000000, 1, INT64_MAX);
  Path path;
  execution.engine = &path;
  execution.choose = Path::choose;
  execution.record = Path::record;
  for (int64_t paths = 1; !job.stopping(); ++paths) {
    execution.replay = path.trace.choices.data();
    if (execution.run()) visit(path.trace.log_density());
    execution.stop_replaying();
    if (!path.go_to_next()) return true;
    if (paths < most_paths) continue;
    const Site& site = job.description().sites[path.trace.choices[path.trace.size() - 1].site];
    throw Error(
        fmt::format("{}: the model has more than {} paths, too many for enumerate; try --method smc or lmh, "
                    "or raise --max-paths",
                    job.description().where(site.place), most_paths));
  }
  return false;
}

Method enumerate_method() {
  return {.name = "enumerate",
          .summary = "the exact posterior and evidence, where all draws are finite",
          .draws = DrawKind::kExact,
          .options = {kMaxPathsOption},
          .obstacle = enumeration_obstacle,
          .run = run};
}

}  // namespace ppc
