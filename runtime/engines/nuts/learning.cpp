#include "engines/nuts/learning.h"

#include <algorithm>
#include <map>
#include <optional>

namespace ppc::nuts {
namespace {

class LearningChain final : public Chain {
 public:
  struct Report {
    void fields(auto& field) {
      field("end", end);
      field("draws", draws);
    }

    StartingPoint end;
    MetricEstimator draws;
  };

  LearningChain(const Setup& setup, const StartingPoint& start) : Chain(setup), start_(start) {}

  void start() override {
    start_at(start_);
    bracket_step_size();
  }
  void step(Phase /*phase*/) override { take_warmup_step(); }
  [[nodiscard]] Report report() const { return {here(), estimator()}; }

 private:
  const StartingPoint& start_;
};

// One window for all the chains.
std::vector<LearningChain::Report> run_window(Job& job, const Tuning& tuning, size_t index,
                                              const Placement& placement) {
  std::vector<Windows> windows_of_chains;
  std::vector<int64_t> draws_of_modes(placement.modes.size());
  for (const size_t mode : placement.modes_of_chains) {
    const int64_t companions = std::ranges::count(placement.modes_of_chains, mode);
    Window window = learning_windows(tuning, companions).at(index);
    window.draws_before = draws_of_modes[mode];
    draws_of_modes[mode] += window.length;
    windows_of_chains.push_back({window});
  }
  const RunLength length{.warmup = total_length(windows_of_chains.front())};
  return job.run_chains(std::ssize(placement.chains), length, [&](Work& work) {
    const Rng rng(job.settings().seed, work.index, kFirstLearningStream + index);
    return LearningChain({job, tuning, windows_of_chains[work.index], rng, placement.order},
                         placement.chains[work.index]);
  });
}

// Gives the chains of a mode the geometry that its draws show.
void share_geometry(size_t mode, const MetricEstimator& draws, bool settled, Placement& placement) {
  std::optional<Geometry> geometry;
  for (size_t k = 0; k < placement.chains.size(); ++k) {
    if (placement.modes_of_chains[k] != mode) continue;
    if (!geometry) geometry = learn_geometry(draws, placement.chains[k].geometry.metric, settled);
    placement.chains[k].geometry = *geometry;
  }
}

}  // namespace

bool learn_geometries(Job& job, const Tuning& tuning, Placement& placement) {
  const size_t windows = learning_windows(tuning, /*chains=*/1).size();
  std::map<size_t, MetricEstimator> draws_by_mode;
  for (size_t window = 0; window < windows; ++window) {
    std::vector<LearningChain::Report> reports = run_window(job, tuning, window, placement);
    if (job.was_stopped()) return false;
    for (size_t k = 0; k < reports.size(); ++k) {
      placement.evaluations += reports[k].end.evaluations;
      placement.chains[k] = std::move(reports[k].end);
      const auto [draws, is_first] =
          draws_by_mode.try_emplace(placement.modes_of_chains[k], reports[k].draws);
      if (!is_first) draws->second.merge(reports[k].draws);
    }
    for (const auto& [mode, draws] : draws_by_mode) {
      share_geometry(mode, draws, /*settled=*/window + 1 == windows, placement);
    }
  }
  return true;
}

}  // namespace ppc::nuts
