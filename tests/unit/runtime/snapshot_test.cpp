// A job that goes on from a snapshot must give the same draws and findings as one that was never stopped.
#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

#include "engines/run_method.h"

extern "C" const PpcModel ppc_model_smooth;
extern "C" const PpcModel ppc_model_branching;
extern "C" const PpcModel ppc_model_nuisances;
extern "C" const PpcModel ppc_model_decision;

namespace ppc {
namespace {

constexpr int64_t kChains = 2;

using Draws = std::array<std::vector<int64_t>, kChains>;  // The words of each chain.
using Options = std::map<std::string, std::string>;

struct DrawRecorder : Listener {
  void draws(DrawBatch&& batch) override {
    for (const PpcWord word : batch.words) words.at(batch.chain).push_back(word.integer);
  }
  void restart() override { words = {}; }

  Draws words;
};

struct Snapshot {
  std::string bytes;
  std::array<size_t, kChains> words_delivered;
};

// Keeps a snapshot of every step. For a job on one thread.
struct EveryStep : SnapshotStore {
  explicit EveryStep(const Draws& delivered) : draws(delivered) {}

  bool is_due(SamplerId /*sampler*/, int64_t /*steps*/) override { return true; }
  void put(SamplerId sampler, std::string archive) override {
    stages[sampler.stage][sampler.index].push_back({std::move(archive), {draws[0].size(), draws[1].size()}});
  }
  std::optional<std::string> find(SamplerId /*sampler*/) override { return std::nullopt; }

  using Stage = std::map<int64_t, std::vector<Snapshot>>;  // By sampler and step.
  const Draws& draws;
  std::map<int64_t, Stage> stages;
};

// Gives snapshots back, and counts the steps that follow them.
struct Resumption : SnapshotStore {
  bool is_due(SamplerId sampler, int64_t /*steps*/) override {
    put(sampler, {});
    return false;
  }
  void put(SamplerId sampler, std::string /*archive*/) override {
    const std::scoped_lock lock(mutex);
    ++steps_taken[sampler];
  }
  std::optional<std::string> find(SamplerId sampler) override {
    return saved.contains(sampler) ? std::optional(saved.at(sampler)) : std::nullopt;
  }

  std::map<SamplerId, std::string> saved;
  std::mutex mutex;
  std::map<SamplerId, size_t> steps_taken;
};

class Experiment {
 public:
  Experiment(const PpcModel& code, const std::string& method, const Options& options)
      : model_(code), method_(*std::ranges::find(all_methods(), method, &Method::name)) {
    prepare_model(model_);
    settings_.chains = kChains;
    settings_.samples = 240;
    settings_.warmup = 60;
    for (const auto& [name, value] : options) settings_.set(name, value);
  }

  Findings run(Listener& listener, SnapshotStore* snapshots) const {
    const std::atomic<bool> stop = false;
    Job job(model_, method_, settings_, {.listener = listener, .stop = stop, .snapshots = snapshots});
    return run_method(job);
  }

  // Returns the number of stages.
  size_t check_resumptions() {
    DrawRecorder whole;
    expected_findings_ = run(whole, nullptr);
    expected_draws_ = whole.words;
    REQUIRE(!expected_draws_[0].empty());

    DrawRecorder saving;
    EveryStep snapshots(saving.words);
    check_findings(run(saving, &snapshots));
    CHECK(saving.words == expected_draws_);

    for (const auto& [stage, samplers] : snapshots.stages) {
      // A prime, so as to fall at all places within the windows of warm-up.
      const size_t stride = samplers.at(0).size() > 20 ? 11 : 1;
      for (size_t steps = 1; steps <= samplers.at(0).size(); steps += stride) resume(stage, samplers, steps);
      resume(stage, samplers, std::min<size_t>(*settings_.warmup, samplers.at(0).size()));
      resume(stage, samplers, samplers.at(0).size());
    }
    return snapshots.stages.size();
  }

