// Exact inference for finite discrete programs, by a depth-first walk over their paths.
//
// A path is the values of one execution's draws. The walk counts through them like an odometer: it raises the
// last draw that has values left, replays the draws before it, and lets later ones start at their least.
#include "engines/exact/enumerate.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engines/common/obstacles.h"
#include "engines/common/unconstrained_space.h"
#include "engines/common/weight_tally.h"
#include "engines/methods.h"
#include "engines/traces/chains.h"

namespace ppc {
namespace {

constexpr size_t kMostDraws = 10000;
constexpr int64_t kDefaultMostPaths = 10'000'000;
constexpr double kNearLargestInt = 9e18;

int64_t most_paths(const Settings& settings) {
  return settings.options.integer(kMaxPathsOption.name, kDefaultMostPaths, /*least=*/1, /*most=*/INT64_MAX);
}

struct Path {
  Path(Execution& execution, size_t longest) : most_draws(longest) {
    execution.engine = this;
    execution.choose = choose;
    execution.record = record;
  }

  bool run(Execution& execution) {
    execution.replay = trace.choices.data();
    const bool alive = execution.run();
    execution.stop_replaying();
    return alive;
  }

  static bool choose(PpcContext* context, int64_t site_index, double lower, double upper) {
    Execution& execution = Execution::of(context);
    Path& path = *static_cast<Path*>(execution.engine);
    const Description& description = execution.model().description;
    const Site& site = description.sites[site_index];
    if (path.last_values.size() == path.most_draws) {
      execution.abandon_with([&] {
        return NoAnswer(fmt::format(
            "{}: a path has more than {} draws, so enumerate would never finish; try --method smc or lmh",
            description.where(site.place), path.most_draws));
      });
    }
    const bool is_bool = site.kind == ValueType::Kind::kBool;
    context->value.integer = is_bool ? 0 : static_cast<int64_t>(lower);
    path.last_values.push_back(is_bool ? 1 : static_cast<int64_t>(std::min(upper, kNearLargestInt)));
    return true;
  }

  static void record(PpcContext* context, int64_t site, double log_density) {
    Execution& execution = Execution::of(context);
    execution.stop_replaying();
    static_cast<Path*>(execution.engine)->trace.add_draw({site, context->value, log_density});
    if (!(log_density > kLogZero)) execution.abandon();
  }

  // False after the last path.
  bool go_to_next() {
    while (!last_values.empty()) {
      int64_t& value = trace.choices[last_values.size() - 1].value.integer;
      if (value < last_values.back()) {
        ++value;
        return true;
      }
      last_values.pop_back();
      trace.drop_last_draw();
    }
    return false;
  }

  size_t most_draws;
  Trace trace;
  std::vector<int64_t> last_values;  // The greatest value of each draw.
};

bool walk_paths(Job& job, Execution& execution, const std::function<void(const Trace&)>& visit) {
  const int64_t limit = most_paths(job.settings());
  Path path(execution, kMostDraws);
  for (int64_t paths = 1; !job.stopping(); ++paths) {
    if (execution.retry_predictions([&] { return path.run(execution); })) visit(path.trace);
    if (!path.go_to_next()) return true;
    if (paths < limit) continue;
    const Site& site = job.description().sites[path.trace.draws().back().site];
    throw NoAnswer(
        fmt::format("{}: the model has more than {} paths, too many for enumerate; try --method smc or lmh, "
                    "or raise --max-paths",
                    job.description().where(site.place), limit));
  }
  return false;
}

// Yields a path's result once for each of its share of the samples, each time with fresh predictions.
void put_predictions(Job& job, const WeightTally& evidence, DrawWriter& draws) {
  Execution walker(job.model(), job.silent_environment());
  Execution predictor(job.model(), job.silent_environment(), Rng(job.settings().seed));
  walk_paths(job, walker, [&](const Trace& path) {
    if (walker.order != evidence.order()) return;
    Trace trace = path;
    const double log_weight = path.log_density() + walker.log_weight;
    const double share = std::exp(log_weight - evidence.log_total());
    const double copies = std::max(1.0, std::round(share * static_cast<double>(job.settings().samples)));
    for (double copy = 0; copy < copies && !job.stopping(); ++copy) {
      replay_or_fail(predictor, trace);
      draws.put_weighted(predictor.result, log_weight - std::log(copies), walker.order);
    }
  });
  job.count_faults(count_of(predictor.incidents()));
}

void run(Job& job) {
  Execution execution(job.model(), job.environment());
  DrawWriter draws = job.writer();
  WeightTally evidence;
  const bool has_predictions = !job.description().predictions.empty();
  const bool complete = for_each_path(job, execution, [&](double log_prior) {
    if (!has_predictions) {
      draws.put_weighted(execution.result, log_prior + execution.log_weight, execution.order);
    }
    evidence.add(log_prior + execution.log_weight, execution.order);
  });
  if (complete && has_predictions) put_predictions(job, evidence, draws);
  job.count_faults(count_of(execution.incidents()));
  // Some of the paths are no sample of all of them.
  if (!complete || job.stopping()) return job.restart();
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
    if (site.black_box) {
      return Obstacle{site.place, "'" + site.name + "' is a black box, whose values cannot be listed"};
    }
    if (!site.finite) return Obstacle{site.place, "'" + site.name + "' has infinitely many values"};
  }
  return nondet_draw(model);
}

bool for_each_path(Job& job, Execution& execution, const std::function<void(double)>& visit) {
  return walk_paths(job, execution, [&](const Trace& path) { visit(path.log_density()); });
}

// Knuth (1975): along a path of uniform choices, the product of their ranges estimates the number of paths.
bool has_few_enough_paths(const BoundModel& model, const Settings& settings) {
  constexpr int kProbes = 200;
  struct Probe {
    double limit;
    double paths = 1;
  } probe{kProbes * static_cast<double>(most_paths(settings))};
  Execution execution(model, {.infinitesimal = settings.infinitesimal});
  execution.engine = &probe;
  execution.choose = [](PpcContext* context, int64_t /*site*/, double lower, double upper) {
    Execution& running = Execution::of(context);
    Probe& path = *static_cast<Probe*>(running.engine);
    path.paths *= upper - lower + 1;
    if (path.paths > path.limit) running.abandon();
    running.value.integer = std::llround(lower + std::floor((upper - lower + 1) * running.rng.uniform()));
    return true;
  };
  execution.record = [](PpcContext* context, int64_t /*site*/, double log_density) {
    if (!(log_density > kLogZero)) Execution::of(context).abandon();
  };
  double total = 0;
  for (int i = 0; i < kProbes && total <= probe.limit; ++i) {
    probe.paths = 1;
    execution.run();
    total += probe.paths;
  }
  return total <= probe.limit;
}

PathCount count_paths(Execution& execution) {
  constexpr size_t kLongestPath = 200;
  constexpr int kMostPaths = 10000;
  Path path(execution, kLongestPath);
  try {
    for (int paths = 0; paths < kMostPaths; ++paths) {
      path.run(execution);
      if (!path.go_to_next()) return PathCount::kFew;
    }
  } catch (const NoAnswer&) {
    return PathCount::kEndless;
  }
  return PathCount::kMany;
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