 private:
  void resume(int64_t stage, const EveryStep::Stage& samplers, size_t steps) const {
    CAPTURE(stage);
    CAPTURE(steps);
    Resumption resumption;
    DrawRecorder recorder;
    for (const auto& [index, snapshots] : samplers)
      resumption.saved[{stage, index}] = snapshots.at(steps - 1).bytes;
    for (int64_t chain = 0; chain < kChains; ++chain) {
      // One sampler may serve all chains.
      const Snapshot& snapshot = samplers.at(samplers.contains(chain) ? chain : 0).at(steps - 1);
      recorder.words[chain] = expected_draws_[chain];
      recorder.words[chain].resize(snapshot.words_delivered[chain]);
    }
    check_findings(run(recorder, &resumption));
    CHECK(recorder.words == expected_draws_);
    CHECK(resumption.steps_taken[{stage, 0}] == samplers.at(0).size() - steps);
  }

  void check_findings(const Findings& findings) const {
    CHECK(findings.figures == expected_findings_.figures);
    CHECK(findings.warnings == expected_findings_.warnings);
    CHECK(findings.log_evidence == expected_findings_.log_evidence);
    CHECK(findings.order == expected_findings_.order);
    CHECK(findings.gradient_evaluations == expected_findings_.gradient_evaluations);
  }

  BoundModel model_;
  const Method& method_;
  Settings settings_;
  Findings expected_findings_;
  Draws expected_draws_;
};

size_t check_resumptions(const PpcModel& code, const std::string& method, const Options& options = {}) {
  CAPTURE(method);
  return Experiment(code, method, options).check_resumptions();
}

TEST_CASE("nuts goes on from a snapshot while it settles, weighs modes, learns in two windows, or draws") {
  CHECK(check_resumptions(ppc_model_smooth, "nuts", {{"warmup", "150"}, {"log-lik", "true"}}) == 5);
}

TEST_CASE("chains on traces go on from a snapshot") {
  for (const char* method : {"lmh", "rmh", "almh"}) {
    CHECK(check_resumptions(ppc_model_branching, method, {{"steps", "3"}}) == 1);
    CHECK(check_resumptions(ppc_model_smooth, method, {{"steps", "3"}, {"log-lik", "true"}}) == 1);
  }
  for (const char* method : {"pimh", "pgibbs", "pgas", "ipmcmc"}) {
    CHECK(check_resumptions(ppc_model_branching, method, {{"particles", "4"}}) == 1);
    CHECK(check_resumptions(ppc_model_smooth, method, {{"particles", "4"}, {"log-lik", "true"}}) == 1);
  }
}

TEST_CASE("the methods for stochastic programs go on from a snapshot") {
  CHECK(check_resumptions(ppc_model_nuisances, "sghmc",
                          {{"warmup", "100"}, {"samples", "80"}, {"sweeps", "1"}}) == 1);
  CHECK(check_resumptions(ppc_model_smooth, "sghmc") == 1);
  CHECK(check_resumptions(ppc_model_decision, "penalty", {{"steps", "10"}, {"samples", "40"}}) == 1);
}

TEST_CASE("independent samples go on from a snapshot") {
  for (const char* method : {"importance", "defensive", "ais"})
    CHECK(check_resumptions(ppc_model_branching, method) == 1);
}

TEST_CASE("a job refuses a snapshot that is cut, damaged or of another method") {
  const Experiment lmh(ppc_model_branching, "lmh", {});
  DrawRecorder recorder;
  EveryStep snapshots(recorder.words);
  lmh.run(recorder, &snapshots);
  const std::string whole = snapshots.stages.at(0).at(0).front().bytes;
  const auto resume = [&](const Experiment& experiment, const std::string& bytes) {
    Resumption resumption;
    resumption.saved[{0, 0}] = bytes;
    experiment.run(recorder, &resumption);
  };
  std::string damaged = whole;
  damaged[whole.size() / 2] ^= 1;
  CHECK_THROWS_WITH(resume(lmh, whole.substr(0, whole.size() / 2)), "the archive is cut short");
  CHECK_THROWS_WITH(resume(lmh, damaged), "the archive is damaged");
  CHECK_THROWS_WITH(resume(Experiment(ppc_model_branching, "rmh", {}), whole),
                    "the archive holds 'snapshot of lmh', where 'snapshot of rmh' was expected");
}

}  // namespace
}  // namespace ppc
